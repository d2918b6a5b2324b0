//! A user's bytes on their way to the transmitter, from a file, a pipe or UDP.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::unix::fs::FileTypeExt;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::inbox::Inbox;
use super::packet::Piece;
use super::{LARGEST_DATAGRAM, QUEUE_BYTES, udp_address};
use crate::error::{Error, Result};
use crate::stream::ring::{Consumer, PATIENCE, Producer, ring};
use crate::text::cause;

/// Where the bytes come from, which decides whether they are worth waiting for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputKind {
    File,
    Pipe,
    Datagrams,
}

#[derive(Default)]
struct InputState {
    error: OnceLock<Error>,
    dropped_datagrams: AtomicU64,
    /// The waits on the socket that have timed out since its last datagram.
    empty_waits: AtomicU32,
}

/// The queue that a thread of its own fills.
///
/// That thread is never joined, because nothing can interrupt a read of standard input.
pub struct Input {
    pub(super) kind: InputKind,
    /// Each datagram in it follows its length.
    queue: Consumer<u8>,
    left_in_datagram: usize,
    inbox: Option<Arc<Inbox>>,
    shared: Arc<InputState>,
}

impl Input {
    /// Opens a file, `-` or `udp:HOST:PORT`.
    pub fn open(name: &str) -> Result<Self> {
        let refuse = |problem: String| Error::setting("input", name, problem);
        let unreadable = |error| refuse(format!("cannot read it: {}", cause(&error)));
        if let Some(address) = udp_address("input", name)? {
            let deaf = |error| refuse(format!("cannot listen on it: {}", cause(&error)));
            let inbox = Arc::new(Inbox::bind(address).map_err(deaf)?);
            let shared_inbox = inbox.clone();
            let mut input = Self::start(name, InputKind::Datagrams, move |queue, shared| {
                receive(&shared_inbox, queue, shared)
            })?;
            input.inbox = Some(inbox);
            return Ok(input);
        }
        if name == "-" {
            return Self::start(name, InputKind::Pipe, |queue, _| copy(io::stdin(), queue));
        }
        let found = fs::metadata(name).map_err(unreadable)?;
        if found.is_dir() {
            return Err(refuse("is a folder; give the name of a file".into()));
        }
        if found.file_type().is_fifo() {
            // Opening a named pipe waits for its writer.
            let path = name.to_string();
            return Self::start(name, InputKind::Pipe, |queue, _| {
                copy(File::open(path)?, queue)
            });
        }
        let mut file = BufReader::new(File::open(name).map_err(unreadable)?);
        let mut kind = InputKind::Pipe;
        if found.is_file() {
            // A file may open and yet not read, which must show before any wait for a receiver.
            file.fill_buf().map_err(unreadable)?;
            kind = InputKind::File;
        }
        Self::start(name, kind, |queue, _| copy(file, queue))
    }

    fn start(
        name: &str,
        kind: InputKind,
        fill: impl FnOnce(&mut Producer<u8>, &InputState) -> io::Result<()> + Send + 'static,
    ) -> Result<Self> {
        let (mut producer, queue) = ring(QUEUE_BYTES);
        let input = Self {
            kind,
            queue,
            left_in_datagram: 0,
            inbox: None,
            shared: Arc::default(),
        };
        let (name, shared) = (name.to_string(), input.shared.clone());
        let body = move || {
            if let Err(error) = fill(&mut producer, &shared) {
                let problem = format!("cannot read {name}: {}", cause(&error));
                let _ = shared.error.set(Error::Run(problem));
            }
        };
        let spawned = std::thread::Builder::new().name("input".into()).spawn(body);
        spawned.map_err(|error| Error::Run(format!("cannot start the input thread: {error}")))?;
        Ok(input)
    }

    /// Waits at most `timeout` for `bytes`, or for any datagram. True if they came or never will.
    pub(super) fn wait(&self, bytes: usize, timeout: Duration) -> bool {
        let bytes = match self.kind {
            InputKind::Datagrams => 1,
            _ => bytes,
        };
        self.queue.wait(bytes, timeout)
    }

    /// Moves what is ready into `out`, from one datagram at most.
    pub(super) fn take(&mut self, out: &mut [u8]) -> Piece {
        if self.kind != InputKind::Datagrams {
            return Piece {
                len: self.queue.pop_slice(out),
                starts: true,
                ends: true,
            };
        }
        let starts = self.left_in_datagram == 0;
        // An empty piece would lose the mark that starts the datagram.
        if starts && self.queue.available() > 2 {
            let mut length = [0; 2];
            self.queue.pop_slice(&mut length);
            self.left_in_datagram = u16::from_ne_bytes(length).into();
        }
        let len = out.len().min(self.left_in_datagram);
        let len = self.queue.pop_slice(&mut out[..len]);
        self.left_in_datagram -= len;
        Piece {
            len,
            starts,
            ends: self.left_in_datagram == 0,
        }
    }

    /// Whether every byte has been taken.
    pub(super) fn is_over(&self) -> Result<bool> {
        let is_over = self.queue.is_closed() && self.queue.available() == 0;
        match self.shared.error.get() {
            Some(error) if is_over => Err(error.clone()),
            _ => Ok(is_over),
        }
    }

    /// For how long no datagram has come, once one has. Time in which nobody looked is left out.
    pub(super) fn idle(&self) -> Duration {
        PATIENCE * self.shared.empty_waits.load(Ordering::Acquire)
    }

    pub(super) fn has_bytes(&self) -> bool {
        self.queue.available() > 0
    }

    pub(super) fn dropped_datagrams(&self) -> u64 {
        let by_kernel = self.inbox.as_ref().map_or(0, |inbox| inbox.dropped());
        self.shared.dropped_datagrams.load(Ordering::Relaxed) + by_kernel
    }
}

fn copy(mut reader: impl Read, queue: &mut Producer<u8>) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    while queue.wait_for_room(buffer.len()) {
        match reader.read(&mut buffer) {
            Ok(0) => break,
            Ok(len) => queue.push_slices(&[&buffer[..len]]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn receive(inbox: &Inbox, queue: &mut Producer<u8>, state: &InputState) -> io::Result<()> {
    let (mut buffer, mut has_begun) = (vec![0; LARGEST_DATAGRAM], false);
    while !queue.is_closed() {
        match inbox
            .socket
            .recv(&mut buffer)
            .map_err(|error| (error.kind(), error))
        {
            Ok(0) | Err((ErrorKind::Interrupted, _)) => {}
            Ok(len) if queue.room() < 2 + len => {
                state.dropped_datagrams.fetch_add(1, Ordering::Relaxed);
            }
            Ok(len) => {
                has_begun = true;
                state.empty_waits.store(0, Ordering::Release);
                queue.push_slices(&[&(len as u16).to_ne_bytes(), &buffer[..len]]);
            }
            Err((ErrorKind::WouldBlock | ErrorKind::TimedOut, _)) => {
                state
                    .empty_waits
                    .fetch_add(has_begun.into(), Ordering::Release);
            }
            Err((_, error)) => return Err(error),
        }
    }
    Ok(())
}
