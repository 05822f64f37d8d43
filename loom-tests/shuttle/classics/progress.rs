//! Derives the classics' rows of the progress table, and compares them with `docs/classics.md`.

use linpoint::harness::Testable;

use super::locks::{Call, Holders, rw_lock, tas, ttas, turns, with_handles};
use crate::common::classics::consensus::{Vote, consensus};
use crate::common::classics::locks::{Bakery, Dekker, Filter, Peterson};
use crate::common::classics::monitors::{PermitOp, QueueOp, Wait, queue, semaphore};
use crate::common::subject::Subject;
use crate::progress::{Trials, assert_documented};

const MANUAL: &str = include_str!("../../../docs/classics.md");

fn lock_trials(lock: &Subject<Holders>, threads: usize) -> Trials<Holders> {
    Trials::new(lock, turns(lock, 2, 2, 4), turns(lock, threads, 3, 5))
}

fn lock_rows(trials: &Trials<Holders>, unlock_steps: u64) -> Vec<String> {
    vec![
        trials.row("`lock`", |op| op.1 == Call::Lock),
        trials.wait_free_row("unlocking", unlock_steps, |op| op.1 == Call::Unlock),
    ]
}

fn spin_lock_rows(lock: &Subject<Holders>) -> Vec<String> {
    let trials = lock_trials(lock, 4);
    let mut rows = lock_rows(&trials, 1);
    rows.push(trials.wait_free_row("`try_lock`", 2, |op| op.1 == Call::TryLock));
    rows
}

fn trials<M: Testable>(subject: &Subject<M>) -> Trials<M> {
    Trials::new(subject, subject.all(2, 1), subject.sample(4, 2, 5))
}

/// Even the calls that never sleep need the inner mutex.
fn monitor_rows() -> Vec<String> {
    let (lock, queue, semaphore) = (
        lock_trials(&rw_lock(), 4),
        trials(&queue()),
        trials(&semaphore()),
    );
    vec![
        lock.row("`read`", |op| op.1 == Call::Read),
        lock.row("`write`", |op| op.1 == Call::Lock),
        lock.row("unlocking", |op| op.1 == Call::Unlock),
        semaphore.row("even `try_acquire`", |op| {
            *op == PermitOp::Acquire(Wait::Never)
        }),
        queue.row("even `try_push`", |op| {
            matches!(op, QueueOp::Push(Wait::Never, _))
        }),
        queue.row("even `try_pop`", |op| *op == QueueOp::Pop(Wait::Never)),
    ]
}

fn consensus_rows() -> Vec<String> {
    let trials = trials(&consensus());
    vec![
        trials.wait_free_row("`decide`", 1, |op| *op != Vote::Decision),
        trials.wait_free_row("`decision`", 1, |op| *op == Vote::Decision),
    ]
}

#[test]
fn the_manual_has_the_progress_table() {
    let rows = [
        spin_lock_rows(&tas()),
        spin_lock_rows(&ttas()),
        lock_rows(&lock_trials(&with_handles::<Peterson>(), 2), 1),
        lock_rows(&lock_trials(&with_handles::<Dekker>(), 2), 2),
        lock_rows(&lock_trials(&with_handles::<Filter>(), 3), 1),
        lock_rows(&lock_trials(&with_handles::<Bakery>(), 3), 1),
        monitor_rows(),
        consensus_rows(),
    ];
    assert_documented(MANUAL, "## Progress", &rows.concat());
}
