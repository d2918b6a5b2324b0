//! Shows the other end that we are alive, and notices when it is not.
//!
//! It has a thread of its own, so that an end that waits for its input or output still beats.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::ring::{Ring, state};

pub const BEAT: Duration = Duration::from_millis(100);
/// Silence is counted in our own beats, so a pause of the whole machine is not held against
/// the peer.
const PATIENCE_BEATS: u32 = if cfg!(test) { 20 } else { 50 };
/// How long a peer may be silent, for messages.
pub const PATIENCE: Duration = BEAT.saturating_mul(PATIENCE_BEATS);

#[derive(Clone, Copy)]
pub enum LoopEnd {
    Writer,
    Reader,
}

/// Beats until it is dropped.
pub struct Heartbeat {
    missed: Arc<AtomicU32>,
}

impl Heartbeat {
    pub fn start(ring: Arc<Ring>, side: LoopEnd) -> io::Result<Self> {
        let missed = Arc::new(AtomicU32::new(0));
        let counter = Arc::downgrade(&missed);
        thread::Builder::new()
            .name("heartbeat".into())
            .spawn(move || {
                let (own, peer) = match side {
                    LoopEnd::Writer => (ring.writer(), ring.reader()),
                    LoopEnd::Reader => (ring.reader(), ring.writer()),
                };
                let mut last = None;
                while let Some(missed) = counter.upgrade() {
                    own.heartbeat.fetch_add(1, Relaxed);
                    let seen = Some(peer.heartbeat.load(Relaxed));
                    if std::mem::replace(&mut last, seen) == seen
                        && peer.state.load(Relaxed) == state::RUNNING
                    {
                        missed.fetch_add(1, Relaxed);
                    } else {
                        missed.store(0, Relaxed);
                    }
                    drop(missed);
                    thread::sleep(BEAT);
                }
            })?;
        Ok(Self { missed })
    }

    /// Whether the other end has been silent for too long.
    pub fn peer_lost(&self) -> bool {
        self.missed.load(Relaxed) >= PATIENCE_BEATS
    }
}
