//! Headless Chromium, driven through its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::{ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::common::{Running, Scratch, skip, wait_until};

/// Runs every case in one browser, which costs more to start than any of them to run.
pub fn in_a_browser(cases: &[fn(&Scratch, &mut Browser)]) {
    let profile = Scratch::new();
    if let Some(mut page) = Browser::open("about:blank", &profile) {
        cases
            .iter()
            .for_each(|case| case(&Scratch::new(), &mut page));
    }
}

pub struct Browser {
    process: Running,
    replies: BufReader<ChildStdout>,
    session: Option<Value>,
    calls: u64,
    downloads: PathBuf,
    /// Every event so far, such as requests and script errors.
    events: Vec<Value>,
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
            downloads: scratch.path("downloads"),
            events: Vec::new(),
        };
        let saving = json!({ "behavior": "allow", "downloadPath": browser.downloads });
        browser.call("Browser.setDownloadBehavior", saving);
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({ "targetId": tab["targetId"], "flatten": true }),
        );
        browser.session = Some(attached["sessionId"].clone());
        browser.call("Runtime.enable", json!({}));
        browser.call("Network.enable", json!({}));
        browser.visit(url);
        Some(browser)
    }

    pub fn visit(&mut self, url: &str) {
        self.call("Page.navigate", json!({ "url": url }));
        self.wait_for(&format!(
            "location.href === '{url}' && document.readyState === 'complete'"
        ));
    }

    pub fn resize(&mut self, width: u32, height: u32) {
        let screen =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", screen);
    }

    /// Makes the requests for a route fail, as a broken network does.
    pub fn block(&mut self, route: &str) {
        self.call(
            "Network.setBlockedURLs",
            json!({ "urls": [format!("*/{route}")] }),
        );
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
        self.wait_for_while(condition, || {});
    }

    /// Calls `meanwhile` before each look.
    pub fn wait_for_while(&mut self, condition: &str, mut meanwhile: impl FnMut()) {
        println!("waiting for {condition}");
        wait_until(condition, || {
            meanwhile();
            std::thread::sleep(std::time::Duration::from_millis(80));
            self.evaluate(condition) == true
        });
    }

    pub fn wait_for_change(&mut self, script: &str) {
        let before = self.evaluate(script);
        self.wait_for(&format!("{script} !== {before}"));
    }

    pub fn text(&mut self, selector: &str) -> String {
        let text = self.evaluate(&format!("$('{selector}').textContent"));
        text.as_str()
            .unwrap_or_else(|| panic!("there is no {selector}"))
            .into()
    }

    /// Clicks with the mouse, in the middle of what is shown.
    pub fn click(&mut self, selector: &str) {
        let place = self.evaluate(&format!(
            "$('{selector}').scrollIntoView({{ block: 'nearest' }});
             const box = $('{selector}').getBoundingClientRect();
             box.width > 0 && [box.x + box.width / 2, box.y + box.height / 2]"
        ));
        assert!(place.is_array(), "{selector} is not shown");
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({ "type": kind, "x": place[0], "y": place[1], "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    /// Replaces a field's text from the keyboard, and presses Enter.
    pub fn type_in(&mut self, field: &str, text: &str) {
        self.evaluate(&format!("$('{field}').focus(); $('{field}').select()"));
        self.call("Input.insertText", json!({ "text": text }));
        let enter =
            json!({ "type": "keyDown", "key": "Enter", "windowsVirtualKeyCode": 13, "text": "\r" });
        self.call("Input.dispatchKeyEvent", enter);
    }

    /// Clicks a button, and gives the file that it saves.
    pub fn download(&mut self, button: &str, name: &str) -> Vec<u8> {
        let path = self.downloads.join(format!("lowcrest-{name}"));
        self.click(button);
        // It gets its name once it is whole.
        wait_until(name, || path.metadata().is_ok_and(|file| file.len() > 0));
        let contents = std::fs::read(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        contents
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
        // In every test, no script may fail, and the page may ask only for what is its own.
        for event in self.events.iter().filter(|_| !std::thread::panicking()) {
            assert_ne!(event["method"], "Runtime.exceptionThrown", "{event}");
            let page = event["params"]["documentURL"].as_str().unwrap_or_default();
            let origin = page.rsplit_once('/').map_or("", |(origin, _)| origin);
            let asked = event["params"]["request"]["url"].as_str();
            assert!(
                asked.is_none_or(|url| url.starts_with(&format!("{origin}/"))),
                "{event}"
            );
        }
        // Chromium ends in good order when its pipe closes, and leaves its profile free to remove.
        drop(self.process.child.stdin.take());
        let _ = std::io::copy(&mut self.replies, &mut std::io::sink());
    }
}
