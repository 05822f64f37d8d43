//! The checker, its models and the text report.
#![cfg(feature = "check")]

mod budgets;
mod containers;
mod crashes;
mod custom;
mod examples;
mod generate;
mod histories;
mod keyed;
mod large;
mod notation;
mod oracle;
mod properties;
mod report;
mod simulate;
