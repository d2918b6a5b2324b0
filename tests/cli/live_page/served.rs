//! A run that serves its page, and plain requests to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::common::{Running, Scratch, skip, wait_until};

/// A run, and the address of its page.
pub struct Served {
    pub run: Running,
    pub address: String,
}

impl Served {
    /// A run that goes on until it is stopped. It keeps real time if it can, to spare the processor.
    pub fn start(scratch: &Scratch, arguments: &str) -> Self {
        Self::at(scratch, arguments, "0")
    }

    pub fn at(scratch: &Scratch, arguments: &str, address: &str) -> Self {
        Self::as_given(scratch, &format!("{arguments} --duration 100000"), address)
    }

    /// A run of the length that its arguments give.
    pub fn as_given(scratch: &Scratch, arguments: &str, address: &str) -> Self {
        let mut run = scratch.start(&format!(
            "{arguments} --seed 1 --quiet --json --web {address}"
        ));
        let address = printed_address(run.child.stderr.as_mut().unwrap());
        Self { run, address }
    }

    /// A run under util-linux's `script`, which gives it a terminal.
    pub fn on_a_terminal(scratch: &Scratch, arguments: &str) -> Option<Self> {
        let version = Command::new("script").arg("--version").output();
        if !version.is_ok_and(|ran| ran.status.success()) {
            return skip("util-linux's script is not installed");
        }
        let mut command = Command::new("script");
        command
            .args([
                "-qec",
                &format!(r#"exec "$LOWCREST" {arguments}"#),
                "/dev/null",
            ])
            .env("LOWCREST", env!("CARGO_BIN_EXE_lowcrest"))
            .current_dir(scratch.path(""))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut run = Running::start(&mut command);
        let address = printed_address(run.child.stdout.as_mut().unwrap());
        Some(Self { run, address })
    }

    /// For a run on a terminal.
    pub fn press_ctrl_c(&mut self) {
        self.run
            .child
            .stdin
            .as_ref()
            .unwrap()
            .write_all(b"\x03")
            .unwrap();
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    pub fn send(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    /// The status and the JSON of the reply to `route`, such as "GET /".
    pub fn ask(&self, route: &str, headers: &str, body: &str) -> (u16, Value) {
        let length = body.len();
        let request = format!(
            "{route} HTTP/1.1\r\n{headers}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
        );
        let mut reply = String::new();
        self.send(&request).read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        (
            head[9..12].parse().unwrap(),
            serde_json::from_str(body).unwrap(),
        )
    }

    pub fn figures(&self) -> Value {
        self.ask("GET /figures.json", "Host: localhost", "").1
    }

    /// The first figures for which `is_ready`.
    #[track_caller]
    pub fn figures_when(&self, what: &str, is_ready: impl Fn(&Value) -> bool) -> Value {
        let mut figures = Value::Null;
        wait_until(what, || {
            std::thread::sleep(std::time::Duration::from_millis(40));
            figures = self.figures();
            is_ready(&figures)
        });
        figures
    }

    /// Ends the run as Ctrl-C does, and gives its report.
    pub fn stop(self) -> Value {
        self.run.signal("INT");
        self.run.finish().json()
    }
}

fn printed_address(output: impl Read) -> String {
    let mut lines = BufReader::new(output).lines();
    let url = lines.find_map(|line| Some(line.ok()?.split_once("http://")?.1.to_owned()));
    let url = url.expect("the address is printed");
    url.split('/').next().unwrap().into()
}
