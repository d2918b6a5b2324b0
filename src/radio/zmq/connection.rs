//! One REQ or REP connection in ZeroMQ's wire protocol, ZMTP 3.0 (RFC 23), with no security.
//!
//! The `zeromq` crate would not do: as of 0.7 it allocates whatever length a frame claims, and its
//! REQ socket does not find a peer that has restarted.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Weak};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{LONGEST_MESSAGE, LOOK_EVERY};
use crate::dsp::Sample;

/// Where a message's two parts lie in the inbox.
type EnvelopeAndBody = (Range<usize>, Range<usize>);

/// A signature, the version and the security mechanism, padded with zeros to 64 bytes.
const GREETING: &[u8] = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL";
const GREETING_LEN: usize = 64;
const SIGNATURE_END: usize = 9;
const VERSION: usize = 10;
const MECHANISM: Range<usize> = 12..16;

/// The command that ends the handshake, and the property in it that names the socket's type.
const READY: &[u8] = b"\x05READY";
const SOCKET_TYPE: &[u8] = b"\x0bSocket-Type\0\0\0";

/// A frame's flags: another frame follows; its length takes 8 bytes, not 1; it is a command.
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;

/// The most bytes in anything but samples: a request, a command or an envelope.
const LONGEST_OTHER: usize = 4096;

/// The envelope of a message from a REQ socket: one empty frame.
pub const PLAIN_ENVELOPE: &[u8] = &[MORE, 0];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Req,
    Rep,
}

/// Why a connection is of no more use.
pub enum Broken {
    Left,
    /// What the peer did, worded to follow "the peer at ADDRESS".
    Malformed(String),
}

pub struct Message<'a> {
    /// The frames before the body, which a reply repeats.
    pub envelope: &'a [u8],
    pub body: &'a [u8],
}

struct Frame {
    flags: u8,
    body: Range<usize>,
}

/// Tells any thread whether a connection's peer is still there.
#[derive(Clone, Default)]
pub struct Presence(Weak<File>);

impl Presence {
    pub fn has_left(&self) -> bool {
        // Other systems report a peer's close unasked.
        #[cfg(target_os = "linux")]
        const CLOSED: PollFlags = PollFlags::RDHUP;
        #[cfg(not(target_os = "linux"))]
        const CLOSED: PollFlags = PollFlags::HUP;
        let at_once = Timespec::default();
        let is_closed = |socket| poll(&mut [PollFd::new(&socket, CLOSED)], Some(&at_once)) == Ok(1);
        self.0.upgrade().is_none_or(is_closed)
    }
}

pub struct Connection {
    socket: Arc<File>,
    role: Role,
    /// What has been received, of which `used..filled` is still to be read.
    inbox: Vec<u8>,
    used: usize,
    filled: usize,
    is_greeted: bool,
    /// Whether the handshake is over.
    pub is_ready: bool,
}

impl Connection {
    /// Sends our half of the handshake. The peer's is read along with its first message.
    pub fn start(socket: OwnedFd, role: Role) -> Result<Self, Broken> {
        rustix::io::ioctl_fionbio(&socket, true).map_err(|_| Broken::Left)?;
        let mut connection = Self {
            socket: Arc::new(socket.into()),
            role,
            inbox: vec![0; LONGEST_OTHER],
            used: 0,
            filled: 0,
            is_greeted: false,
            is_ready: false,
        };
        let name = if role == Role::Req { b"REQ" } else { b"REP" };
        let ready = [READY, SOCKET_TYPE, &[3], name].concat();
        let mut hello = GREETING.to_vec();
        hello.resize(GREETING_LEN, 0);
        hello.extend([COMMAND, ready.len() as u8]);
        hello.extend(ready);
        connection.send(&hello, || false)?;
        Ok(connection)
    }

    /// Sends all of `bytes`, unless the peer takes no more and `gives_up` says so.
    pub fn send(&mut self, mut bytes: &[u8], gives_up: impl Fn() -> bool) -> Result<(), Broken> {
        while !bytes.is_empty() {
            match self.socket.write(bytes) {
                Ok(count) => bytes = &bytes[count..],
                Err(error) if error.kind() == ErrorKind::WouldBlock && !gives_up() => {
                    wait(&mut [PollFd::new(&self.socket, PollFlags::OUT)]);
                }
                Err(_) => return Err(Broken::Left),
            }
        }
        Ok(())
    }

    /// The next message, if all of it has come. It never waits.
    pub fn receive(&mut self) -> Result<Option<Message<'_>>, Broken> {
        loop {
            if let Some((envelope, body)) = self.parse().map_err(Broken::Malformed)? {
                self.used = body.end;
                let [envelope, body] = [envelope, body].map(|range| &self.inbox[range]);
                return Ok(Some(Message { envelope, body }));
            }
            if !self.read()? {
                return Ok(None);
            }
        }
    }

    pub fn presence(&self) -> Presence {
        Presence(Arc::downgrade(&self.socket))
    }

    /// Returns whether anything came.
    fn read(&mut self) -> Result<bool, Broken> {
        if self.used > 0 {
            self.inbox.copy_within(self.used..self.filled, 0);
            (self.used, self.filled) = (0, self.filled - self.used);
        }
        // Only a message within the limits gets this far, so they bound the inbox too.
        if self.filled == self.inbox.len() {
            self.inbox.resize(2 * self.filled, 0);
        }
        match self.socket.read(&mut self.inbox[self.filled..]) {
            Ok(count @ 1..) => self.filled += count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
            _ => return Err(Broken::Left),
        }
        Ok(true)
    }

    /// Takes the greeting and any commands, and finds the next whole message's envelope and body.
    fn parse(&mut self) -> Result<Option<EnvelopeAndBody>, String> {
        if !self.is_greeted {
            check_greeting(&self.inbox[..self.filled])?;
            if self.filled < GREETING_LEN {
                return Ok(None);
            }
            (self.used, self.is_greeted) = (GREETING_LEN, true);
        }
        let (mut at, mut has_envelope) = (self.used, false);
        while let Some(Frame { flags, body }) = self.frame(at, has_envelope)? {
            if flags & COMMAND != 0 && at == self.used {
                self.take_command(body.clone())?;
                self.used = body.end;
            } else if !self.is_ready || flags & COMMAND != 0 || at - self.used > LONGEST_OTHER {
                return Err("broke the rules of ZeroMQ's protocol".into());
            } else if has_envelope == (flags & MORE != 0) {
                return Err("sent a message that is not one frame after an empty one".into());
            } else if has_envelope {
                return Ok(Some((self.used..at, body)));
            } else {
                has_envelope = body.is_empty();
            }
            at = body.end;
        }
        Ok(None)
    }

    /// The frame that starts `at`, if all of it has come. Its length is judged before that.
    fn frame(&self, at: usize, is_body: bool) -> Result<Option<Frame>, String> {
        let (flags, len, start) = match self.inbox[at..self.filled] {
            [flags, len, ..] if flags & LONG == 0 => (flags, len.into(), at + 2),
            [flags, ref rest @ ..] => match rest.first_chunk() {
                Some(len) => (flags, u64::from_be_bytes(*len), at + 9),
                None => return Ok(None),
            },
            [] => return Ok(None),
        };
        let longest = match is_body && self.role == Role::Req {
            true => LONGEST_MESSAGE * size_of::<Sample>(),
            false => LONGEST_OTHER,
        };
        if len > longest as u64 {
            return Err(format!(
                "sent a message of {len} bytes, and the limit is {longest}"
            ));
        }
        let body = start..start + len as usize;
        Ok((body.end <= self.filled).then_some(Frame { flags, body }))
    }

    /// The first must be READY. Later ones are heartbeats, which any traffic answers.
    fn take_command(&mut self, command: Range<usize>) -> Result<(), String> {
        if std::mem::replace(&mut self.is_ready, true) {
            return Ok(());
        }
        let name = socket_type(&self.inbox[command]).ok_or("refused the connection")?;
        let (wanted, name) = match (self.role, name) {
            (Role::Req, b"REP" | b"ROUTER") | (Role::Rep, b"REQ" | b"DEALER") => return Ok(()),
            (Role::Req, name) => ("REP (GNU Radio's ZMQ REP Sink)", name),
            (Role::Rep, name) => ("REQ (GNU Radio's ZMQ REQ Source)", name),
        };
        Err(format!(
            "is a {} socket, and must be {wanted}",
            name.escape_ascii()
        ))
    }
}

impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Judges as much of a greeting as has come, since another protocol may never send 64 bytes.
fn check_greeting(bytes: &[u8]) -> Result<(), &'static str> {
    let differs = |at: usize| bytes.get(at).is_some_and(|&byte| byte != GREETING[at]);
    if differs(0) || differs(SIGNATURE_END) || bytes.get(VERSION).is_some_and(|&major| major < 3) {
        return Err("does not speak ZeroMQ 4");
    }
    match MECHANISM.into_iter().any(differs) {
        true => Err("asks for a password or a key, and lowcrest has neither"),
        false => Ok(()),
    }
}

fn socket_type(command: &[u8]) -> Option<&[u8]> {
    let properties = command.strip_prefix(READY)?;
    let mut places = properties.windows(SOCKET_TYPE.len());
    let at = places.position(|name| name.eq_ignore_ascii_case(SOCKET_TYPE))?;
    let (&len, value) = properties[at + SOCKET_TYPE.len()..].split_first()?;
    value.get(..len.into())
}

/// Appends the head of a message's last frame, whose `len` bytes are to follow.
pub fn begin_body(message: &mut Vec<u8>, len: usize) {
    match u8::try_from(len) {
        Ok(len) => message.extend([0, len]),
        Err(_) => message.extend([LONG].into_iter().chain((len as u64).to_be_bytes())),
    }
}

/// Waits until any of the sockets is ready, or for [`LOOK_EVERY`].
pub fn wait(sockets: &mut [PollFd]) {
    let _ = poll(sockets, Timespec::try_from(LOOK_EVERY).ok().as_ref());
}
