//! The error for a file that cannot be checked, and helpers for wording messages.

use std::fmt;

use crate::check::describe::clip;

/// The reason why a file could not be checked. It names the file, the cause, and the line if the
/// problem is on one.
///
/// It displays as `FILE: line N: CAUSE`, with control characters escaped.
#[derive(Debug, thiserror::Error)]
pub struct Error {
    file: Option<String>,
    line: Option<usize>,
    cause: String,
}

impl Error {
    pub(super) fn new(cause: impl fmt::Display) -> Self {
        Self {
            file: None,
            line: None,
            cause: cause.to_string(),
        }
    }

    pub(super) fn at(line: usize, cause: impl fmt::Display) -> Self {
        Self {
            line: Some(line),
            ..Self::new(cause)
        }
    }

    pub(super) fn in_file(self, file: &str) -> Self {
        Self {
            file: Some(file.to_owned()),
            ..self
        }
    }

    /// The line that caused the error, counted from 1, if there is one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{}: ", clip(file, usize::MAX))?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        write!(f, "{}", clip(&self.cause, usize::MAX))
    }
}

/// The message for a field called `what` that holds `found` in place of what was `expected`.
pub(super) fn must_be(what: &str, expected: &str, found: impl fmt::Display) -> String {
    format!("`{what}` must be {expected}, not {}", excerpt(found))
}

/// The start of a user's text, short enough to quote in a message.
pub(super) fn excerpt(text: impl fmt::Display) -> String {
    format!("`{}`", clip(text, 60))
}

/// Collects the first few distinct names of things that a reader ignored, for a note to the user.
#[derive(Default)]
pub(super) struct NameList {
    names: Vec<String>,
    has_more: bool,
}

impl NameList {
    const MAX_NAMES: usize = 24;

    pub(super) fn add(&mut self, name: &str) {
        if !self.names.iter().any(|known| known == name) {
            self.has_more = self.names.len() == Self::MAX_NAMES;
            self.names.extend((!self.has_more).then(|| name.to_owned()));
        }
    }

    /// The note `heading: a, b`, or `None` if no name was added.
    pub(super) fn note(&self, heading: &str) -> Option<String> {
        let names = Vec::from_iter(self.names.iter().map(excerpt)).join(", ");
        let more = if self.has_more { " and others" } else { "" };
        (!names.is_empty()).then(|| format!("{heading}: {names}{more}"))
    }
}
