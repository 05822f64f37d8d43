//! The five lists.

use crate::backend::CoarseList;
use linpoint::check::models::SetOp::{self, Contains, Insert, Remove};

use crate::common::adapters::List;
use crate::common::fixture::Fixture;
use crate::common::fixtures::{list, traversed_list, with_keys};
use crate::common::payload::Payload;
use crate::structures::explore::{Sample, bounded, compose, explore, pairs, shared};

/// A start, and what each thread does.
type Race<'a> = (&'a [u64], &'a [&'a [SetOp<u64>]]);

fn races<L: List<Payload>>(family: &str, preemptions: u8, races: &[Race<'_>]) {
    let list = list::<L>();
    let scenarios = races
        .iter()
        .map(|(keys, threads)| list.scenario(&with_keys(keys), threads));
    explore(&list, family, Some(preemptions), scenarios);
}

fn every_pair<L: List<Payload>>() {
    pairs(&list::<L>());
}

fn two_operations_a_thread<L: List<Payload>>() {
    bounded(&list::<L>(), 2, 2, Sample::under_loom(150));
}

fn three_threads<L: List<Payload>>() {
    bounded(&list::<L>(), 3, 1, Sample::under_loom(40));
}

/// The inserted node must not hang from, or lead to, a node that has left the list.
fn remove_against_an_insert_next_to_it<L: List<Payload>>() {
    races::<L>(
        "remove against an insert next to it",
        3,
        &[
            (&[1, 3], &[&[Remove(1), Contains(2)], &[Insert(2)]]),
            (&[1, 3], &[&[Remove(3), Contains(2)], &[Insert(2)]]),
            (&[2], &[&[Remove(2), Insert(2)], &[Insert(1)]]),
        ],
    );
}

/// Neither unlink may undo the other. The insert then reuses a removed node.
fn two_adjacent_removes<L: List<Payload>>() {
    races::<L>(
        "two adjacent removes",
        2,
        &[
            (
                &[1, 2, 3],
                &[&[Remove(1), Insert(1)], &[Remove(2), Insert(2)]],
            ),
            (&[1, 2, 3], &[&[Remove(1)], &[Remove(2)], &[Contains(3)]]),
        ],
    );
}

/// The first thread's next removal sweeps, and its insert may then reuse a node.
fn a_sweep_meets_a_reader<L: List<Payload>>() {
    let list = list::<L>();
    let primed = with_keys(&[1, 2, 3, 4]).prefix(0, [Remove(3), Remove(4)]);
    let scenarios = [Contains(2), Insert(3), Remove(2)]
        .map(|op| list.scenario(&primed, &[&[Remove(1), Insert(1)], &[op]]));
    explore(&list, "a sweep meets a reader", Some(2), scenarios);
}

/// The reader reaches a new node through the link that a remover wrote.
fn an_unlink_passes_a_new_node_on<L: List<Payload>>() {
    races::<L>(
        "an unlink passes a new node on",
        2,
        &[(&[1], &[&[Insert(2)], &[Remove(1)], &[Contains(2)]])],
    );
}

fn a_traversal_against_every_update<L: List<Payload>>() {
    let updates = vec![Insert(1), Insert(2), Remove(1), Remove(2)];
    let roles = vec![vec![Contains(1), Contains(2)], updates];
    let list = Fixture {
        roles,
        is_symmetric: false,
        ..traversed_list::<L>()
    };
    explore(
        &list,
        "a traversal against every update",
        None,
        list.all(2, 1),
    );
}

fn composition<L: List<Payload>>() {
    let after_insert = |calls, notices| {
        let insert = |list: &mut std::sync::Arc<L>| assert!(list.insert(Payload::new(1)));
        compose(L::NAME, calls, || shared(L::default()), insert, notices);
    };
    after_insert("insert, contains", |list| list.contains(&1));
    after_insert("insert, remove", |list| list.remove(&1));
    let with_key = || {
        let list = L::default();
        list.insert(Payload::new(1));
        shared(list)
    };
    compose(
        L::NAME,
        "remove, insert",
        with_key,
        |list| assert!(list.remove(&1)),
        |list| list.insert(Payload::new(1)),
    );
}

/// The list is dropped while the panic unwinds, where a second panic would abort the process.
#[test]
fn a_panic_under_the_coarse_lock_fails_the_test() {
    let alone = || {
        let list = CoarseList::from_iter([1]);
        list.for_each(|_| panic!("in the callback"));
    };
    let beside_a_writer = || {
        let (list, same) = shared(CoarseList::from_iter([1]));
        let reader =
            crate::tool::thread::spawn(move || same.for_each(|_| panic!("in the callback")));
        list.insert(2);
        drop(list);
        reader.join().unwrap();
    };
    for body in [alone, beside_a_writer] {
        let cause = std::panic::catch_unwind(|| crate::tool::model(body)).unwrap_err();
        let report = cause.downcast_ref::<String>().map(String::as_str);
        assert!(
            report
                .or(cause.downcast_ref().copied())
                .unwrap()
                .contains("in the callback")
        );
    }
}

macro_rules! suite {
    ($($module:ident: $list:ident),*) => {$(
        mod $module {
            suite!($list =>
                every_pair
                two_operations_a_thread
                three_threads
                remove_against_an_insert_next_to_it
                two_adjacent_removes
                a_sweep_meets_a_reader
                an_unlink_passes_a_new_node_on
                a_traversal_against_every_update
                composition
            );
        }
    )*};
    ($list:ident => $($test:ident)*) => {$(
        #[test]
        fn $test() {
            crate::checker::isolated(super::$test::<crate::backend::$list<super::Payload>>);
        }
    )*};
}

suite!(
    harris_michael: HarrisMichaelList,
    lazy: LazyList,
    optimistic: OptimisticList,
    hand_over_hand: HandOverHandList,
    coarse: CoarseList
);
