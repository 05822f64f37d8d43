//! `linpoint litmus`: lists a small program's outcomes under two memory models.
//!
//! The `lexer` and the `parser` turn a file into a `program`. The `machine` defines its steps under
//! each memory model, and `search` explores them all. This file prints the outcomes.

mod lexer;
mod machine;
mod parser;
mod program;
mod search;

use std::fs::File;
use std::io::{self, Read};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use crate::arguments::STANDARD_INPUT;
use crate::status::{Status, print, print_error, warn};
use machine::{MemoryModel, StepEffect};
use program::{Diagnostic, Program, Variable};
use search::{FinalValues, SearchResult, StateSearch};

const MAX_FILE_BYTES: usize = 1 << 20;

/// List every outcome of a small program, under sequential consistency and total store order
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example program: x := 1; a := y  ||  y := 1; b := x\n\nExit status: 0 all listed, 2 bad input or usage, 3 unknown."
)]
pub struct Args {
    /// A program in ConWhile; `-` is standard input
    file: PathBuf,
    /// Use only this memory model [default: both, marking what only TSO allows]
    #[arg(long, value_name = "M", value_enum, ignore_case = true)]
    memory: Option<MemoryModel>,
    /// The most states to visit under each model
    #[arg(long, value_name = "N", default_value = "10000000")]
    states: NonZero<usize>,
    /// Print one JSON object for each model
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Status {
    let name = args.file.to_string_lossy();
    let name = name.replace(char::is_control, "\u{FFFD}");
    let outcome = read(&args.file)
        .map_err(|error| format!("cannot read {name}: {error}"))
        .and_then(|text| {
            let listed = parser::parse(&text).and_then(|(program, warnings)| {
                for warning in warnings {
                    warn(format_args!("{name}: {warning}"));
                }
                list(&program, args)
            });
            listed.map_err(|diagnostic| format!("{name}: {diagnostic}"))
        });
    outcome.unwrap_or_else(|message| {
        print_error(message);
        Status::Error
    })
}

fn read(path: &Path) -> io::Result<String> {
    let source: Box<dyn Read> = if path == STANDARD_INPUT {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    };
    let mut bytes = Vec::new();
    source
        .take(MAX_FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(io::Error::other("a program may have at most 1 MiB"));
    }
    Ok(lexer::decode(&bytes))
}

fn list(program: &Program, args: &Args) -> Result<Status, Diagnostic> {
    let mut status = Status::Holds;
    // The outcomes under sequential consistency, once that search has finished.
    let mut under_sc: Option<SearchResult> = None;
    for memory in [MemoryModel::Sc, MemoryModel::Tso] {
        if args.memory.is_some_and(|chosen| chosen != memory) {
            continue;
        }
        let (result, mut search) = StateSearch::run(program, memory, args.states.get())?;
        if args.json {
            print_json(program, &result);
        } else {
            print_outcomes(program, &result, |outcome, state| match &under_sc {
                Some(sc) if !sc.outcomes.contains_key(outcome) => {
                    let trace = trace_text(program, &search.trace(state));
                    format!("  only under TSO, by this shortest trace:{trace}")
                }
                _ => String::new(),
            });
        }
        match result.cut_short {
            Some(_) => status = Status::Unknown,
            None => under_sc = Some(result),
        }
    }
    Ok(status)
}

type Columns = [(Variable, String)];

/// An outcome with its labels.
struct Labelled<'a>(&'a Columns, &'a FinalValues);

impl Labelled<'_> {
    fn pairs(&self) -> impl Iterator<Item = (&String, &i64)> {
        self.0.iter().map(|column| &column.1).zip(self.1)
    }

    fn text(&self) -> String {
        let pairs = self.pairs().map(|(name, value)| format!("{name}={value}"));
        pairs.collect::<Vec<_>>().join("  ")
    }
}

impl Serialize for Labelled<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.pairs())
    }
}

/// One line of `--json`. A search that was cut short has no `outcomes` field, so that nobody
/// mistakes a partial list for a complete one.
#[derive(Serialize)]
#[serde(untagged)]
enum JsonOutput<'a> {
    Complete {
        memory: MemoryModel,
        outcomes: Vec<Labelled<'a>>,
    },
    Unknown {
        memory: MemoryModel,
        verdict: &'static str,
        message: String,
    },
}

fn print_json(program: &Program, result: &SearchResult) {
    let (columns, memory) = (program.columns(), result.memory);
    let outcomes = result.outcomes.keys();
    let line = match result.cut_short {
        None => JsonOutput::Complete {
            memory,
            outcomes: outcomes.map(|values| Labelled(&columns, values)).collect(),
        },
        Some(limit) => JsonOutput::Unknown {
            memory,
            verdict: "unknown",
            message: limit.to_string(),
        },
    };
    print(serde_json::to_string(&line).expect("the keys are strings"));
}

/// Prints the outcomes, each followed by the text that `remark` returns for it.
fn print_outcomes(
    program: &Program,
    result: &SearchResult,
    mut remark: impl FnMut(&FinalValues, usize) -> String,
) {
    /// How many outcomes to list if the search was cut short. It may have found millions.
    const MAX_LISTED: usize = 20;
    let memory = match result.memory {
        MemoryModel::Sc => "sequential consistency (SC)",
        MemoryModel::Tso => "total store order (TSO)",
    };
    let count = result.outcomes.len();
    let summary = match (result.cut_short, count) {
        (Some(limit), 0) => format!("unknown ({limit})"),
        (Some(limit), _) => format!("unknown ({limit}); {count} found so far, such as"),
        (None, 0) => "no outcome, since no execution ends".to_owned(),
        (None, 1) => "1 outcome".to_owned(),
        (None, _) => format!("{count} outcomes"),
    };
    print(format_args!("{memory}: {summary}"));
    let columns = program.columns();
    let listed = result.cut_short.map_or(count, |_| MAX_LISTED);
    for (outcome, &state) in result.outcomes.iter().take(listed) {
        let values = Labelled(&columns, outcome).text();
        print(format_args!("  {values}{}", remark(outcome, state)));
    }
}

/// Describes a trace under TSO, with one line for each step. Each line starts with a newline.
fn trace_text(program: &Program, steps: &[(usize, StepEffect)]) -> String {
    let name = |location| program.name(location);
    let line = |&(thread, event): &(usize, StepEffect)| {
        let action = match event {
            StepEffect::Computed => "computes".to_owned(),
            StepEffect::Fenced => "passes mfence".to_owned(),
            StepEffect::Stored(at, value) => format!("buffers {} := {value}", name(at)),
            StepEffect::Flushed(at, value) => format!("flushes {} := {value}", name(at)),
            StepEffect::Loaded(at, value) => format!("reads {} = {value} from memory", name(at)),
            StepEffect::LoadedFromBuffer(at, value) => {
                format!("reads {} = {value} from its buffer", name(at))
            }
            StepEffect::Updated(at, found, left) => {
                format!("finds {} = {found} and leaves {left}, atomically", name(at))
            }
        };
        format!("\n      thread {thread} {action}")
    };
    steps.iter().map(line).collect()
}
