//! Shows loom the conflicts that it would overlook.
//!
//! Loom reorders a write only with the *last* access to its atomic. In "A loads; B loads; B writes"
//! that is B's own load, so loom never tries B's write before A's load. Here each load first takes a
//! lock of its own and keeps it for good, and a later write tries that lock. The attempt fails, so it
//! orders no memory, but loom sees the two steps conflict.

use std::sync::Arc;

use loom::sync::Mutex;

/// One atomic's loads since its latest write, oldest first.
pub(super) struct Loads(parking_lot::Mutex<Vec<Arc<Mutex<()>>>>);

impl Loads {
    pub(super) fn new() -> Self {
        Self(parking_lot::Mutex::default())
    }

    pub(super) fn load<R>(&self, load: impl FnOnce() -> R) -> R {
        let trace = Arc::new(Mutex::new(()));
        std::mem::forget(trace.lock());
        let value = load();
        self.0.lock().push(trace);
        value
    }

    pub(super) fn write<R>(&self, write: impl FnOnce() -> R) -> R {
        let mut hidden = self.0.lock().clone();
        // Loom finds the last one by itself.
        hidden.pop();
        for trace in hidden {
            drop(trace.try_lock());
        }
        let value = write();
        self.0.lock().clear();
        value
    }
}
