//! Parses and validates the arguments that several commands take.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The file name that stands for standard input.
pub const STANDARD_INPUT: &str = "-";

/// Parses a flag's number of seconds.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, 0 or more"),
    }
}

/// The reason not to write an HTML report to `page`, if there is one. This protects the user's
/// files from a slip such as `--html *.jsonl`, which names a history.
pub fn reason_not_to_overwrite(page: &Path, inputs: &[PathBuf]) -> Option<&'static str> {
    if page == STANDARD_INPUT {
        return Some("give the name of a file");
    }
    fs::metadata(page)
        .ok()
        .filter(|found| found.is_file() && found.len() > 0)?;
    let is_page = |input: &PathBuf| {
        let input = if input == STANDARD_INPUT {
            Path::new("/dev/stdin")
        } else {
            input
        };
        identity(input).is_ok_and(|input| identity(page).is_ok_and(|page| page == input))
    };
    if inputs.iter().any(is_page) {
        return Some("it is one of the inputs");
    }
    let has_page_name = page
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("html"));
    let mut start = [0; 9];
    let read = File::open(page).and_then(|mut file| file.read_exact(&mut start));
    let is_html = has_page_name || (read.is_ok() && start.eq_ignore_ascii_case(b"<!DOCTYPE"));
    (!is_html).then_some("it exists and is not an HTML page")
}

/// Identifies a file, so that two paths to the same file compare equal.
#[cfg(unix)]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(path).map(|found| (found.dev(), found.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path)
}
