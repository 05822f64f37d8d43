//! One step of a trace.

use std::panic::Location;

/// One step of a [`Trace`](crate::harness::Trace).
#[derive(Clone, Debug)]
pub struct TraceStep {
    pub(super) thread: usize,
    pub(super) kind: StepKind,
    pub(super) operation: Option<usize>,
    pub(super) object: Option<String>,
    pub(super) text: String,
    pub(super) location: Option<&'static Location<'static>>,
    pub(super) origin: Option<&'static Location<'static>>,
    /// Of a stale load, what it missed.
    pub(super) staleness: Option<String>,
    pub(super) marker: Option<String>,
    /// Whether the subject started the thread.
    pub(super) is_spawned: bool,
}

/// What a [`TraceStep`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// A call begins.
    Call,
    /// It returns.
    Return,
    /// A load, a read of a cell, or an attempt that changed nothing.
    Read,
    /// A store, a read-modify-write, a write of a cell, or a notification.
    Write,
    /// A fence.
    Fence,
    /// A lock is taken.
    Lock,
    /// It is released.
    Unlock,
    /// The thread stopped here, at a lock or a condition variable.
    Wait,
}

impl TraceStep {
    /// The scenario's thread that took it. Threads that the subject started are numbered after those.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// What it does.
    pub fn kind(&self) -> StepKind {
        self.kind
    }

    /// The call that it belongs to, as an index into the failure's history.
    pub fn operation(&self) -> Option<usize> {
        self.operation
    }

    /// The short name of the atomic, lock or cell.
    pub fn object(&self) -> Option<&str> {
        self.object.as_deref()
    }

    /// The step in words, such as `pop()` or `compare_exchange(#2, #1) ok`.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Where the access is written. A drop has no place.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.location
    }

    /// Where its object was made, if that is an atomic.
    pub fn origin(&self) -> Option<&'static Location<'static>> {
        self.origin
    }

    /// Whether it is a load, under loom or `exact`, that did not return the newest value.
    pub fn is_stale(&self) -> bool {
        self.staleness.is_some()
    }

    /// What a marker says of it, such as `linearization point: push`.
    pub fn marker(&self) -> Option<&str> {
        self.marker.as_deref()
    }

    pub(super) fn is_access(&self) -> bool {
        !matches!(self.kind, StepKind::Call | StepKind::Return)
    }

    pub(super) fn writes(&self) -> bool {
        matches!(self.kind, StepKind::Write | StepKind::Lock | StepKind::Wait)
    }

    pub(super) fn place(&self) -> Option<String> {
        self.location.map(place)
    }
}

/// `FILE:LINE`, with no `..` in the path.
pub(super) fn place(location: &Location<'_>) -> String {
    let mut parts: Vec<&str> = Vec::new();
    for part in location.file().split('/') {
        match parts.last() {
            Some(&last) if part == ".." && last != ".." => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    format!("{}:{}", parts.join("/"), location.line())
}
