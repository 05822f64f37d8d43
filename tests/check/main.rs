//! The checker, its models and the text report.
#![cfg(feature = "check")]

mod budgets;
mod custom;
mod examples;
mod generate;
mod histories;
mod large;
mod notation;
mod oracle;
mod properties;
mod report;
mod simulate;
