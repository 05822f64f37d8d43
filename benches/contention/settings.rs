//! What the machine, the command line and the environment decide.

use std::env;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

/// The fewest samples that Criterion accepts.
const MIN_ROUNDS: usize = 10;

/// Several scheduler time slices: every thread that shares a core gets this much of a sample, so
/// it is preempted in mid-operation several times.
const TIME_PER_THREAD: Duration = Duration::from_millis(16);

const SMOKE_WINDOW: Duration = Duration::from_millis(2);

pub struct Settings {
    pub rounds: usize,
    pub with_peers: bool,
    /// Criterion runs each benchmark once, to see that it works.
    pub smoke: bool,
}

impl Settings {
    pub fn from_environment() -> Result<Self, String> {
        let rounds = match env::var("CONTENTION_ROUNDS") {
            Err(_) => MIN_ROUNDS,
            Ok(text) => text
                .parse()
                .ok()
                .filter(|&n| n >= MIN_ROUNDS)
                .ok_or(format!(
                    "CONTENTION_ROUNDS must be a number of at least {MIN_ROUNDS}, not {text}"
                ))?,
        };
        let flag = |name: &str| env::args().any(|argument| argument == name);
        Ok(Self {
            rounds,
            with_peers: env::var_os("CONTENTION_PEERS").is_none_or(|value| value != "0"),
            smoke: flag("--test") || !flag("--bench"),
        })
    }

    /// How long one contender is timed in one round.
    pub fn window(&self, threads: usize) -> Duration {
        if self.smoke {
            return SMOKE_WINDOW;
        }
        TIME_PER_THREAD * threads.div_ceil(cores()).max(2) as u32
    }

    /// Where the summary and the charts go. A smoke run must not overwrite real figures.
    pub fn output_directory(&self) -> PathBuf {
        let name = if self.smoke {
            "contention-smoke"
        } else {
            "contention"
        };
        Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name(name)
    }
}

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Powers of two up to 16 or twice the cores, whichever is more, and the core count itself.
pub fn thread_counts() -> Vec<usize> {
    let most = (2 * cores()).max(16);
    let mut counts: Vec<usize> = (0..=most.ilog2()).map(|power| 1 << power).collect();
    counts.push(cores());
    counts.sort_unstable();
    counts.dedup();
    counts
}
