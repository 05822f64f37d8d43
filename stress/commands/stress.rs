//! `linpoint stress`: runs subjects on real threads and checks every round.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use linpoint::report::HtmlPage;

use crate::arguments::{reason_not_to_overwrite, seconds};
use crate::session::summary::{self, Summary};
use crate::session::{Limit, PROGRESS_STEPS, Session, Settings};
use crate::status::{Status, print, print_error};
use crate::subjects::{self, Subject};

const MAX_THREADS: u64 = 1024;
const MAX_OPERATIONS: u64 = 10_000_000;

/// Run structures on real threads, and check that every history is linearizable
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Exit status: 0 all hold, 1 violated, 2 bad input or usage, 3 unknown; 2 beats 1 beats 3."
)]
pub struct Args {
    /// Names from `linpoint list` [default: the structures, without the channels]
    #[arg(value_name = "SUBJECT", value_parser = subjects::named)]
    subjects: Vec<&'static Subject>,
    /// Threads in each round; rings and two-thread locks always have two [default: from 2 to four times the cores]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_THREADS))]
    threads: Option<usize>,
    /// Operations in each round, over all threads [default: 20000 for most subjects]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_OPERATIONS))]
    ops: Option<usize>,
    /// Run this many rounds of each subject
    #[arg(long, value_name = "N", conflicts_with = "seconds", value_parser = clap::value_parser!(u64).range(1..=u64::MAX))]
    rounds: Option<u64>,
    /// Run for this long, shared evenly among the subjects
    #[arg(long, value_name = "S", default_value = "10", value_parser = seconds, allow_negative_numbers = true)]
    seconds: Duration,
    /// The seed of the scenarios [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Write each round to DIR/SUBJECT-ROUND.jsonl before checking it
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// Write one round of each subject, the failing one if any, to a self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print one JSON object for each subject
    #[arg(long)]
    json: bool,
}

fn up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

impl Args {
    /// Each once, so that no saved round overwrites another.
    fn subjects(&self) -> Vec<&'static Subject> {
        let mut chosen: Vec<&Subject> = Vec::new();
        for &subject in &self.subjects {
            if chosen.iter().all(|other| other.name != subject.name) {
                chosen.push(subject);
            }
        }
        if chosen.is_empty() {
            subjects::DEFAULT.iter().collect()
        } else {
            chosen
        }
    }

    fn settings(&self, subjects: usize) -> Settings {
        Settings {
            threads: self.threads,
            size: self.ops,
            limit: self
                .rounds
                .map_or(Limit::Time(self.seconds / subjects as u32), Limit::Rounds),
            seed: self
                .seed
                .unwrap_or_else(|| RandomState::new().hash_one(()) % 1_000_000),
            save: self.save.clone(),
        }
    }

    fn prepare_outputs(&self) -> Result<(), String> {
        if let Some(path) = &self.html
            && let Some(reason) = reason_not_to_overwrite(path, &[])
        {
            return Err(format!("will not write the page to {path:?}: {reason}"));
        }
        self.save.iter().try_for_each(|folder| {
            fs::create_dir_all(folder)
                .map_err(|error| format!("cannot create the folder {folder:?}: {error}"))
        })
    }

    /// The command that generates a subject's scenarios again.
    fn repeat_command(&self, summary: &Summary) -> String {
        let flags = [("threads", self.threads), ("ops", self.ops)];
        let given = flags
            .into_iter()
            .filter_map(|(flag, value)| Some(format!(" --{flag} {}", value?)));
        format!(
            "linpoint stress {} --seed {}{}",
            summary.subject,
            summary.seed,
            given.collect::<String>()
        )
    }
}

/// Runs every subject, whatever becomes of the others.
pub fn run(args: &Args) -> Status {
    if let Err(message) = args.prepare_outputs() {
        print_error(message);
        return Status::Error;
    }
    let subjects = args.subjects();
    let settings = args.settings(subjects.len());
    let width = subjects
        .iter()
        .map(|subject| subject.name.len())
        .fold(0, usize::max);
    if !args.json {
        print(summary::heading(width));
    }
    let bar = progress_bar(subjects.len());
    let mut page = args.html.as_ref().map(|_| HtmlPage::new());
    let mut status = Status::Holds;
    let count = subjects.len() as u64;
    for (done, subject) in (0..).zip(subjects) {
        bar.set_position(done * PROGRESS_STEPS);
        bar.set_message(subject.name);
        let summary = Session::test(
            subject.name,
            subject.test,
            settings.clone(),
            &bar,
            page.as_mut(),
        );
        // Whatever has been found is out before the next subject starts, in case of Ctrl-C. A pipe
        // can take only one page.
        let is_last = done + 1 == count;
        let saved = args.html.as_ref().zip(page.as_ref()).map(|(path, page)| {
            let is_due = is_last || (summary.verdict != Status::Holds && !is_stream(path));
            let written = if is_due {
                fs::write(path, page.to_string())
            } else {
                Ok(())
            };
            written.map_err(|error| format!("cannot write the page to {path:?}: {error}"))
        });
        bar.suspend(|| {
            if args.json {
                print(summary.to_json());
            } else {
                print(summary.row(width));
                explain(&summary, args, is_last);
            }
            if let (true, Some(Err(message))) = (is_last, saved) {
                print_error(message);
                status = Status::Error;
            }
        });
        status = status.max(summary.verdict);
    }
    bar.finish_and_clear();
    status
}

fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file())
}

/// Drawn on standard error, and only if that is a terminal.
fn progress_bar(subjects: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:26} {wide_bar} {percent:>3}% {elapsed:>4}");
    ProgressBar::new(subjects as u64 * PROGRESS_STEPS)
        .with_style(style.expect("the template is valid"))
}

/// What the table's row cannot hold.
fn explain(summary: &Summary, args: &Args, is_last: bool) {
    let Summary {
        subject, rounds, ..
    } = summary;
    let Some(message) = &summary.message else {
        return;
    };
    match summary.verdict {
        Status::Holds => print(format_args!("\n{subject}: {message}")),
        Status::Error => print_error(format_args!("{subject}: {message}")),
        Status::Violated | Status::Unknown => {
            print(format_args!("\n{subject}, round {rounds}: {message}\n"));
            if let Some(verdict) = &summary.sequential {
                print(format_args!(
                    "Linearizability: violated. Sequential consistency, of the same history: {verdict}."
                ));
            }
            if let Some(path) = &summary.saved {
                print(format_args!("Saved as {path:?}"));
            }
            print(format_args!(
                "The same scenarios again: {}",
                args.repeat_command(summary)
            ));
        }
    }
    if !is_last && summary.verdict != Status::Error {
        print("");
    }
}
