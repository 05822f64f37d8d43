use std::iter::repeat_with;
use std::sync::Arc;

use linpoint::classics::Consensus;

use crate::support::{Bomb, THREADS, in_parallel, leak, panic_message};

#[test]
fn the_first_proposal_is_final() {
    static LEADER: Consensus<&str> = Consensus::new();
    assert_eq!(LEADER.decision(), None);
    assert_eq!(LEADER.decide("first"), &"first");
    assert_eq!(LEADER.decide("second"), &"first");
    assert_eq!(format!("{LEADER:?}"), r#"Consensus(Some("first"))"#);
}

#[test]
fn racing_threads_agree_on_a_proposed_value_and_drop_the_rest() {
    const OBJECTS: usize = 10_000;
    let token = leak(Arc::new(()));
    let row: &Vec<Consensus<_>> = leak(repeat_with(Consensus::new).take(OBJECTS).collect());
    let decisions = in_parallel(0..THREADS, move |thread| {
        let decide = |object: usize| {
            let (winner, meant_for, _) = row[object].decide((thread, object, Arc::clone(token)));
            assert!(*winner < THREADS && *meant_for == object);
            *winner
        };
        (0..OBJECTS).map(decide).collect::<Vec<_>>()
    });
    assert!(decisions.iter().all(|theirs| *theirs == decisions[0]));
    assert_eq!(Arc::strong_count(token), OBJECTS + 1);
}

#[test]
fn the_decision_is_dropped_or_returned_once() {
    let token = Arc::new(());
    let [dropped, opened, undecided] = [(); 3].map(|()| Consensus::default());
    dropped.decide(Arc::clone(&token));
    opened.decide(Arc::clone(&token));
    drop(dropped);
    let value = opened.into_inner();
    assert_eq!(Arc::strong_count(&token), 2);
    drop(value);
    assert_eq!(Arc::strong_count(&token), 1);
    assert_eq!(undecided.into_inner(), None);
}

#[test]
fn a_loser_whose_destructor_panics_leaves_the_decision() {
    let consensus = Consensus::new();
    consensus.decide(Bomb(false));
    assert_eq!(panic_message(|| consensus.decide(Bomb(true))), "bomb");
    assert!(matches!(consensus.decision(), Some(Bomb(false))));
}

#[test]
fn a_value_of_no_size_counts_as_a_decision() {
    let consensus = Consensus::new();
    consensus.decide(());
    assert_eq!(consensus.into_inner(), Some(()));
}
