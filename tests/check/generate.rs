//! Small random histories near the border between legal and illegal.

use linpoint::check::Model;
use linpoint::history::{History, Operation};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::simulate::{HistoryOf, Random, Workload};

#[derive(Clone, Copy)]
pub struct Shape {
    pub longest: usize,
    pub objects: usize,
    /// How many steps of the run an operation may reach to either side. Brute force grows with it.
    pub reach: u64,
    /// The chance that an operation is pending, in half of the histories.
    pub pending: f64,
    /// Whether to spoil the history, a little.
    pub is_spoiled: bool,
}

pub const SMALL: Shape = Shape {
    longest: 9,
    objects: 1,
    reach: 2,
    pending: 0.25,
    is_spoiled: true,
};

/// An operation before it has a thread.
pub struct Draft<Op, Ret> {
    pub object: usize,
    pub op: Op,
    pub result: Option<Ret>,
    pub call: u64,
    pub ret: u64,
}

/// A sequential run whose operations are stretched around their instants, with many ties.
pub fn drafts<M: Model>(
    random: &mut Random,
    model: &M,
    shape: Shape,
    workload: &impl Workload<M::Op>,
) -> Vec<Draft<M::Op, M::Ret>> {
    let mut states = vec![model.clone(); shape.objects];
    let pace = random.random_range(1..=3);
    let stretch = random.random_range(0..=pace * shape.reach);
    let pending = if random.random() { shape.pending } else { 0.0 };
    let mut now = 100;
    let mut drafts = Vec::new();
    for unique in 1..=random.random_range(shape.longest / 3..=shape.longest) as u64 {
        now += random.random_range(0..=pace);
        let object = random.random_range(0..shape.objects);
        let (op, state) = (workload(random, 0, unique), &mut states[object]);
        let is_pending = random.random_bool(pending);
        let takes_effect = !state.blocks(&op) && (!is_pending || random.random());
        let result = takes_effect
            .then(|| state.apply(&op))
            .filter(|_| !is_pending);
        if is_pending || takes_effect {
            let call = now - random.random_range(0..=stretch);
            let ret = now + random.random_range(0..=stretch);
            drafts.push(Draft {
                object,
                op,
                result,
                call,
                ret,
            });
        }
    }
    if shape.is_spoiled {
        for _ in 0..random.random_range(1..=4) {
            spoil(random, &mut drafts);
        }
    }
    drafts
}

/// Loses an operation, moves one, or swaps the results of two.
fn spoil<Op: PartialEq, Ret>(random: &mut Random, drafts: &mut Vec<Draft<Op, Ret>>) {
    if drafts.len() < 2 {
        return;
    }
    let [one, other] = [(); 2].map(|()| random.random_range(0..drafts.len()));
    match (
        random.random_range(0..6),
        drafts.get_disjoint_mut([one, other]),
    ) {
        (0, _) => drop(drafts.remove(one)),
        (1..4, Ok([one, other])) if one.op == other.op => {
            std::mem::swap(&mut one.result, &mut other.result);
        }
        _ => {
            let (draft, shift) = (&mut drafts[one], random.random_range(0..=16));
            (draft.call, draft.ret) = (draft.call + shift - 8, draft.ret + shift - 8);
        }
    }
}

/// Gives each draft a thread that is free, shuffles them, and sometimes spreads the stamps over
/// the whole range.
pub fn assemble<Op, Ret>(random: &mut Random, mut drafts: Vec<Draft<Op, Ret>>) -> History<Op, Ret> {
    drafts.sort_by_key(|draft| draft.call);
    let last = drafts.iter().map(|draft| draft.ret).fold(1, u64::max);
    let scale = if random.random_bool(0.1) {
        u64::MAX / last
    } else {
        1
    };
    let mut free_from: Vec<u64> = vec![0; 2];
    let mut operations = Vec::new();
    for Draft {
        object,
        op,
        result,
        call,
        ret,
    } in drafts
    {
        let mut free: Vec<usize> = (0..free_from.len())
            .filter(|&it| free_from[it] <= call)
            .collect();
        free.shuffle(random);
        let thread = free.pop().unwrap_or(free_from.len());
        free_from.resize(free_from.len().max(thread + 1), 0);
        free_from[thread] = if result.is_some() { ret } else { u64::MAX };
        let operation = match result {
            Some(result) => Operation::completed(thread, op, result, call * scale, ret * scale),
            None => Operation::pending(thread, op, call * scale),
        };
        operations.push(operation.on_object(object));
    }
    operations.shuffle(random);
    History::new(operations).unwrap()
}

pub fn history<M: Model>(
    random: &mut Random,
    model: &M,
    shape: Shape,
    workload: &impl Workload<M::Op>,
) -> HistoryOf<M> {
    let drafts = drafts(random, model, shape, workload);
    assemble(random, drafts)
}
