//! History files, the `check` command and the HTML page.
#![cfg(feature = "cli")]

mod browser;
mod command;
mod edn;
mod forgiving;
mod jepsen;
mod json_lines;
mod page;
mod refusals;
mod support;
mod textbook;
mod writer;
