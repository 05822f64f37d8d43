//! Derives the progress table, and compares it with the one in `docs/model-checking.md`.

use linpoint::check::models::{CounterOp, SetOp};
use linpoint::harness::{FailureKind, Harness, Outcome, Progress, Scenario, Testable};
use linpoint::shuttle::{
    CoarseList, HandOverHandList, HarrisMichaelList, LazyList, OptimisticList,
};

use crate::common::adapters::List;
use crate::common::fixture::Fixture;
use crate::common::fixtures::{self, holding, list, traversed_list, with_slots};
use crate::common::payload::Payload;
use crate::common::ring::{closing, ring, ring_of_slices};
use crate::common::sequence::Op;

const MANUAL: &str = include_str!("../../docs/model-checking.md");

/// A fixture with the scenarios in which its operations' progress is tested.
pub struct ProgressTest<M: Testable> {
    name: String,
    /// Small scenarios, for freezing each step of each thread.
    frozen: Harness<M>,
    /// Large ones, in which a call that retries would overstep any small bound.
    crowded: Harness<M>,
}

impl<M: Testable> ProgressTest<M> {
    /// Every pair, and samples of larger scenarios. A fixture with roles has a thread for each.
    pub fn of(fixture: &Fixture<M>) -> Self {
        let (some, many) = match fixture.roles.len() {
            1 => (3, 4),
            roles => (roles, roles),
        };
        let frozen = [fixture.all(2, 1), fixture.sample(some, 2, 5)].concat();
        Self::new(fixture, frozen, fixture.sample(many, 5, 20))
    }

    pub fn new(
        fixture: &Fixture<M>,
        frozen: Vec<Scenario<M::Op>>,
        crowded: Vec<Scenario<M::Op>>,
    ) -> Self {
        let harness = || fixture.harness.clone();
        Self {
            name: fixture.name.clone(),
            frozen: harness().scenarios(frozen),
            crowded: harness().rounds(crowded.len() as u64).scenarios(crowded),
        }
    }

    /// The table's row for the operations that `is_meant` picks: lock-free, or blocking.
    pub fn row(&self, operations: &str, is_meant: fn(&M::Op) -> bool) -> String {
        self.row_among(
            ["lock-free", "blocking, deadlock-free"],
            operations,
            is_meant,
        )
    }

    /// A row with the first class if no frozen thread stops those operations. Otherwise it has the
    /// second, and no schedule in which every thread goes on may hang.
    pub fn row_among(
        &self,
        [unstoppable, blocking]: [&str; 2],
        operations: &str,
        is_meant: fn(&M::Op) -> bool,
    ) -> String {
        if meets(claiming(&self.frozen, is_meant, Progress::LockFree).run_frozen()) {
            return self.format(operations, unstoppable);
        }
        self.crowded.clone().rounds(3).run_shuttle().assert_holds();
        self.format(operations, blocking)
    }

    /// The row for operations that need at most `steps` steps. Some call must need them all.
    pub fn wait_free_row(
        &self,
        operations: &str,
        steps: u64,
        is_meant: fn(&M::Op) -> bool,
    ) -> String {
        let is_within = |steps| {
            let claim = Progress::WaitFree(steps);
            meets(claiming(&self.crowded, is_meant, claim).run_shuttle())
                && meets(claiming(&self.frozen, is_meant, claim).run_frozen())
        };
        let result = match (is_within(steps - 1), is_within(steps)) {
            (false, true) => format!("wait-free, steps ≤ {steps}"),
            (true, _) => format!("wait-free, steps < {steps}"),
            (false, false) => format!("blocking, or steps > {steps}"),
        };
        self.format(operations, &result)
    }

    fn format(&self, operations: &str, result: &str) -> String {
        format!("| `{}` | {operations} | {result} |", self.name)
    }
}

fn claiming<M: Testable>(
    harness: &Harness<M>,
    is_meant: fn(&M::Op) -> bool,
    claim: Progress,
) -> Harness<M> {
    harness.clone().progress(move |op| {
        if is_meant(op) {
            claim
        } else {
            Progress::Blocking
        }
    })
}

/// Whether the claim holds. Any other failure is the test's.
fn meets<M: Testable>(outcome: Outcome<M>) -> bool {
    let is_other = outcome
        .failure()
        .is_some_and(|failure| failure.kind() != FailureKind::Progress);
    assert!(!is_other, "{outcome}");
    outcome.holds()
}

/// Asserts that `rows` are exactly the body of the first table after `heading` in `page`.
pub fn assert_documented(page: &str, heading: &str, rows: &[String]) {
    let section = page.lines().skip_while(|line| *line != heading);
    let table = section
        .skip_while(|line| !line.starts_with('|'))
        .take_while(|line| line.starts_with('|'));
    let documented: Vec<&str> = table.skip(2).collect();
    assert!(
        documented == rows,
        "the table under {heading:?} should be:\n{}",
        rows.join("\n")
    );
}

fn stack_and_queue_rows() -> Vec<String> {
    let (stack, queue, segments) = (
        ProgressTest::of(&fixtures::stack()),
        ProgressTest::of(&fixtures::queue()),
        ProgressTest::of(&fixtures::segment_queue()),
    );
    let is_update = |op: &Op| matches!(op, Op::Push(_) | Op::Pop);
    // `TakeAll` walks what it takes, and scans on retiring the third node.
    let takers = Fixture {
        roles: vec![vec![Op::TakeAll, Op::Pop]],
        starts: vec![holding(3)],
        ..fixtures::stack()
    };
    let takers = ProgressTest::new(
        &takers,
        takers.all(2, 1),
        vec![takers.all(2, 1); 8].concat(),
    );
    // The head moves under both of the attempts to protect it.
    let chased = fixtures::queue();
    let chase = vec![chased.scenario(&holding(3), &[&[Op::Pop; 3], &[Op::IsEmpty]]); 20];
    let chased = ProgressTest::new(&chased, chased.all(2, 1), chase);
    vec![
        stack.row("`push`, `pop`", is_update),
        stack.wait_free_row("`is_empty`", 1, |op| *op == Op::IsEmpty),
        takers.wait_free_row(
            "`take_all`, and walking 3 values, with 2 threads",
            18,
            |op| *op == Op::TakeAll,
        ),
        stack.row("`take_all`, among pushes", |op| *op == Op::TakeAll),
        queue.row("`push`, `pop`", is_update),
        chased.wait_free_row("`is_empty`, as a thread's first call", 9, |op| {
            *op == Op::IsEmpty
        }),
        segments.row("`push`, `pop`, `is_empty`", |_| true),
    ]
}

fn ring_rows() -> Vec<String> {
    let (values, slices) = (
        ProgressTest::of(&ring(2)),
        ProgressTest::of(&ring_of_slices(2)),
    );
    let ends = closing(&ring(1), 1);
    let ends = ProgressTest::new(&ring(1), ends.clone(), ends);
    vec![
        values.wait_free_row("`push`, `pop`", 3, |op| matches!(op, Op::Push(_) | Op::Pop)),
        slices.wait_free_row("`push_slice`, `pop_slice`", 3, |op| {
            matches!(op, Op::PushSlice(_) | Op::PopSlice)
        }),
        values.wait_free_row("`peek`", 2, |op| *op == Op::Peek),
        values.wait_free_row("`len`", 1, |op| *op == Op::Len),
        ends.wait_free_row("`is_disconnected`", 1, |op| *op == Op::IsDisconnected),
        ends.wait_free_row("`is_finished`", 2, |op| *op == Op::IsFinished),
    ]
}

fn counter_rows() -> Vec<String> {
    let counter = fixtures::counter();
    let settled = |threads| Fixture {
        starts: vec![with_slots(threads)],
        ..counter.clone()
    };
    let with_slots = ProgressTest::new(&counter, settled(2).all(2, 2), settled(4).sample(4, 5, 20));
    let progress_test = ProgressTest::of(&counter);
    vec![
        with_slots.wait_free_row("`inc`, once the thread has its slot", 3, |op| {
            *op == CounterOp::Inc
        }),
        progress_test.row("a thread's first `inc`", |op| *op != CounterOp::Read),
        progress_test.wait_free_row("`read`, with up to 4 threads", 11, |op| {
            *op == CounterOp::Read
        }),
    ]
}

/// `walks` holds the steps of `contains` and of `for_each`, where those are wait-free.
fn list_rows<L: List<Payload>>(walks: [Option<u64>; 2]) -> Vec<String> {
    let progress_test = ProgressTest::of(&list::<L>());
    let is_read = |op: &SetOp<u64>| matches!(op, SetOp::Contains(_));
    let read_row = |progress_test: &ProgressTest<_>, name: &str, steps: Option<u64>| match steps {
        Some(steps) => {
            progress_test.wait_free_row(&format!("{name}, among 3 keys"), steps, is_read)
        }
        None => progress_test.row(name, is_read),
    };
    vec![
        progress_test.row("`insert`", |op| matches!(op, SetOp::Insert(_))),
        progress_test.row("`remove`", |op| matches!(op, SetOp::Remove(_))),
        read_row(&progress_test, "`contains`", walks[0]),
        read_row(
            &ProgressTest::of(&traversed_list::<L>()),
            "`for_each`",
            walks[1],
        ),
    ]
}

#[test]
fn the_manual_has_the_progress_table() {
    let rows = [
        stack_and_queue_rows(),
        ring_rows(),
        counter_rows(),
        list_rows::<HarrisMichaelList<_>>([None, Some(6)]),
        list_rows::<LazyList<_>>([Some(6), Some(9)]),
        list_rows::<OptimisticList<_>>([None, Some(6)]),
        list_rows::<HandOverHandList<_>>([None, None]),
        list_rows::<CoarseList<_>>([None, None]),
    ];
    assert_documented(MANUAL, "## Progress", &rows.concat());
}
