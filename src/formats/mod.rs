//! Checks history files, and saves histories as files.
//!
//! [`FileChecker`] does what the `linpoint check` command does. It reads linpoint's JSON Lines
//! format, Jepsen's EDN, JSON and logs, and textbook notation, and it recognises the format from
//! the file's content. [`write()`] saves a history as JSON Lines.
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

// `input` decodes a file's bytes to text, and `readers` parse the text into `events`, which have no
// types yet. `codecs` turn the events into the operations of a model, and `checking` runs the
// checker on them.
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
