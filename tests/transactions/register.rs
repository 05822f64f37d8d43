//! The register monitor against the general search.

use linpoint::check::models::{Register, RegisterOp, Reply};
use linpoint::check::{Checker, Condition, Model, Verdict};
use linpoint::history::{History, Operation};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

type Recorded = Operation<RegisterOp<u32>, Reply<u32>>;

/// A register that the checker does not know, and so has to search.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Searched(Register<u32>);

impl Model for Searched {
    type Op = RegisterOp<u32>;
    type Ret = Reply<u32>;

    fn apply(&mut self, op: &Self::Op) -> Self::Ret {
        self.0.apply(op)
    }

    fn matches(expected: &Self::Ret, recorded: &Self::Ret) -> bool {
        Register::matches(expected, recorded)
    }
}

/// Operation `i` writes `i` if it writes, and takes effect at time `i`. `wrong_chance` is the
/// chance that it sees a random value instead of the one that the register holds.
fn random_history(seed: u64, length: u32, wrong_chance: f64, reach: u64) -> Vec<Recorded> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (kinds, mut held) = ([4, 6, 7][seed as usize % 3], 0);
    let operation = |number: u32| {
        let is_wrong = random.random_bool(wrong_chance);
        let seen = if is_wrong {
            random.random_range(0..=length)
        } else {
            held
        };
        let (op, result) = match random.random_range(0..kinds) {
            0 | 1 => (RegisterOp::Write(number), Reply::Done),
            2 if number % 8 == 0 => (RegisterOp::Read, Reply::Any),
            2 | 3 => (RegisterOp::Read, Reply::Value(seen)),
            4 | 5 => (RegisterOp::Cas(seen, number), Reply::Bool(true)),
            _ => (RegisterOp::Cas(seen + 1, number), Reply::Bool(false)),
        };
        held = if matches!(result, Reply::Done | Reply::Bool(true)) {
            number
        } else {
            held
        };
        let call = u64::from(number).saturating_sub(random.random_range(0..reach));
        let ret = u64::from(number) + random.random_range(0..reach);
        match random.random_bool(0.1) {
            true => Operation::pending(number as usize, op, call),
            false => Operation::completed(number as usize, op, result, call, ret),
        }
    };
    (1..=length).map(operation).collect()
}

fn assert_legal(history: &[Recorded], verdict: &Verdict) {
    let order = verdict.order().unwrap();
    let mut register = Register::new(0);
    for (&index, &instant) in order.operations().iter().zip(order.instants().unwrap()) {
        let operation = &history[index];
        let expected = register.apply(operation.op());
        assert!(
            operation
                .result()
                .is_none_or(|it| Register::matches(&expected, it))
        );
        assert!(operation.returned().is_none_or(|ret| instant <= ret));
    }
    let completed = |index: &usize| history[*index].result().is_some();
    let placed = order.operations().iter().copied().filter(completed);
    assert_eq!(placed.count(), (0..history.len()).filter(completed).count());
}

#[test]
fn the_monitor_agrees_with_the_search() {
    let mut violations = 0;
    for seed in 0..20_000 {
        let operations = random_history(seed, 1 + seed as u32 % 11, 0.25, 1 + seed % 5);
        let history = History::new(operations.clone()).unwrap();
        let checker = Checker::new(Register::new(0)).with_order(true);
        let (verdict, search) = (checker.check(&history), Checker::new(Searched::default()));
        assert_eq!(
            verdict.holds(),
            search.check(&history).holds(),
            "{operations:#?}"
        );
        let Some(witness) = verdict.witness() else {
            assert_legal(&operations, &verdict);
            continue;
        };
        let alone = History::new(witness.evidence().iter().map(|&it| operations[it].clone()));
        assert!(
            !search.check(&alone.unwrap()).holds(),
            "{witness:?}\n{operations:#?}"
        );
        for weaker in [
            Condition::Quiescent,
            Condition::Sequential,
            Condition::Serializable,
        ] {
            if operations.len() <= 6 {
                let expected = search.clone().condition(weaker).check(&history).holds();
                assert_eq!(
                    checker.clone().condition(weaker).check(&history).holds(),
                    expected
                );
            }
        }
        violations += 1;
    }
    assert!((4_000..16_000).contains(&violations), "{violations}");
}

#[test]
fn hundreds_of_overlapping_operations_need_no_search() {
    let checker = Checker::new(Register::new(0))
        .memory_budget(0)
        .with_order(true);
    for seed in [0, 1] {
        let mut operations = random_history(seed, 20_000, 0.0, 300);
        let verdict = checker.check(&History::new(operations.clone()).unwrap());
        assert_legal(&operations, &verdict);
        operations.push(Operation::completed(
            0,
            RegisterOp::Read,
            Reply::Value(0),
            9_000,
            9_001,
        ));
        let verdict = checker.check(&History::new(operations).unwrap());
        assert_eq!(verdict.witness().unwrap().culprit(), 20_000);
    }
}
