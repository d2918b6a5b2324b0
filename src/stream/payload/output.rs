//! A user's bytes on their way from the receiver, to a file, a pipe or UDP.

use std::fs::File;
use std::io::{self, Write};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;

use super::{LARGEST_DATAGRAM, QUEUE_BYTES, sending_socket, udp_address};
use crate::error::{Error, Result};
use crate::stream::ring::{Consumer, PATIENCE, Producer, ring};
use crate::stream::session::Session;
use crate::text::cause;
use crate::text::output::{create, write_failed};

/// A file is written once this much is queued, or after a short wait.
const BATCH: usize = 1 << 16;

/// The queue that a thread of its own empties.
pub struct Output {
    /// For UDP, each datagram in it follows its length.
    queue: Producer<u8>,
    is_udp: bool,
}

impl Output {
    /// Checks a name before anything is opened.
    pub fn check(name: &str) -> Result<()> {
        udp_address("output", name).map(drop)
    }

    /// Opens `-` or `udp:HOST:PORT`, or creates a file.
    pub fn open(session: &mut Session, name: &str, force: bool) -> Result<Self> {
        let refuse = |error: io::Error| {
            let problem = format!("cannot write to it: {}", cause(&error));
            Error::setting("output", name, problem)
        };
        let (queue, mut bytes) = ring(QUEUE_BYTES);
        let address = udp_address("output", name)?;
        let path = Path::new(name).to_path_buf();
        let drain: Box<dyn FnOnce() -> io::Result<()> + Send> = if let Some(address) = address {
            let socket = sending_socket(address).map_err(refuse)?;
            Box::new(move || send(&mut bytes, &socket, address))
        } else if name == "-" {
            Box::new(move || copy(&mut bytes, io::stdout()))
        } else if path.exists() && !path.is_file() {
            // Opening a named pipe waits for its reader.
            Box::new(move || copy(&mut bytes, File::create(path)?))
        } else {
            let file = create(&path, force)?;
            Box::new(move || copy(&mut bytes, file))
        };
        let name = if name == "-" { "standard output" } else { name }.to_string();
        session.spawn("output", move |_| {
            drain().map_err(|error| write_failed(name, &error))
        });
        Ok(Self {
            queue,
            is_udp: address.is_some(),
        })
    }

    pub(super) fn is_udp(&self) -> bool {
        self.is_udp
    }

    /// Queues one datagram, or more of a file. If the output has failed, its thread says so.
    pub(super) fn write(&mut self, bytes: &[u8]) {
        let length = (bytes.len() as u16).to_ne_bytes();
        let length = if self.is_udp { &length[..] } else { &[] };
        if self.queue.wait_for_room(length.len() + bytes.len()) {
            self.queue.push_slices(&[length, bytes]);
        }
    }
}

fn copy(queue: &mut Consumer<u8>, mut writer: impl Write) -> io::Result<()> {
    let mut buffer = vec![0; BATCH];
    while queue.wait_for(1) {
        queue.wait(BATCH, PATIENCE / 10);
        let len = queue.pop_slice(&mut buffer);
        writer.write_all(&buffer[..len])?;
        writer.flush()?;
    }
    Ok(())
}

fn send(queue: &mut Consumer<u8>, socket: &UdpSocket, address: SocketAddr) -> io::Result<()> {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    let mut length = [0; 2];
    while queue.wait_for(length.len()) {
        queue.pop_slice(&mut length);
        let datagram = &mut buffer[..u16::from_ne_bytes(length).into()];
        queue.wait_for(datagram.len());
        queue.pop_slice(datagram);
        socket.send_to(datagram, address)?;
    }
    Ok(())
}
