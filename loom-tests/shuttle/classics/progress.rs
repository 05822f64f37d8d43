//! Derives the classics' rows of the progress table, and compares them with `docs/classics.md`.

use std::iter::repeat_n;
use std::sync::Arc;

use linpoint::check::models::RegisterOp;
use linpoint::harness::{Progress, Testable};
use linpoint::shuttle::classics::{Banker, Semaphore, TwoPhaseLocking};

use super::fairness::{lock_starves, starves};
use super::locks::{Call, Holders, rw_lock, tas, ttas, turns, with_handles};
use crate::common::classics::consensus::{Vote, consensus};
use crate::common::classics::locks::{Bakery, Dekker, Filter, Lock, Peterson, Tas, Ttas, Writer};
use crate::common::classics::monitors::{PermitOp, QueueOp, Wait, queue, semaphore};
use crate::common::classics::{banker, deque, seq_lock, transactions, universal};
use crate::common::fixture::Fixture;
use crate::shuttle::progress::{ProgressTest, assert_documented};

const MANUAL: &str = include_str!("../../../docs/classics.md");

fn lock_trials(lock: &Fixture<Holders>, threads: usize) -> ProgressTest<Holders> {
    ProgressTest::new(lock, turns(lock, 2, 2, 4), turns(lock, threads, 3, 5))
}

/// The classes of a call that waits, given whether a fair schedule was found to starve it.
fn waiting(starves: bool) -> [&'static str; 2] {
    match starves {
        true => ["lock-free", "blocking, deadlock-free"],
        false => ["lock-free", "blocking, starvation-free"],
    }
}

fn lock_rows<L: Lock>(progress_test: &ProgressTest<Holders>, unlock_steps: u64) -> Vec<String> {
    vec![
        progress_test.row_among(waiting(lock_starves::<L>()), "`lock`", |op| {
            op.1 == Call::Lock
        }),
        progress_test.wait_free_row("unlocking", unlock_steps, |op| op.1 == Call::Unlock),
    ]
}

fn spin_lock_rows<L: Lock>(lock: &Fixture<Holders>) -> Vec<String> {
    let progress_test = lock_trials(lock, 4);
    let mut rows = lock_rows::<L>(&progress_test, 1);
    rows.push(progress_test.wait_free_row("`try_lock`", 2, |op| op.1 == Call::TryLock));
    rows
}

fn handle_lock_rows<L: Lock>(threads: usize, unlock_steps: u64) -> Vec<String> {
    lock_rows::<L>(&lock_trials(&with_handles::<L>(), threads), unlock_steps)
}

fn progress_test<M: Testable>(fixture: &Fixture<M>) -> ProgressTest<M> {
    ProgressTest::new(fixture, fixture.all(2, 1), fixture.sample(4, 2, 5))
}

/// Even the calls that never sleep need the inner mutex.
fn monitor_rows() -> Vec<String> {
    let (lock, queue, semaphore) = (
        lock_trials(&rw_lock(), 4),
        progress_test(&queue()),
        progress_test(&semaphore()),
    );
    let in_line = waiting(lock_starves::<Writer>());
    let for_permit = waiting(starves(
        || repeat_n(Arc::new(Semaphore::new(1)), 2).collect(),
        |semaphore, inside| {
            let _permit = semaphore.acquire();
            inside();
        },
    ));
    vec![
        lock.row_among(in_line, "`read`", |op| op.1 == Call::Read),
        lock.row_among(in_line, "`write`", |op| op.1 == Call::Lock),
        lock.row("unlocking", |op| op.1 == Call::Unlock),
        semaphore.row_among(for_permit, "`try_acquire`", |op| {
            *op == PermitOp::Acquire(Wait::Never)
        }),
        queue.row("`try_push`", |op| {
            matches!(op, QueueOp::Push(Wait::Never, _))
        }),
        queue.row("`try_pop`", |op| *op == QueueOp::Pop(Wait::Never)),
    ]
}

fn consensus_rows() -> Vec<String> {
    let progress_test = progress_test(&consensus());
    vec![
        progress_test.wait_free_row("`decide`", 1, |op| *op != Vote::Decision),
        progress_test.wait_free_row("`decision`", 1, |op| *op == Vote::Decision),
    ]
}

fn transaction_and_banker_rows() -> Vec<String> {
    let for_cell = waiting(starves(
        || repeat_n(Arc::new(TwoPhaseLocking::new([()])), 2).collect(),
        |cells, inside| cells.transact(|transaction| transaction.get(0).map(|()| inside())),
    ));
    let for_unit = waiting(starves(
        || {
            let banker = Banker::new([1]);
            [[1]; 2].map(|claim| banker.client(claim).unwrap()).into()
        },
        |client, inside| {
            client.request(&[1]).unwrap();
            inside();
            client.release(&[1]).unwrap();
        },
    ));
    vec![
        progress_test(&transactions::cells()).row_among(for_cell, "`transact`", |_| true),
        progress_test(&banker::clients()).row_among(for_unit, "`try_request`", |_| true),
    ]
}

fn seq_lock_rows() -> Vec<String> {
    let progress_test = progress_test(&seq_lock::register());
    vec![
        progress_test.row("`read`", |op| *op == RegisterOp::Read),
        progress_test.row("`write`", |op| *op != RegisterOp::Read),
    ]
}

/// Freezing cannot tell obstruction-free from lock-free; `livelock` shows which the deque is.
fn deque_and_universal_rows() -> Vec<String> {
    let (deque, queue) = (deque::deque(2), universal::queue());
    let alone = deque.harness.clone().scenarios(deque.sample(2, 1, 24));
    (alone.progress(|_| Progress::ObstructionFree).run_frozen()).assert_holds();
    let helping = ProgressTest::new(&queue, queue.all(2, 1), queue.sample(3, 4, 10));
    vec![
        format!(
            "| `{}` | every push and pop | obstruction-free |",
            deque.name
        ),
        helping.wait_free_row("`apply`, with 3 handles", 106, |_| true),
    ]
}

#[test]
fn the_manual_has_the_progress_table() {
    let rows = [
        spin_lock_rows::<Tas>(&tas()),
        spin_lock_rows::<Ttas>(&ttas()),
        handle_lock_rows::<Peterson>(2, 1),
        handle_lock_rows::<Dekker>(2, 2),
        handle_lock_rows::<Filter>(3, 1),
        handle_lock_rows::<Bakery>(3, 1),
        monitor_rows(),
        transaction_and_banker_rows(),
        seq_lock_rows(),
        deque_and_universal_rows(),
        consensus_rows(),
    ];
    assert_documented(MANUAL, "## Progress", &rows.concat());
}
