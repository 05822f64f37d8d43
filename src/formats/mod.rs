//! History files: check one, or save a history as one.
//!
//! [`FileChecker`] does what `linpoint check` does. It reads linpoint's JSON Lines, Jepsen's EDN,
//! JSON and logs, and textbook notation, and tells them apart by their content. [`write()`]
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

// A file flows through `input`, `readers`, `events`, `codecs`, `typed` and `checking`.
mod checking;
mod codecs;
mod error;
mod events;
mod input;
mod readers;
mod values;
mod writer;

pub use checking::FileChecker;
pub use checking::checked::CheckedFile;
pub use codecs::encode::{SavedModel, SavedValue};
pub use error::Error;
pub use events::keys::Keys;
pub use writer::write;
