//! History files: check one, or save a history as one.
//!
//! [`FileChecker`] does what `linpoint check` does. It reads linpoint's JSON Lines, Jepsen's EDN,
//! Jepsen's log lines and textbook notation, and tells them apart by their content. [`write()`]
//! saves a history as JSON Lines.
//!
//! ```
//! use linpoint::check::Condition;
//! use linpoint::formats::FileChecker;
//!
//! let text = "A s.push(7)\nA s:void\nB s.pop()\nB s:empty\n";
//! let checker = FileChecker::new().model("stack");
//!
//! let checked = checker.check("example", text.as_bytes())?;
//! assert_eq!(checked.verdict().to_string(), "violated");
//! assert!(checked.to_string().contains("pop() → empty"));
//!
//! let weaker = checker.condition(Condition::Sequential);
//! assert!(weaker.check("example", text.as_bytes())?.verdict().holds());
//! # Ok::<(), linpoint::formats::Error>(())
//! ```

mod checked;
mod detect;
mod draft;
mod edn;
mod error;
mod events;
mod file_checker;
mod input;
mod jepsen;
mod jepsen_edn;
mod jepsen_log;
mod json_lines;
mod json_plain;
mod numbering;
mod textbook;
mod typing;
mod value;
mod vocabulary;
mod writer;

pub use checked::CheckedFile;
pub use error::Error;
pub use file_checker::FileChecker;
pub use writer::{SavedModel, SavedValue, write};
