//! Drives headless Chromium over its DevTools pipe, with real mouse and key events.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{env, fs, thread};

use serde_json::{Value, json};
use tempfile::TempDir;

const NAMES: [&str; 4] = [
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
];
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --remote-debugging-pipe --window-size=1200,800";
/// Chromium talks on descriptors 3 and 4, and as root it cannot use its sandbox.
const LAUNCH: &str =
    r#"[ "$(id -u)" = 0 ] && set -- "$@" --no-sandbox; exec "$0" "$@" 3<&0 4>&1 1>&2"#;
/// Only a hung browser takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Browser {
    process: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    calls: u64,
    has_loaded: bool,
    folder: TempDir,
}

impl Browser {
    /// Starts the browser. If there is none and `LINPOINT_REQUIRE_BROWSER` is not set, this prints
    /// a notice and returns `None`.
    pub fn start() -> Option<Self> {
        let path = env::var_os("PATH").unwrap_or_default();
        let mut programs =
            env::split_paths(&path).flat_map(|folder| NAMES.map(|name| folder.join(name)));
        let Some(program) = programs.find(|program| cfg!(unix) && program.is_file()) else {
            assert!(
                env::var_os("LINPOINT_REQUIRE_BROWSER").is_none(),
                "no Chromium on PATH"
            );
            // Written directly, because the test runner hides what `eprintln!` prints.
            let notice = b"skipping the page's test: no Chromium on PATH\n";
            io::stderr().write_all(notice).unwrap();
            return None;
        };
        let folder = TempDir::new().unwrap();
        let mut process = Command::new("sh")
            .args(["-c", LAUNCH])
            .arg(program)
            .args(FLAGS.split_whitespace())
            .arg(format!(
                "--user-data-dir={}",
                folder.path().join("profile").display()
            ))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let (sender, messages) = mpsc::channel();
        let output = BufReader::new(process.stdout.take().unwrap());
        thread::spawn(move || {
            let mut messages = output
                .split(0)
                .map_while(|bytes| serde_json::from_slice(&bytes.ok()?).ok());
            messages.try_for_each(|message| sender.send(message))
        });
        let mut browser = Self {
            process,
            messages,
            session: None,
            calls: 0,
            has_loaded: false,
            folder,
        };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({"targetId": tab["targetId"], "flatten": true}),
        );
        browser.session = Some(attached["sessionId"].clone());
        for domain in ["Page", "Runtime", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        Some(browser)
    }

    /// The next message. An exception, a dialog or a blocked request in the page fails the test.
    fn receive(&mut self) -> Value {
        let message = self
            .messages
            .recv_timeout(PATIENCE)
            .expect("an answer from Chromium");
        match message["method"].as_str() {
            Some("Runtime.exceptionThrown" | "Page.javascriptDialogOpening") => panic!("{message}"),
            Some("Log.entryAdded") => {
                assert_ne!(message["params"]["entry"]["level"], "error", "{message}")
            }
            Some("Page.frameNavigated") => self.has_loaded = false,
            Some("Page.loadEventFired") => self.has_loaded = true,
            _ => {}
        }
        message
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut request = json!({"id": self.calls, "method": method, "params": params});
        if let Some(session) = &self.session {
            request["sessionId"] = session.clone();
        }
        let input = self.process.stdin.as_mut().unwrap();
        input.write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut message = self.receive();
            if message["id"] == self.calls {
                assert!(message.get("error").is_none(), "{message}");
                return message["result"].take();
            }
        }
    }

    pub fn open(&mut self, html: &str) {
        let path = self.folder.path().join(format!("{}.html", self.calls));
        fs::write(&path, html).unwrap();
        self.call(
            "Page.navigate",
            json!({"url": format!("file://{}", path.display())}),
        );
        while self.receive()["method"] != "Page.frameNavigated" {}
        while !self.has_loaded {
            self.receive();
        }
    }

    /// The value of `expression`, once the page has handled the input so far and drawn itself.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let expression = format!("new Promise(requestAnimationFrame).then(() => {expression})");
        let params = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut answer = self.call("Runtime.evaluate", params);
        assert!(answer.get("exceptionDetails").is_none(), "{answer}");
        answer["result"]["value"].take()
    }

    fn mouse(&mut self, kind: &str, (x, y): (f64, f64), mut params: Value) {
        (params["type"], params["x"], params["y"]) = (kind.into(), x.into(), y.into());
        self.call("Input.dispatchMouseEvent", params);
    }

    pub fn hover(&mut self, at: (f64, f64)) {
        self.mouse("mouseMoved", at, json!({}));
    }

    pub fn scroll(&mut self, at: (f64, f64), down: f64) {
        self.mouse("mouseWheel", at, json!({"deltaX": 0, "deltaY": down}));
    }

    /// A drag of no length is a click.
    pub fn drag(&mut self, from: (f64, f64), right: f64) {
        let (to, button) = (
            (from.0 + right, from.1),
            json!({"button": "left", "clickCount": 1}),
        );
        self.mouse("mousePressed", from, button.clone());
        self.mouse("mouseMoved", to, button.clone());
        self.mouse("mouseReleased", to, button);
    }

    pub fn press(&mut self, key: &str, code: u8) {
        for kind in ["keyDown", "keyUp"] {
            self.call(
                "Input.dispatchKeyEvent",
                json!({"type": kind, "key": key, "windowsVirtualKeyCode": code}),
            );
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium quits when its pipe closes, and the reader's channel then disconnects.
        drop(self.process.stdin.take());
        while self.messages.recv_timeout(Duration::from_secs(5)).is_ok() {}
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
