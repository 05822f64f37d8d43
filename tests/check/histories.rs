//! Which lists of operations are accepted as histories, and how their stamps are read.

use linpoint::check::Checker;
use linpoint::check::models::Counter;
use linpoint::history::{History, HistoryError, Operation};

use crate::notation::counter;
use crate::oracle::CONDITIONS;

fn validate(thread: usize, stamps: &[(u64, Option<u64>)]) -> Result<usize, HistoryError> {
    let operations = stamps.iter().map(|&stamps| match stamps {
        (call, Some(ret)) => Operation::completed(thread, (), (), call, ret),
        (call, None) => Operation::pending(thread, (), call),
    });
    History::new(operations).map(|history| history.len())
}

#[test]
fn a_return_before_its_call_is_refused() {
    let error = validate(0, &[(0, Some(0)), (5, Some(4))]).unwrap_err();
    assert_eq!(error, HistoryError::ReturnBeforeCall { operation: 1 });
    assert_eq!(error.to_string(), "operation 1 returns before its call");
}

#[test]
fn a_thread_may_touch_itself_but_not_overlap() {
    let overlap = |earlier, later| Err(HistoryError::ThreadOverlap { earlier, later });
    for thread in [0, usize::MAX] {
        assert_eq!(
            validate(thread, &[(0, Some(2)), (2, Some(2)), (2, None)]),
            Ok(3)
        );
        assert_eq!(
            validate(thread, &[(2, None), (2, Some(2)), (0, Some(2))]),
            Ok(3)
        );
        assert_eq!(
            validate(thread, &[(0, Some(2)), (1, Some(3))]),
            overlap(0, 1)
        );
        assert_eq!(
            validate(thread, &[(1, Some(1)), (0, Some(2))]),
            overlap(1, 0)
        );
        assert_eq!(
            validate(thread, &[(0, None), (u64::MAX, Some(u64::MAX))]),
            overlap(0, 1)
        );
    }
}

#[test]
fn neighbouring_stamps_keep_their_order_anywhere_in_the_range() {
    let checker = Checker::new(Counter::new());
    for at in [(1 << 31) - 2, 1 << 31, (1 << 32) - 2, 1 << 53, u64::MAX - 1] {
        let history = |read: u64| counter(&format!("inc[0,{at}] read→0[{read},{read}]"));
        assert!(checker.check(&history(at)).holds());
        assert!(checker.check(&history(at + 1)).witness().is_some());
    }
}

#[test]
fn stamps_keep_their_order_across_a_power_of_two() {
    let checker = Checker::new(Counter::new());
    for at in [1_u64 << 31, 1 << 32, 1 << 63] {
        let (before, after) = (at - 1, at + 1);
        let history = |seen| counter(&format!("inc[{before},{before}] read→{seen}[{at},{after}]"));
        assert!(checker.check(&history(1)).holds());
        assert!(checker.check(&history(0)).witness().is_some());
    }
}

#[test]
fn an_empty_history_holds() {
    for condition in CONDITIONS {
        let checker = Checker::new(Counter::new())
            .condition(condition)
            .with_order(true);
        let verdict = checker.check(&counter(""));
        assert!(verdict.order().unwrap().operations().is_empty());
    }
}
