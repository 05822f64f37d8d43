//! Seeded comparisons with brute force. `LINPOINT_SEEDS` multiplies the number of cases.

use linpoint::check::models::*;
use linpoint::check::{Condition, Model};
use rand::{RngExt, SeedableRng};

use crate::custom::{Map, MapOp, Plain};
use crate::generate::{Draft, SMALL, Shape, assemble, drafts, history};
use crate::oracle::{self, CONDITIONS, verify};
use crate::simulate::{HistoryOf, Random, Workload, inc_read, push_pop, set_over};

pub const MEDIUM: Shape = Shape {
    longest: 16,
    reach: 1,
    pending: 0.12,
    ..SMALL
};
const TWO_OBJECTS: Shape = Shape {
    longest: 8,
    objects: 2,
    ..SMALL
};

/// Runs `case` on each seed. It must often return true and often false, or the test would prove
/// little.
pub fn for_seeds(cases: u64, case: impl Fn(&mut Random) -> bool) {
    let factor = std::env::var("LINPOINT_SEEDS").map_or(1, |text| text.parse().unwrap());
    let cases = cases * factor;
    let passes = (0..cases)
        .filter(|&seed| case(&mut Random::seed_from_u64(seed)))
        .count() as u64;
    assert!(
        passes.min(cases - passes) > cases / 50,
        "{passes} of {cases} hold"
    );
}

pub fn is_linearizable<M: Model<Op: Clone, Ret: Clone>>(model: &M, history: &HistoryOf<M>) -> bool {
    verify(model, history, Condition::Linearizable).holds()
}

/// Compares a model, and the bare general search on it, with brute force.
pub fn agrees_bare<M>(model: impl Fn(&mut Random) -> M, workload: impl Workload<M::Op>)
where
    M: Model<Op: Clone, Ret: Clone>,
{
    compare(&model, &workload, &|model, history| {
        is_linearizable(model, history) & is_linearizable(&Plain(model.clone()), history)
    });
}

/// Compares just the model.
pub fn agrees<M>(model: impl Fn(&mut Random) -> M, workload: impl Workload<M::Op>)
where
    M: Model<Op: Clone, Ret: Clone>,
{
    compare(&model, &workload, &is_linearizable);
}

/// The closures are `dyn`, so that each model is compiled once.
fn compare<M: Model<Op: Clone, Ret: Clone>>(
    model: &dyn Fn(&mut Random) -> M,
    workload: &dyn Workload<M::Op>,
    holds: &dyn Fn(&M, &HistoryOf<M>) -> bool,
) {
    for (cases, shape) in [(2000, SMALL), (300, MEDIUM)] {
        for_seeds(cases, |random| {
            let model = model(random);
            holds(&model, &history(random, &model, shape, &workload))
        });
    }
    for condition in CONDITIONS {
        for_seeds(400, |random| {
            let model = model(random);
            let history = history(random, &model, TWO_OBJECTS, &workload);
            verify(&model, &history, condition).holds()
        });
    }
}

pub fn initial<C: FromIterator<u64>>(random: &mut Random) -> C {
    (100..random.random_range(97..104)).collect()
}

pub fn repeated(random: &mut Random, thread: usize, unique: u64) -> PushPop<u64> {
    push_pop(random, thread, 99 + unique % 3)
}

fn bounded_queue(random: &mut Random) -> Queue<u64> {
    initial::<Queue<u64>>(random).bounded(random.random_range(0..4))
}

#[test]
fn queue() {
    agrees_bare(initial::<Queue<u64>>, push_pop);
    agrees_bare(initial::<Queue<u64>>, repeated);
}

#[test]
fn stack() {
    agrees_bare(initial::<Stack<u64>>, push_pop);
    agrees_bare(initial::<Stack<u64>>, repeated);
}

#[test]
fn bounded_collections() {
    agrees_bare(bounded_queue, push_pop);
    agrees_bare(bounded_queue, repeated);
    agrees_bare(|random| initial::<Stack<u64>>(random).bounded(2), push_pop);
}

#[test]
fn set() {
    let model = |random: &mut Random| (0..random.random_range(0..2)).collect::<Set<u64>>();
    agrees_bare(model, set_over(1));
    agrees_bare(model, set_over(2));
}

#[test]
fn counter() {
    let model =
        |random: &mut Random| Counter::starting_at([0, -2, i64::MAX][random.random_range(0..3)]);
    agrees_bare(model, inc_read);
    agrees_bare(model, |random: &mut Random, _, _| {
        match random.random_range(-4..3) {
            ..-1 => CounterOp::Read,
            amount => CounterOp::Add(amount),
        }
    });
    agrees_bare(model, |random: &mut Random, _, _| {
        let amounts = [i64::MIN, i64::MAX, i64::MAX, 1, -3];
        (amounts.get(random.random_range(0..9))).map_or(CounterOp::Read, |&it| CounterOp::Add(it))
    });
}

pub fn register_op(random: &mut Random, _: usize, _: u64) -> RegisterOp<u8> {
    let [one, other] = [(); 2].map(|()| random.random_range(0..3));
    [
        RegisterOp::Write(one),
        RegisterOp::Read,
        RegisterOp::Cas(one, other),
    ][random.random_range(0..3)]
}

#[test]
fn register() {
    agrees_bare(|_| Register::new(0), register_op);
}

pub fn kv_op(random: &mut Random, _: usize, _: u64) -> KvOp {
    let text = ["", "a", "b", "ab"][random.random_range(0..4)].to_owned();
    match random.random_range(0..5) {
        0 => KvOp::Put(text),
        1 | 2 => KvOp::Append(text),
        _ => KvOp::Get,
    }
}

#[test]
fn kv() {
    agrees_bare(
        |random| Kv::starting_at(["", "a"][random.random_range(0..2)]),
        kv_op,
    );
}

#[test]
fn mutex() {
    let kinds = [MutexOp::Lock, MutexOp::Unlock];
    agrees_bare(
        |_| Mutex::new(),
        |random: &mut Random, _, _| kinds[random.random_range(0..2)],
    );
}

#[test]
fn a_map_split_by_key() {
    agrees_bare(
        |_| Map::default(),
        |random: &mut Random, _, unique| match (
            random.random_range(0..15),
            random.random_range(0..2),
        ) {
            (0, _) => MapOp::Len,
            (1..8, key) => MapOp::Put(key, unique),
            (_, key) => MapOp::Get(key),
        },
    );
}

pub fn with_odd_results<M, T: Clone>(model: &M, workload: impl Workload<M::Op>)
where
    M: Model<Op: Clone, Ret = Reply<T>>,
{
    for_seeds(2000, |random| {
        let mut drafts = drafts(random, model, SMALL, &workload);
        for draft in &mut drafts {
            match random.random_range(0..100) {
                0 => draft.result = Some(Reply::Full),
                1 => draft.result = Some(Reply::Done),
                2..20 => draft.result = Some(Reply::Any),
                _ => {}
            }
        }
        is_linearizable(model, &assemble(random, drafts))
    });
}

#[test]
fn results_that_are_lost_or_of_the_wrong_kind() {
    with_odd_results(&Queue::new(), push_pop);
    with_odd_results(&Stack::new(), push_pop);
    with_odd_results(&Queue::new().bounded(2), push_pop);
    with_odd_results(&Counter::new(), inc_read);
    with_odd_results(&Register::new(0), register_op);
    with_odd_results(&Kv::new(), kv_op);
}

/// Trims the operations of each side until they do not overlap, or only touch.
fn make_two_sided(random: &mut Random, drafts: &mut Vec<Draft<PushPop<u64>, Reply<u64>>>) {
    let gap = u64::from(random.random_bool(0.7));
    drafts.sort_by_key(|draft| draft.ret);
    let mut free_from = [0; 2];
    drafts.retain_mut(|draft| {
        let side = &mut free_from[usize::from(draft.op == PushPop::Pop)];
        draft.call = draft.call.max(*side);
        let fits = draft.call <= draft.ret;
        if fits {
            *side = draft.result.map_or(u64::MAX, |_| draft.ret + gap);
        }
        fits
    });
}

#[test]
fn one_producer_and_one_consumer() {
    for workload in [push_pop, repeated] {
        for_seeds(10_000, |random| {
            let model = bounded_queue(random);
            let shape = Shape {
                longest: 30,
                pending: 0.05,
                is_spoiled: random.random(),
                ..MEDIUM
            };
            let mut drafts = drafts(random, &model, shape, &workload);
            make_two_sided(random, &mut drafts);
            is_linearizable(&model, &assemble(random, drafts))
        });
    }
}

pub fn with_hung_pops<M: Model<Op = PushPop<u64>, Ret = Reply<u64>>>(model: &M) {
    for_seeds(4000, |random| {
        let shape = Shape {
            longest: 14,
            pending: 0.0,
            ..MEDIUM
        };
        let mut drafts = drafts(random, model, shape, &push_pop);
        for draft in drafts.iter_mut().filter(|draft| draft.op == PushPop::Pop) {
            draft.result = draft.result.filter(|_| random.random());
        }
        is_linearizable(model, &assemble(random, drafts))
    });
}

#[test]
fn many_pending_pops() {
    with_hung_pops(&Stack::new());
    with_hung_pops(&Queue::new());
}

/// Random histories seldom need three values to fail, so these are built from pairs that pass.
#[test]
fn stacks_whose_pairs_all_pass() {
    let model = Stack::new();
    let build = |random: &mut Random, values: &[[u64; 4]], hung: u64| {
        let drafts = values.iter().zip(0..).flat_map(|(&[a, b, c, d], value)| {
            let popped = (hung >> value & 1 == 0).then_some(Reply::Value(value));
            [
                (PushPop::Push(value), Some(Reply::Done), a, b),
                (PushPop::Pop, popped, c, d),
            ]
        });
        let draft = |(op, result, call, ret)| Draft {
            object: 0,
            op,
            result,
            call,
            ret,
        };
        assemble(random, drafts.map(draft).collect())
    };
    for_seeds(3000, |random| {
        let mut values: Vec<[u64; 4]> = Vec::new();
        while values.len() < 6 {
            let mut stamp = random.random_range(0..16);
            let new = [0, 6, 9, 6].map(|longest| {
                stamp += random.random_range(0..=longest);
                stamp
            });
            if values.iter().all(|&[a, b, c, d]| {
                let [e, f, g, h] = new;
                !(b < e && f < c && d < g || f < a && b < g && h < c)
            }) {
                values.push(new);
            }
        }
        let hung = random.random::<u64>() & random.random::<u64>();
        is_linearizable(&model, &build(random, &values, hung));
        is_linearizable(&model, &build(random, &values, 0))
    });
}

/// A witness that left out the one false operation would blame operations that are innocent.
#[test]
fn a_planted_observation_is_in_the_evidence() {
    fn plant<M: Model<Op: Clone, Ret: Clone>>(
        model: &M,
        workload: impl Workload<M::Op>,
        wrong_call: impl Fn(&mut Random) -> (M::Op, M::Ret),
    ) {
        for_seeds(1500, |random| {
            let mut drafts = drafts(
                random,
                model,
                Shape {
                    longest: 13,
                    is_spoiled: false,
                    ..MEDIUM
                },
                &workload,
            );
            let ((op, result), call) = (wrong_call(random), random.random_range(100..130));
            let (result, ret) = (Some(result), call + random.random_range(0..4));
            drafts.push(Draft {
                object: 0,
                op,
                result,
                call,
                ret,
            });
            let history = assemble(random, drafts);
            let verdict = verify(model, &history, Condition::Linearizable);
            if let Some(witness) = verdict.witness() {
                let is_mended_without = |left_out: &usize| {
                    let rest: Vec<usize> = (0..history.len()).filter(|it| it != left_out).collect();
                    let operation = &history.operations()[*left_out];
                    operation
                        .result()
                        .is_some_and(|it| M::is_read_only(operation.op(), it))
                        && oracle::holds(
                            model,
                            &oracle::subset(&history, &rest),
                            Condition::Linearizable,
                        )
                };
                assert!(
                    witness.evidence().iter().any(is_mended_without),
                    "{witness:?}\n{history:?}"
                );
            }
            verdict.holds()
        });
    }
    plant(&Queue::new(), push_pop, |_| (PushPop::Pop, Reply::Empty));
    plant(&Stack::new(), push_pop, |_| (PushPop::Pop, Reply::Empty));
    plant(&Queue::new().bounded(2), push_pop, |_| {
        (PushPop::Push(0), Reply::Full)
    });
    plant(&Set::new(), set_over(1), |random| {
        (SetOp::Contains(0), random.random())
    });
    plant(&Set::from_iter([0]), set_over(1), |random| {
        (SetOp::Contains(0), random.random())
    });
    plant(&Counter::new(), inc_read, |random| {
        (CounterOp::Read, Reply::Value(random.random_range(0..12)))
    });
}
