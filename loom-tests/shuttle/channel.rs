//! Channels: their markers, which also show that waiters are served in order, and their progress.

use linpoint::harness::Scenario;

use crate::common::channel::Way::{self, Async, Blocking, Select, SelectNow, Timed, Try};
use crate::common::channel::{Buffer, Op, fixture, holding};
use crate::shuttle::progress::{ProgressTest, assert_documented};
use crate::shuttle::schedules::sample;

const MANUAL: &str = include_str!("../../docs/channels.md");
const SCENARIOS: usize = 30;

/// As many sends as receives, so that only a lost wake-up can make a scenario hang.
#[test]
fn waiting_calls_are_fulfilled_in_order() {
    for capacity in [None, Some(0), Some(1), Some(2)] {
        let fixture = fixture(capacity, &[Blocking, Async, Select]);
        let scenarios = fixture.sample(6, 3, SCENARIOS);
        sample(&fixture, "6 threads × 3, waiting", true, scenarios);
    }
}

#[test]
fn calls_that_give_up_pass_their_markers() {
    for capacity in [None, Some(0), Some(1), Some(2)] {
        let mut fixture = fixture(capacity, &[Try, Timed, SelectNow]);
        // On a rendezvous, `is_empty` is always true and reads nothing, so it has no marker.
        if capacity != Some(0) {
            fixture.roles[1].push(Op::IsEmpty);
        }
        let scenarios = fixture.sample(4, 4, SCENARIOS);
        sample(&fixture, "4 threads × 4, giving up", true, scenarios);
    }
}

#[test]
fn disconnection_passes_its_marker() {
    for capacity in [None, Some(0), Some(1)] {
        let fixture = fixture(capacity, &[]);
        let sends = [Op::Send(Blocking, 0), Op::Send(Async, 0), Op::Drop];
        let scenarios = [Blocking, Async, Select]
            .map(|way| fixture.scenario(&Scenario::new(), &[&sends, &[Op::Recv(way); 3]]));
        sample(&fixture, "the sender goes", true, scenarios.into());
    }
}

/// Every pair of a send and a receive in these ways, and with no bound, two of each.
fn progress_test(capacity: Option<usize>, send: Way, recv: Way) -> ProgressTest<Buffer> {
    let mut fixture = fixture(capacity, &[]);
    fixture.roles = vec![vec![Op::Send(send, 0)], vec![Op::Recv(recv)]];
    if capacity != Some(0) {
        fixture
            .starts
            .extend([holding(1), holding(1).prefix(1, [Op::Recv(Try)])]);
        fixture.roles[1].push(Op::IsEmpty);
    }
    let threads: &[usize] = if capacity.is_none() { &[2, 4] } else { &[2] };
    let scenarios: Vec<_> = (threads.iter())
        .flat_map(|&threads| fixture.all(threads, 1))
        .collect();
    ProgressTest::new(&fixture, scenarios.clone(), scenarios)
}

#[test]
fn the_manual_has_the_progress_table() {
    let is_send = |op: &Op| matches!(op, Op::Send(..));
    let is_recv = |op: &Op| matches!(op, Op::Recv(_));
    let is_query = |op: &Op| *op == Op::IsEmpty;
    let (calm, awaited) = (
        progress_test(None, Blocking, Try),
        progress_test(None, Blocking, Blocking),
    );
    let (bounded, rendezvous) = (
        progress_test(Some(1), Try, Try),
        progress_test(Some(0), Blocking, Blocking),
    );
    let rows = [
        calm.row("any send, while no receiver waits", is_send),
        awaited.row("any send, while a receiver waits", is_send),
        calm.row("`try_recv`", is_recv),
        awaited.row("a receive that waits", is_recv),
        awaited.row("`is_empty`", is_query),
        bounded.row("`try_send`, while no receiver waits", is_send),
        bounded.row("any receive, even `try_recv`", is_recv),
        bounded.row("`is_empty`", is_query),
        rendezvous.row("any send", is_send),
        rendezvous.row("any receive", is_recv),
    ];
    assert_documented(MANUAL, "## Progress", &rows);
}
