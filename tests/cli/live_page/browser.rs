//! Headless Chromium, driven through its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::common::{Running, Scratch, skip, wait_until};

pub struct Browser {
    process: Running,
    replies: BufReader<ChildStdout>,
    session: Option<Value>,
    calls: u64,
    /// Every event so far, such as requests and script errors.
    pub events: Vec<Value>,
}

impl Browser {
    /// Opens `url` in the browser that `LOWCREST_CHROMIUM` names, or else one on the path.
    pub fn open(url: &str, scratch: &Scratch) -> Option<Self> {
        let usual = ["chromium", "chromium-browser", "google-chrome"].map(String::from);
        let names = std::env::var("LOWCREST_CHROMIUM").map_or(usual.into(), |name| vec![name]);
        let runs = |name: &&String| {
            Command::new(name)
                .arg("--version")
                .output()
                .is_ok_and(|ran| ran.status.success())
        };
        let Some(program) = names.iter().find(runs) else {
            return skip("Chromium is not installed");
        };
        let is_root = scratch.path("").metadata().unwrap().uid() == 0;
        let mut command = Command::new("sh");
        // The protocol runs on descriptors 3 and 4.
        command
            .args([
                "-c",
                r#"exec "$@" 3<&0 4>&1 </dev/null >/dev/null"#,
                "sh",
                program,
            ])
            .args([
                "--headless",
                "--disable-gpu",
                "--disable-quic",
                "--no-first-run",
                "--disable-sync",
            ])
            .args([
                "--disable-background-networking",
                "--disable-component-update",
                "--no-proxy-server",
            ])
            .args([
                "--disable-dev-shm-usage",
                "--remote-debugging-pipe",
                "--window-size=1280,800",
            ])
            .arg(format!(
                "--user-data-dir={}",
                scratch.path("profile").display()
            ))
            .args(is_root.then_some("--no-sandbox"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut process = Running::start(&mut command);
        let replies = BufReader::new(process.child.stdout.take().unwrap());
        let mut browser = Self {
            process,
            replies,
            session: None,
            calls: 0,
            events: Vec::new(),
        };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({ "targetId": tab["targetId"], "flatten": true }),
        );
        browser.session = Some(attached["sessionId"].clone());
        browser.call("Runtime.enable", json!({}));
        browser.call("Network.enable", json!({}));
        browser.call("Page.navigate", json!({ "url": url }));
        Some(browser)
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut request = json!({ "id": self.calls, "method": method, "params": params });
        if let Some(session) = &self.session {
            request["sessionId"] = session.clone();
        }
        write!(self.process.child.stdin.as_ref().unwrap(), "{request}\0").unwrap();
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium ended during {method}");
            let message: Value = serde_json::from_slice(&bytes).unwrap();
            if message["id"] == self.calls {
                return message["result"].clone();
            }
            self.events.push(message);
        }
    }

    /// The value of a script, in which `$` is `document.querySelector`. It is null if it throws.
    pub fn evaluate(&mut self, script: &str) -> Value {
        let expression = format!("{{ const $ = (s) => document.querySelector(s); {script} }}");
        let params = json!({ "expression": expression, "returnByValue": true });
        self.call("Runtime.evaluate", params)["result"]["value"].take()
    }

    pub fn wait_for(&mut self, condition: &str) {
        wait_until(condition, || {
            std::thread::sleep(std::time::Duration::from_millis(50));
            self.evaluate(condition) == true
        });
    }

    /// Sets a control as a user would.
    pub fn choose(&mut self, control: &str, value: &str) {
        let script = format!(
            "$('{control}').value = '{value}'; $('{control}').dispatchEvent(new Event('change'))"
        );
        assert_eq!(self.evaluate(&script), true);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium ends in good order when its pipe closes, and leaves its profile free to remove.
        drop(self.process.child.stdin.take());
        let _ = std::io::copy(&mut self.replies, &mut std::io::sink());
    }
}
