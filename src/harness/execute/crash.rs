//! Prints the replay code if the subject ends the process, as one that corrupts memory may.
//!
//! On Unix, the first run installs a handler for the signals of a crash. It prints the code of each
//! scenario in progress, and hands the signal back to whoever had it before.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{mem, thread};

/// For each run in progress, the name of its test's thread and its latest replay code.
static RUNS: Mutex<BTreeMap<usize, (String, String)>> = Mutex::new(BTreeMap::new());

fn runs() -> MutexGuard<'static, BTreeMap<usize, (String, String)>> {
    RUNS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A run is in progress while this lives.
pub(crate) struct Registration(pub(crate) CrashNote);

/// Where a run keeps its latest replay code.
#[derive(Clone, Copy)]
pub(crate) struct CrashNote(usize);

impl Registration {
    pub(crate) fn new() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        #[cfg(all(unix, not(miri)))]
        signals::install();
        let number = NEXT.fetch_add(1, Relaxed);
        let test = thread::current().name().unwrap_or("a test").to_owned();
        runs().insert(number, (test, String::new()));
        Self(CrashNote(number))
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // It is freed after the lock is released, because that is where a corrupted heap may abort.
        let _run = runs().remove(&self.0.0);
    }
}

impl CrashNote {
    pub(crate) fn set(self, mut code: String) {
        // The old code is freed after the lock is released, as in `Registration::drop`.
        (runs().entry(self.0)).and_modify(|run| mem::swap(&mut run.1, &mut code));
    }
}

#[cfg(all(unix, not(miri)))]
mod signals {
    use std::sync::OnceLock;
    use std::{mem, ptr, thread};

    use libc::{SIGABRT, SIGBUS, SIGILL, SIGSEGV, c_int, c_void, sigaction, siginfo_t};

    use super::RUNS;

    type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

    /// How often the handler tries the lock, which the crashed thread itself may hold.
    const TRIES: usize = 10_000;

    static PREVIOUS: OnceLock<[(c_int, sigaction); 4]> = OnceLock::new();

    pub(super) fn install() {
        PREVIOUS.get_or_init(|| [SIGABRT, SIGBUS, SIGILL, SIGSEGV].map(install_for));
    }

    fn install_for(signal: c_int) -> (c_int, sigaction) {
        // SAFETY: all zeros is a valid `sigaction`: the default action, with an empty mask.
        let [mut action, mut previous]: [sigaction; 2] = unsafe { mem::zeroed() };
        action.sa_sigaction = handle as Handler as usize;
        // A fault may come from a full stack.
        action.sa_flags = libc::SA_ONSTACK | libc::SA_SIGINFO;
        // SAFETY: both pointers are valid, and `handle` has the type that these flags call for.
        unsafe { sigaction(signal, &action, &mut previous) };
        (signal, previous)
    }

    /// It neither allocates nor waits for a lock.
    extern "C" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
        let runs =
            (0..TRIES).find_map(|_| RUNS.try_lock().inspect_err(|_| thread::yield_now()).ok());
        for (test, code) in runs.iter().flat_map(|runs| runs.values()) {
            let lead = "\nlinpoint: the process crashed during `";
            let advice = "`.\nTo run its scenario again, add .replay(\"";
            for part in [lead, test, advice, code, "\")\n"] {
                // SAFETY: `part` is valid for its length.
                unsafe { libc::write(libc::STDERR_FILENO, part.as_ptr().cast(), part.len()) };
            }
        }
        let previous = PREVIOUS
            .get()
            .into_iter()
            .flatten()
            .find(|it| it.0 == signal);
        // SAFETY: the action is the one that the system gave for this signal, or the default. Its flags
        // say which type its handler has.
        unsafe {
            let action: sigaction = previous.map_or(mem::zeroed(), |it| it.1);
            match action.sa_sigaction {
                libc::SIG_DFL | libc::SIG_IGN => {
                    sigaction(signal, &action, ptr::null_mut());
                    libc::raise(signal);
                }
                handler if action.sa_flags & libc::SA_SIGINFO != 0 => {
                    mem::transmute::<usize, Handler>(handler)(signal, info, context);
                }
                handler => mem::transmute::<usize, extern "C" fn(c_int)>(handler)(signal),
            }
        }
    }
}
