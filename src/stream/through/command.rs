//! A shell command with a pipe at each end, neither of which ever blocks.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process_group};

use crate::stream::ring::PATIENCE;

/// The largest pipe that Linux gives any user, so that the command can work while we do.
#[cfg(target_os = "linux")]
const PIPE_BYTES: usize = 1 << 20;
/// The most bytes in one read.
const READ_BYTES: usize = 1 << 16;

/// What `--through` runs.
#[derive(Debug, Clone)]
pub struct UserCommand {
    pub line: String,
    /// How long it may neither take nor give samples.
    pub patience: Duration,
    /// The source waits for what the command returns, as a link with HARQ does.
    pub is_awaited: bool,
}

pub struct Coprocess {
    child: Child,
    /// Each is `None` once it is closed.
    stdin: Option<ChildStdin>,
    stdout: Option<ChildStdout>,
}

impl Coprocess {
    pub fn start(line: &str, sample_rate: f64, channels: usize) -> io::Result<Self> {
        let mut child = Command::new("sh")
            .args(["-c", line])
            .env("LOWCREST_SAMPLE_RATE", sample_rate.to_string())
            .env("LOWCREST_CHANNELS", channels.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            // In a group of its own, a whole pipeline can be ended, and Ctrl-C lets it drain.
            .process_group(0)
            .spawn()?;
        let process = Self {
            stdin: child.stdin.take(),
            stdout: child.stdout.take(),
            child,
        };
        if let Some((stdin, stdout)) = process.stdin.as_ref().zip(process.stdout.as_ref()) {
            rustix::io::ioctl_fionbio(stdin, true)?;
            rustix::io::ioctl_fionbio(stdout, true)?;
            #[cfg(target_os = "linux")]
            let _ = rustix::pipe::fcntl_setpipe_size(stdin, PIPE_BYTES)
                .and(rustix::pipe::fcntl_setpipe_size(stdout, PIPE_BYTES));
        }
        Ok(process)
    }

    pub fn takes_input(&self) -> bool {
        self.stdin.is_some()
    }

    pub fn gives_output(&self) -> bool {
        self.stdout.is_some()
    }

    pub fn close_input(&mut self) {
        self.stdin = None;
    }

    /// The bytes that it took.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        match self.stdin.as_mut().map(|stdin| stdin.write(bytes)) {
            Some(Ok(len)) => return len,
            Some(Err(error)) if is_transient(&error) => {}
            _ => self.stdin = None,
        }
        0
    }

    /// Appends what it has ready, and gives the number of bytes.
    pub fn read(&mut self, bytes: &mut Vec<u8>) -> usize {
        let start = bytes.len();
        bytes.resize(start + READ_BYTES, 0);
        let (mut len, room) = (0, &mut bytes[start..]);
        match self.stdout.as_mut().map(|stdout| stdout.read(room)) {
            Some(Ok(read @ 1..)) => len = read,
            Some(Err(error)) if is_transient(&error) => {}
            _ => self.stdout = None,
        }
        bytes.truncate(start + len);
        len
    }

    /// Sleeps until it has output, or room for input if we `have_input`, or for a moment.
    pub fn wait(&self, have_input: bool) {
        let timeout = Timespec::try_from(PATIENCE).ok();
        let output = (self.stdout.as_ref()).map(|pipe| PollFd::new(pipe, PollFlags::IN));
        let input = self.stdin.as_ref().filter(|_| have_input);
        let input = input.map(|pipe| PollFd::new(pipe, PollFlags::OUT));
        match (output, input) {
            (Some(output), Some(input)) => drop(poll(&mut [output, input], timeout.as_ref())),
            (Some(one), None) | (None, Some(one)) => drop(poll(&mut [one], timeout.as_ref())),
            (None, None) => std::thread::sleep(PATIENCE / 50),
        }
    }

    pub fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Drop for Coprocess {
    fn drop(&mut self) {
        if self.stdout.is_some() || self.status().is_none() {
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        }
        let _ = self.child.wait();
    }
}
