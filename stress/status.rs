//! How a command ends, and how it prints.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Set once standard output has lost something that its reader wanted.
static OUTPUT_LOST: AtomicBool = AtomicBool::new(false);

/// The outcome for one file or subject. Of several, the greatest (`max`) ends the command.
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

    /// The exit status of a command that ends so.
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

/// Prints `text` and a newline. A reader that has left (`| head`) is no error; any other failure
/// is reported once and makes the exit status 2.
pub fn print(text: impl Display) {
    let mut out = io::BufWriter::new(io::stdout().lock());
    if let Err(error) = writeln!(out, "{text}").and_then(|()| out.flush())
        && is_output_lost(&error)
        && !OUTPUT_LOST.swap(true, Relaxed)
    {
        complain(format_args!("cannot write to standard output: {error}"));
    }
}

/// Prints `error: MESSAGE` on standard error.
pub fn complain(message: impl Display) {
    // With standard error gone too, only the exit status is left to tell.
    let _ = writeln!(io::stderr(), "error: {message}");
}

/// Prints `warning: MESSAGE` on standard error.
pub fn warn(message: impl Display) {
    let _ = writeln!(io::stderr(), "warning: {message}");
}
