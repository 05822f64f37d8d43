//! The code that is compiled once for each model checker: the structures, their `sync` layer and the
//! traced types.
//!
//! Each backend mounts this module beside its *engine*, the module that adapts its model checker. Every
//! engine has the same names, of which these are the main ones:
//!
//! | Name | Job |
//! |---|---|
//! | `Memory` | The model checker's side of one atomic |
//! | `Mutex`, `RwLock`, `Condvar`, `LockHooks` | Its locks, and what must be done around their use |
//! | `CellChecker`, `RaceDetector` | Find data races on a user's cell, and on other plain memory |
//! | `Allocation` | Tells it of a value that must be freed |
//! | `Execution` | Tells one execution from another |
//! | `thread`, `thread_local!`, `lazy_static!` | Its threads and statics |
//! | `record`, `mark`, `request`, `fulfil` | Record steps and linearization markers |

use std::thread::panicking;

use super::engine::{self, Execution};
use access::real_thread;

pub(super) mod access;
pub mod traced;

#[path = "../../reclaim/mod.rs"]
pub(super) mod reclaim;
// Rustdoc leaves this copy out, since it would repeat the native pages and run their examples again. The
// copy is public API all the same, so `.ci/api` puts it back with `--cfg document_every_build`.
#[cfg(any(not(doc), document_every_build))]
#[path = "../../structures/mod.rs"]
pub(super) mod structures;
#[path = "../../sync/checked/mod.rs"]
pub(super) mod sync;

/// Keeps an object to the real thread and the execution that made it.
///
/// Loom and shuttle assume this and do not check it. A loom atomic is only an index into the current
/// execution, and shuttle's types are `Sync` although they are not thread-safe.
pub(crate) struct Affinity {
    real_thread: u64,
    execution: Execution,
}

impl Affinity {
    pub(crate) fn current() -> Self {
        Self {
            real_thread: real_thread(),
            execution: Execution::current(),
        }
    }

    pub(crate) fn check(&self) {
        assert!(
            self.real_thread == real_thread() && (panicking() || self.execution.is_current()),
            "a structure was used outside the execution that made it; {}",
            Execution::likely_cause()
        );
    }
}
