//! `PetersonLock`'s accesses and orderings, with fences that can be left out.

use std::iter::repeat_n;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use linpoint::check::models::{Mutex, MutexOp};
use linpoint::harness::{Harness, Scenario};

use crate::tool::sync::atomic::{AtomicBool, AtomicUsize, fence};
use crate::tool::thread::yield_now;

#[derive(Default)]
struct Peterson {
    wants: [AtomicBool; 2],
    victim: AtomicUsize,
}

impl Peterson {
    fn lock(&self, me: usize, fence: fn()) {
        self.wants[me].store(true, Relaxed);
        fence();
        self.victim.store(me, Relaxed);
        fence();
        while self.wants[1 - me].load(Acquire) && self.victim.load(Acquire) == me {
            yield_now();
        }
    }

    fn unlock(&self, me: usize) {
        self.wants[me].store(false, Release);
    }
}

/// Two threads lock and unlock once each.
fn peterson(fence: fn()) -> Harness<Mutex> {
    let handles = |threads| repeat_n(Arc::default(), threads).enumerate().collect();
    let apply = move |(me, lock): &mut (usize, Arc<Peterson>), op: &MutexOp| match op {
        MutexOp::Lock => lock.lock(*me, fence),
        MutexOp::Unlock => lock.unlock(*me),
    };
    let turn = [MutexOp::Lock, MutexOp::Unlock];
    Harness::with_handles(Mutex::new(), handles, apply)
        .scenarios([Scenario::new().thread(turn).thread(turn)])
}

pub fn with_fences() -> Harness<Mutex> {
    peterson(|| fence(SeqCst))
}

pub fn without_fences() -> Harness<Mutex> {
    peterson(|| {})
}
