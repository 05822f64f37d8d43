//! The `linpoint` command.

mod check;
mod classics;
mod session;
mod specimens;
mod status;
mod stress;
mod subjects;
mod summary;

use std::process::ExitCode;

use clap::Parser;

#[derive(Debug, Parser)]
#[command(version, about)]
enum Command {
    /// List the subjects that `stress` can run
    List,
    Stress(stress::Args),
    Check(check::Args),
}

fn main() -> ExitCode {
    match Command::parse() {
        Command::List => subjects::list(),
        Command::Stress(args) => stress::run(&args),
        Command::Check(args) => check::run(&args),
    }
    .into()
}
