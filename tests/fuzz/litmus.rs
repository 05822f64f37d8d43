//! The parser of litmus programs. The files in `examples/litmus` serve as a first corpus.
#![no_main]

#[allow(dead_code, reason = "the rest of the command uses it")]
#[path = "../../stress/commands/litmus"]
mod litmus {
    mod lexer;
    pub mod parser;
    mod program;
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = litmus::parser::parse(text) {
        assert!(!error.to_string().contains(char::is_control), "{error:?}");
    }
});
