//! The commands' exit statuses, and their printing to standard output and standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Set once a write to standard output has failed, other than with a closed pipe.
static OUTPUT_LOST: AtomicBool = AtomicBool::new(false);

/// The outcome for one file or subject. If there are several, the greatest in this order sets the
/// exit status.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Exit status 0.
    #[default]
    Holds,
    /// Exit status 3: a budget ran out.
    Unknown,
    /// Exit status 1.
    Violated,
    /// Exit status 2: bad input or usage.
    Error,
}

impl Status {
    /// The `verdict` field of `--json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::Unknown => "unknown",
            Self::Violated => "violated",
            Self::Error => "error",
        }
    }

    /// The exit status for this outcome, or 2 if some output was lost.
    pub fn code(self) -> u8 {
        match self {
            _ if OUTPUT_LOST.load(Relaxed) => 2,
            Self::Holds => 0,
            Self::Violated => 1,
            Self::Error => 2,
            Self::Unknown => 3,
        }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status.code())
    }
}

/// Whether a failed write to standard output is an error. A closed pipe is not, because it means
/// that the reader wanted no more, as with `| head`.
pub fn is_output_lost(error: &io::Error) -> bool {
    error.kind() != ErrorKind::BrokenPipe
}

/// Prints `text` and a newline. If the output is lost, this reports it once and the exit status
/// becomes 2.
pub fn print(text: impl Display) {
    let mut out = io::BufWriter::new(io::stdout().lock());
    if let Err(error) = writeln!(out, "{text}").and_then(|()| out.flush())
        && is_output_lost(&error)
        && !OUTPUT_LOST.swap(true, Relaxed)
    {
        print_error(format_args!("cannot write to standard output: {error}"));
    }
}

/// Prints `error: MESSAGE` on standard error.
pub fn print_error(message: impl Display) {
    // If this write fails too, the exit status still reports the error.
    let _ = writeln!(io::stderr(), "error: {message}");
}

/// Prints `warning: MESSAGE` on standard error.
pub fn warn(message: impl Display) {
    let _ = writeln!(io::stderr(), "warning: {message}");
}
