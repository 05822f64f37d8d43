//! `linpoint check`: checks history files.

mod memory;
mod summary;

use std::fmt::Write as _;
use std::fs;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use linpoint::check::{Condition, Verdict};
use linpoint::formats::{CheckedFile, FileChecker, Keys};
use linpoint::report::HtmlPage;

use memory::OutOfMemoryExit;
use summary::{FileSummary, OUT_OF_MEMORY, status};

use crate::arguments::{STANDARD_INPUT, reason_not_to_overwrite, seconds};
use crate::status::{Status, print, print_error};

/// Decide history files, and show why one fails
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Exit status: 0 all hold, 1 violated, 2 bad input or usage, 3 unknown; 2 beats 1 beats 3."
)]
pub struct Args {
    /// JSON Lines; Jepsen's EDN, JSON, log or store directory; or textbook notation. It may be gzip. `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// queue, stack, set, counter, register, kv, mutex, map, priority-queue, bag, deque,
    /// work-stealing, work-stealing-fifo, rw-register or list-append; Jepsen's and
    /// Maelstrom's names work too [default: from the header, or
    /// else the operations]
    #[arg(long, value_name = "M")]
    model: Option<String>,
    /// The state in which every object starts, such as 0 or [1,2]
    #[arg(long, value_name = "JSON", allow_negative_numbers = true)]
    initial: Option<String>,
    /// The most values that a queue, a priority queue, a stack, a bag or a deque holds
    #[arg(long, value_name = "N")]
    capacity: Option<usize>,
    /// Whether each value is `[key value]`, as with jepsen.independent; `none` also ignores a
    /// `key` field on transactions [default: from the content]
    #[arg(long, value_name = "K", value_enum, ignore_case = true)]
    keys: Option<KeysName>,
    /// Check a register's reads of nil, which are otherwise skipped as in Knossos
    #[arg(long)]
    strict_nil: bool,
    /// Leave out the operations of this name, such as init; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    skip: Vec<String>,
    /// Read the operations named OLD as the model's operation NEW; may be repeated
    #[arg(long, value_name = "OLD=NEW", value_delimiter = ',', value_parser = renaming)]
    rename: Vec<(String, String)>,
    /// linearizable (also strict-serializable), sequential, quiescent or serializable
    #[arg(long, value_name = "C", default_value = "linearizable", value_parser = condition)]
    condition: Condition,
    /// The search's time budget for each file, in seconds
    #[arg(long, value_name = "S", default_value = "60", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Duration,
    /// The search's memory budget, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 1024)]
    memory: usize,
    /// Print a legal order of each history that holds
    #[arg(long)]
    order: bool,
    /// Write the timelines to one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print one JSON object for each file
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum KeysName {
    Pairs,
    None,
}

fn renaming(text: &str) -> Result<(String, String), &'static str> {
    let names = text
        .split_once('=')
        .filter(|(old, new)| !old.is_empty() && !new.is_empty());
    let (old, new) = names.ok_or("expected two names, as in `put=write`")?;
    Ok((old.to_owned(), new.to_owned()))
}

/// Each names an isolation level below serializability, or is part of such a name.
const WEAKER_LEVELS: [&str; 12] = [
    "snapshot",
    "read",
    "cursor",
    "monotonic",
    "causal",
    "consistent-view",
    "eventual",
    "update",
    "pram",
    "prefix",
    "pl-1",
    "pl-2",
];

fn condition(name: &str) -> Result<Condition, String> {
    const CHOICES: &str = "the conditions are linearizable, strict-serializable, sequential, quiescent and serializable";
    let name = name
        .trim()
        .trim_start_matches(':')
        .to_lowercase()
        .replace(['_', ' '], "-");
    match &*name {
        "linearizable" | "strict-serializable" | "strong-serializable" => {
            Ok(Condition::Linearizable)
        }
        "sequential" | "strong-session-serializable" => Ok(Condition::Sequential),
        "quiescent" => Ok(Condition::Quiescent),
        "serializable" => Ok(Condition::Serializable),
        name if name == "si" || WEAKER_LEVELS.iter().any(|level| name.contains(level)) => {
            Err(format!(
                "isolation levels weaker than serializable are not supported (Elle checks them); {CHOICES}"
            ))
        }
        _ => Err(CHOICES.to_owned()),
    }
}

impl Args {
    fn checker(&self) -> FileChecker {
        let keys = self.keys.map(|name| match name {
            KeysName::Pairs => Keys::Pairs,
            KeysName::None => Keys::None,
        });
        let checker = FileChecker::new()
            .condition(self.condition)
            .strict_nil(self.strict_nil)
            .time_budget(self.timeout)
            .memory_budget(self.memory.saturating_mul(1 << 20))
            .with_order(self.order || self.html.is_some());
        let checker = self.model.iter().fold(checker, FileChecker::model);
        let checker = self.initial.iter().fold(checker, FileChecker::initial);
        let checker = self.skip.iter().fold(checker, FileChecker::skip);
        let checker =
            (self.rename.iter()).fold(checker, |checker, (old, new)| checker.rename(old, new));
        let checker = keys.into_iter().fold(checker, FileChecker::keys);
        self.capacity
            .into_iter()
            .fold(checker, FileChecker::capacity)
    }
}

/// Checks every file, even if an earlier one is violated or malformed.
pub fn run(args: &Args) -> Status {
    if let Some(path) = &args.html
        && let Some(reason) = reason_not_to_overwrite(path, &args.files)
    {
        print_error(format_args!(
            "will not write the page to {path:?}: {reason}"
        ));
        return Status::Error;
    }
    let checker = args.checker();
    let mut page = None;
    let mut statuses = Vec::new();
    for path in &args.files {
        let outcome = memory::with_exit(out_of_memory(args, &statuses), || {
            if path == STANDARD_INPUT {
                checker.check(STANDARD_INPUT, io::stdin().lock())
            } else {
                checker.check_path(path)
            }
        });
        statuses.push(status(&outcome));
        match &outcome {
            _ if args.json => print(FileSummary::new(path, &outcome, args.order).to_json()),
            Ok(checked) => print(text(checked, args)),
            Err(error) => print_error(error),
        }
        if let (Some(_), Ok(checked)) = (&args.html, &outcome) {
            checked.add_to(page.get_or_insert_with(HtmlPage::new));
        }
    }
    if statuses.len() > 1 && !args.json {
        print(tally(&statuses));
    }
    if let Some((path, page)) = args.html.as_ref().zip(page)
        && let Err(error) = fs::write(path, page.to_string())
    {
        print_error(format_args!("cannot write the page to {path:?}: {error}"));
        statuses.push(Status::Error);
    }
    statuses.into_iter().max().unwrap_or_default()
}

/// Prepares the exit for running out of memory on the next file. `statuses` are those of the files
/// already checked.
fn out_of_memory(args: &Args, statuses: &[Status]) -> OutOfMemoryExit {
    let path = &args.files[statuses.len()];
    let mut warning = String::new();
    if let Some(next) = args.files.get(statuses.len() + 1) {
        let _ = writeln!(
            warning,
            "warning: the files from {next:?} on were not checked"
        );
    }
    if let Some(page) = &args.html {
        let _ = writeln!(warning, "warning: the page {page:?} was not written");
    }
    let line = match args.json {
        true => FileSummary::out_of_memory(path).to_json(),
        false => {
            let name = path.to_string_lossy().replace(char::is_control, "?");
            format!("{name}: unknown: {OUT_OF_MEMORY}")
        }
    };
    OutOfMemoryExit {
        output: line + "\n",
        warning,
        status: statuses.iter().copied().fold(Status::Unknown, Status::max),
    }
}

fn text(checked: &CheckedFile, args: &Args) -> String {
    let mut text = checked.to_string();
    match checked.verdict() {
        Verdict::Holds(Some(order)) if args.order => {
            for &index in order.operations() {
                let (line, operation) = (checked.lines()[index], checked.describe(index));
                let _ = write!(text, "\n  line {line}, {operation}");
            }
        }
        Verdict::Unknown(_) => {
            let first_line = text.find('\n').unwrap_or(text.len());
            text.insert_str(first_line, "; `--timeout` and `--memory` set the budgets");
        }
        _ => {}
    }
    for note in checked.notes() {
        let _ = write!(text, "\nnote: {note}");
    }
    if checked.verdict().witness().is_some() && args.files.len() > 1 {
        text.push('\n');
    }
    text
}

/// A summary such as `3 files: 2 holds, 1 violated`.
fn tally(statuses: &[Status]) -> String {
    let kinds = [
        Status::Holds,
        Status::Violated,
        Status::Unknown,
        Status::Error,
    ];
    let counts = kinds.into_iter().filter_map(|kind| {
        let count = statuses.iter().filter(|&&status| status == kind).count();
        (count > 0).then(|| format!("{count} {}", kind.name()))
    });
    format!(
        "{} files: {}",
        statuses.len(),
        counts.collect::<Vec<_>>().join(", ")
    )
}
