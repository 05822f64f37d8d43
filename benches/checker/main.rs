//! Checker speed.

fn main() {}
