//! History files, the `check` command and the HTML page.
#![cfg(feature = "cli")]

mod ambiguous_input;
mod any_input;
mod bad_input;
mod browser;
mod command;
mod conventions;
mod drains;
mod edn;
mod encodings;
mod jepsen;
mod json_lines;
mod keys;
mod page;
mod realistic;
mod results;
mod support;
mod textbook;
mod transactions;
mod workloads;
mod writer;
