//! Runs a test in a process of its own.
//!
//! The heap and the epoch belong to the whole process, so a neighbouring test would change the
//! count of bytes, or hold deferred drops back. A process also turns a deadlock, an abort or a stack
//! overflow into the failure of one named test.
//!
//! Loom's long tests use it for speed: they map a stack for every thread of every execution, and
//! tests that share an address space make each other wait for that.

use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, panic, thread};

const IS_CHILD: &str = "LINPOINT_ISOLATED_TEST";

/// Names the program that runs these tests, if they are built for another processor.
const EMULATOR: &str = "LINPOINT_EMULATOR";

/// Proves that the child found the test: a name that matches nothing also exits with success.
const FINISHED: &str = "the isolated test finished";

/// A test that takes this long has hung. Each takes some seconds, or minutes with `LINPOINT_DEEP`.
fn time_limit() -> Duration {
    Duration::from_secs(env::var_os("LINPOINT_DEEP").map_or(300, |_| 7200))
}

/// Reads `pipe` to its end on another thread, and then drops `still_running`.
fn read_all(
    mut pipe: impl Read + Send + 'static,
    still_running: mpsc::Sender<()>,
) -> thread::JoinHandle<String> {
    thread::spawn(move || {
        let mut bytes = Vec::new();
        pipe.read_to_end(&mut bytes).unwrap();
        drop(still_running);
        String::from_utf8_lossy(&bytes).into_owned()
    })
}

/// Must be called on the test's own thread, whose name is the test's.
pub fn isolated(test: fn()) {
    if env::var_os(IS_CHILD).is_some() {
        // The test gets a thread as it would from the runner, with the default stack.
        let ended = thread::spawn(test).join();
        ended.unwrap_or_else(|cause| panic::resume_unwind(cause));
        println!("{FINISHED}");
        return;
    }

    let program = env::current_exe().unwrap().into_os_string();
    let mut words = env::var_os(EMULATOR).into_iter().chain([program]);
    let mut child = Command::new(words.next().unwrap())
        .args(words)
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
        // With more, the runner's own thread allocates while the test may be counting bytes.
        .arg("--test-threads=1")
        .env(IS_CHILD, "1")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();

    let (still_running, closed) = mpsc::channel::<()>();
    let errors = read_all(child.stderr.take().unwrap(), still_running.clone());
    let output = read_all(child.stdout.take().unwrap(), still_running);
    let hung = closed.recv_timeout(time_limit()) == Err(mpsc::RecvTimeoutError::Timeout);
    if hung {
        child.kill().unwrap();
    }
    let status = child.wait().unwrap();
    let output = output.join().unwrap() + &errors.join().unwrap();
    assert!(!hung, "the test hung:\n{output}");
    assert!(
        status.success() && output.contains(FINISHED),
        "{status}:\n{output}"
    );
    print!("{output}");
}
