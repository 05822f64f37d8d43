//! Checks that must pass for any input. The fuzz target and a seeded test both call this.

use std::time::Duration;

use linpoint::check::Condition;
use linpoint::formats::{FileChecker, Keys};
use linpoint::report::HtmlPage;

const MODELS: [&str; 15] = [
    "queue",
    "stack",
    "set",
    "counter",
    "register",
    "kv",
    "mutex",
    "map",
    "priority-queue",
    "bag",
    "deque",
    "work-stealing",
    "rw-register",
    "multi-register",
    "list-append",
];

/// Checks `file` with settings that the bits of `flags` choose. Nothing may panic, and the answer
/// must be printable. Returns whether there was a verdict.
pub fn check(flags: u8, file: &[u8]) -> bool {
    let conditions = [
        Condition::Linearizable,
        Condition::Sequential,
        Condition::Quiescent,
        Condition::Serializable,
    ];
    let checker = FileChecker::new()
        .condition(conditions[usize::from(flags >> 4 & 3)])
        .time_budget(Duration::from_millis(200))
        .memory_budget(16 << 20)
        .with_order(true);
    let model = MODELS.get(usize::from(flags & 15)).copied();
    let checker = model.into_iter().fold(checker, FileChecker::model);
    let checker = match flags >> 6 {
        1 => checker.keys(Keys::Pairs),
        2 => checker.keys(Keys::None).skip("read").rename("put", "write"),
        _ => checker,
    };
    let outcome = checker.check("input", file);
    let text = match &outcome {
        Ok(checked) => {
            checked.add_to(&mut HtmlPage::new());
            format!("{checked:#}")
        }
        Err(error) => error.to_string(),
    };
    assert!(
        !text.contains(|it: char| it.is_control() && it != '\n'),
        "{text:?}"
    );
    outcome.is_ok()
}
