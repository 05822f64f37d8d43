//! Contention curves.

fn main() {}
