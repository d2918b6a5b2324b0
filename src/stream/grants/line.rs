//! Carries grants and feedback: in memory, over UDP, or out of a recording.
//!
//! A datagram is `LCFB`, a version byte, a byte for its sender (0 transmitter, 1 receiver), the
//! sender's random 8-byte run number, and a row of twelve 8-byte numbers. All are big-endian. In a
//! campaign, the last four bytes of the run number name the [point](CampaignPoint).

use std::hash::{BuildHasher, RandomState};
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::message::{GrantRow, hash};
use crate::error::{Error, Result};
use crate::stream::payload::{sending_socket, socket_address};
use crate::stream::ring::PATIENCE;
use crate::stream::run_control::RunControl;
use crate::text::cause;
use crate::watchdog::Watchdog;

const MAGIC: &[u8; 4] = b"LCFB";
const VERSION: u8 = 1;
const HEADER: usize = MAGIC.len() + 2 + 8;
const DATAGRAM: usize = HEADER + size_of::<GrantRow>();
/// Messages that may wait in memory, and the bytes that may wait in a socket.
const QUEUE: usize = 4096;
const SOCKET_BYTES: usize = 2 << 20;
/// Another run is listened to only once the present peer has been silent for this long.
const PEER_GONE: Duration = Duration::from_millis(500);
/// The most foreign datagrams to pass over in one call, so that a flood cannot hold up the samples.
const MOST_SKIPPED: usize = 64;

/// A transmitter that has been silent for this long has ended its point of a campaign.
const POINT_OVER: Duration = Duration::from_secs(2);

/// The point of a campaign that two programs are both to be at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CampaignPoint {
    /// From 1.
    pub number: u16,
    /// A hash of its swept settings.
    check: u16,
}

impl CampaignPoint {
    /// `None` if the number is too large for a message.
    pub fn new(number: usize, label: &str) -> Option<Self> {
        Some(Self {
            number: number.try_into().ok()?,
            check: hash(label.as_bytes()) as u16,
        })
    }

    fn of_run(run: u64) -> Self {
        Self {
            number: (run >> 16) as u16,
            check: run as u16,
        }
    }
}

pub enum FeedbackLine {
    Memory(Sender<GrantRow>, Receiver<GrantRow>),
    Socket(FeedbackSocket),
    /// The grants of a recording. Nobody hears the answers.
    Stored(Vec<GrantRow>),
}

pub(super) enum Arrival {
    GrantRow(GrantRow),
    /// The peer is another run than before, and this is its first message.
    Restart(GrantRow),
    Nothing,
    /// The other end, in this process, has ended.
    Closed,
}

impl FeedbackLine {
    /// The transmitter's end and the receiver's.
    pub fn pair() -> (Self, Self) {
        let (there, back) = (bounded(QUEUE), bounded(QUEUE));
        (Self::Memory(there.0, back.1), Self::Memory(back.0, there.1))
    }

    /// One end of `--feedback`: the receiver's if it `listens`. A bare port is on loopback.
    pub fn socket(name: &str, listens: bool) -> Result<Self> {
        let refuse = |problem: String| Error::setting("feedback", name, problem);
        let address = socket_address(name)
            .map_err(|cause| refuse(format!("{cause}; write it as 127.0.0.1:5000")))?;
        let socket = match listens {
            true => UdpSocket::bind(address),
            false => sending_socket(address),
        };
        let socket = socket.and_then(|socket| socket.set_nonblocking(true).map(|()| socket));
        let socket = socket.map_err(|error| refuse(format!("cannot use it: {}", cause(&error))))?;
        let _ = rustix::net::sockopt::set_socket_recv_buffer_size(&socket, SOCKET_BYTES);
        if listens && !address.ip().is_loopback() {
            tracing::warn!(
                "--feedback has no password: anyone who can reach {address} can disturb the link"
            );
        }
        Ok(Self::Socket(FeedbackSocket {
            socket,
            name: address.to_string(),
            listens,
            run: RandomState::new().hash_one(std::process::id()),
            peer: (!listens).then_some(address),
            peer_run: None,
            point: None,
            peers_point: None,
            has_warned: false,
        }))
    }

    /// Keeps the line to one point of a campaign. A receiver then waits until its transmitter is
    /// there: for the first point without end, and for any other with this `patience`.
    pub fn join(
        &mut self,
        point: CampaignPoint,
        patience: Duration,
        monitor: &RunControl,
    ) -> Result<()> {
        let Self::Socket(socket) = self else {
            return Ok(());
        };
        socket.run = socket.run << 32 | u64::from(point.number) << 16 | u64::from(point.check);
        socket.point = Some(point);
        let _wait = monitor.wait_for("waiting for the transmitter's grants");
        let mut absence = Watchdog::default();
        while socket.listens && socket.peer_run.is_none() && !monitor.is_stopping() {
            socket.receive(PATIENCE);
            if socket.peers_point.is_some() {
                let problem = "the transmitter is at another point of its campaign; give both ends the same lists";
                return Err(Error::setting("feedback", &socket.name, problem));
            } else if point.number > 1 && socket.peer_run.is_none() && absence.waited() > patience {
                return Err(Error::Run(
                    "the transmitter did not come to this point; give both ends the same lists"
                        .into(),
                ));
            }
        }
        Ok(())
    }

    /// Whether the transmitter of a campaign has left this point. A radio's samples never say so.
    pub(super) fn is_point_over(&self) -> bool {
        let Self::Socket(socket @ FeedbackSocket { point: Some(_), .. }) = self else {
            return false;
        };
        let is_silent = |(_, heard): (u64, Instant)| heard.elapsed() > POINT_OVER;
        socket.peers_point.is_some() || socket.peer_run.is_some_and(is_silent)
    }

    /// The address, if the other end is another process.
    pub(super) fn remote(&self) -> Option<&str> {
        match self {
            Self::Socket(socket) => Some(&socket.name),
            _ => None,
        }
    }

    /// It never waits. A message that is lost costs one more try.
    pub(super) fn send(&self, row: GrantRow) {
        match self {
            Self::Memory(sender, _) => drop(sender.try_send(row)),
            Self::Socket(socket) => socket.send(row),
            Self::Stored(_) => {}
        }
    }

    pub(super) fn receive(&mut self, wait: Duration) -> Arrival {
        match self {
            Self::Memory(_, receiver) if wait.is_zero() => receiver
                .try_recv()
                .map_or(Arrival::Nothing, Arrival::GrantRow),
            Self::Memory(_, receiver) => match receiver.recv_timeout(wait) {
                Ok(row) => Arrival::GrantRow(row),
                Err(RecvTimeoutError::Timeout) => Arrival::Nothing,
                Err(RecvTimeoutError::Disconnected) => Arrival::Closed,
            },
            Self::Socket(socket) => socket.receive(wait),
            Self::Stored(_) => Arrival::Nothing,
        }
    }

    /// Notes a message that had the right header but made no sense.
    pub(super) fn refuse_message(&mut self) {
        if let Self::Socket(socket) = self {
            socket.warn("a message whose numbers are out of range");
        }
    }
}

pub struct FeedbackSocket {
    socket: UdpSocket,
    name: String,
    listens: bool,
    run: u64,
    peer: Option<SocketAddr>,
    /// The peer's run, and when it was last heard.
    peer_run: Option<(u64, Instant)>,
    point: Option<CampaignPoint>,
    /// Set once the peer has been heard at a point that is neither ours nor an earlier one.
    peers_point: Option<CampaignPoint>,
    has_warned: bool,
}

impl FeedbackSocket {
    fn send(&self, row: GrantRow) {
        let mut datagram = [0; DATAGRAM];
        datagram[..4].copy_from_slice(MAGIC);
        (datagram[4], datagram[5]) = (VERSION, self.listens.into());
        let numbers = [self.run].into_iter().chain(row);
        for (bytes, number) in datagram[6..].chunks_exact_mut(8).zip(numbers) {
            bytes.copy_from_slice(&number.to_be_bytes());
        }
        if let Some(peer) = self.peer {
            let _ = self.socket.send_to(&datagram, peer);
        }
    }

    fn receive(&mut self, wait: Duration) -> Arrival {
        if !wait.is_zero() {
            let mut sockets = [PollFd::new(&self.socket, PollFlags::IN)];
            let _ = poll(&mut sockets, Timespec::try_from(wait).ok().as_ref());
        }
        // The spare byte shows a datagram that is too long.
        let mut buffer = [0; DATAGRAM + 1];
        for _ in 0..MOST_SKIPPED {
            let Ok((len, from)) = self.socket.recv_from(&mut buffer) else {
                break;
            };
            let (run, row) = match self.parse(&buffer[..len]) {
                Ok(message) => message,
                Err(what) => {
                    self.warn(&format!("{what} from {from}"));
                    continue;
                }
            };
            let theirs = CampaignPoint::of_run(run);
            if let Some(own) = self.point.filter(|&own| own != theirs) {
                if theirs.number >= own.number {
                    self.peers_point.get_or_insert(theirs);
                }
                continue;
            }
            let other = self.peer_run.filter(|(known, _)| *known != run);
            if other.is_some_and(|(_, heard)| heard.elapsed() < PEER_GONE) {
                continue;
            }
            self.peer_run = Some((run, Instant::now()));
            if self.listens {
                self.peer = Some(from);
            }
            return match other {
                Some(_) => Arrival::Restart(row),
                None => Arrival::GrantRow(row),
            };
        }
        Arrival::Nothing
    }

    fn parse(&self, datagram: &[u8]) -> std::result::Result<(u64, GrantRow), &'static str> {
        match datagram.strip_prefix(MAGIC) {
            Some([VERSION, sender, numbers @ ..])
                if datagram.len() == DATAGRAM && *sender == u8::from(!self.listens) =>
            {
                let number = |index: usize| u64::from_be_bytes(numbers.as_chunks().0[index]);
                Ok((number(0), std::array::from_fn(|index| number(index + 1))))
            }
            Some([version, ..]) if *version != VERSION => {
                Err("a message of another version of lowcrest")
            }
            _ => Err("a datagram that is no message of its peer"),
        }
    }

    fn warn(&mut self, what: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "--feedback {}: ignored {what}; any more are ignored in silence",
                self.name
            );
        }
    }
}
