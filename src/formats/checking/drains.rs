//! Expands each `drain` operation into the pops that it stands for.
//!
//! A drain is a sequence of pops, the last of which finds the collection empty. Other operations
//! may take effect between them. `runner::check_with_drains` checks the expanded records.

use std::collections::HashMap;

use crate::check::Witness;
use crate::formats::Error;
use crate::formats::codecs::decode::{Decoder, DrainPop};
use crate::formats::error::must_be;
use crate::formats::events::Record;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::values::Value;

/// The records, with every drain replaced by pops that all have the drain's call and return stamps.
pub(super) struct ExpandedDrains {
    pub(super) records: Vec<Record>,
    /// For each record that is a pop of a completed drain, its position in that drain.
    pub(super) drain_pops: Vec<Option<DrainPop>>,
    /// The call and return stamps of the push of each object's values. The entry is `None` if the
    /// value was pushed more than once, or is also in the initial state.
    pushes: HashMap<(u32, Value), Option<(u64, u64)>>,
    /// The indices of the pops that stand for a crashed drain, other than its first pop.
    pub(super) extra_pops: Vec<usize>,
}

/// The values that a drain returned.
fn drained(kind: ModelKind, record: &Record) -> Result<Vec<Value>, Error> {
    match record.returned_value() {
        None if record.returned.is_some() => {
            Err(record.bad_response("missing result: a `drain` that returned needs one"))
        }
        None | Some(Value::Null) => Ok(Vec::new()),
        Some(_) if record.returned == Some(record.call) => Err(record
            .bad_response("a `drain` is several steps, so its `return` must be after its `call`")),
        Some(values) if values.is_set() && kind != ModelKind::Bag => Err(record.bad_response(format_args!(
            "this `drain` returned a set, which has no order for a {} to keep; give `--model bag`",
            kind.name()
        ))),
        Some(values) => (values.members().map(Vec::from_iter))
            .ok_or_else(|| record.bad_response(must_be("result", "an array", values))),
    }
}

impl ExpandedDrains {
    pub(super) fn new(
        decoder: &Decoder,
        records: &[Record],
        is_sequential: bool,
    ) -> Result<Self, Error> {
        let initial = decoder.settings.initial.as_ref();
        let initial = Vec::from_iter(
            initial
                .and_then(|it| it.value.items())
                .into_iter()
                .flatten(),
        );
        // How many values each object may have left, for a crashed drain to take.
        let mut left: HashMap<u32, i64> = HashMap::new();
        let mut pushes = HashMap::new();
        for record in records {
            let left = left.entry(record.object).or_insert(initial.len() as i64);
            match record.op_kind {
                OpKind::Push => {
                    let value = decoder.arg_and_result(record)?.0;
                    let span = (record.call, record.returned.unwrap_or(u64::MAX));
                    (pushes.entry((record.object, value.clone())))
                        .and_modify(|span| *span = None)
                        .or_insert((!initial.contains(value)).then_some(span));
                    *left += 1;
                }
                OpKind::Pop => {
                    *left -= i64::from(record.returned_value().is_some_and(|it| !it.is_null()))
                }
                OpKind::Drain => *left -= drained(decoder.kind, record)?.len() as i64,
                _ => {}
            }
        }
        let is_crashed =
            |record: &&Record| record.op_kind == OpKind::Drain && record.returned.is_none();
        let mut first_crash: HashMap<u32, u64> = HashMap::new();
        for record in records.iter().filter(is_crashed) {
            let first = first_crash.entry(record.object).or_insert(record.call);
            *first = record.call.min(*first);
        }
        let (mut all, mut drain_pops, mut extra_pops) = (Vec::new(), Vec::new(), Vec::new());
        for (record, drain) in records.iter().zip(0..) {
            let pop = |result: Option<&Value>| Record {
                op_kind: OpKind::Pop,
                arg: None,
                result: result.cloned(),
                ..*record
            };
            if is_crashed(&record) {
                // When real time counts, the earliest crashed drain can take any value that a later
                // one could, so only the earliest needs more than one pop.
                let may_take = is_sequential || first_crash[&record.object] == record.call;
                let pops = if may_take {
                    left[&record.object].max(1) as usize
                } else {
                    1
                };
                extra_pops.extend(all.len() + 1..all.len() + pops);
                all.resize(all.len() + pops, pop(None));
            } else if record.op_kind == OpKind::Drain {
                let values = drained(decoder.kind, record)?
                    .into_iter()
                    .chain([Value::Null]);
                all.extend(values.map(|value| pop(Some(&value))));
                drain_pops.extend(
                    (0..)
                        .map(|index| Some(DrainPop { drain, index }))
                        .take(all.len() - drain_pops.len()),
                );
            } else {
                all.push(record.clone());
            }
            drain_pops.resize(all.len(), None);
        }
        Ok(Self {
            records: all,
            drain_pops,
            pushes,
            extra_pops,
        })
    }

    /// The call and return stamps of the push of the value that operation `index` pops.
    fn push_of(&self, index: usize) -> Option<(u64, u64)> {
        let record = &self.records[index];
        let value = record.returned_value().filter(|value| !value.is_null())?;
        *self.pushes.get(&(record.object, value.clone()))?
    }

    /// Whether the operation is a pop of a drain, other than the drain's first.
    fn continues_drain(&self, index: usize) -> bool {
        matches!(self.drain_pops.get(index), Some(Some(pop)) if pop.index > 0)
    }

    /// The records, with each pop of a drain given a time slot of its own.
    ///
    /// The slots are those most likely to pass for a queue. A pop's deadline is its own return or
    /// that of its value's push, whichever is earlier, and is no later than the deadline of the
    /// drain's next pop. The pops go in order of deadline, each as early as that allows.
    pub(super) fn in_slots(&self) -> Vec<Record> {
        let mut pops = Vec::new();
        let mut deadline = u64::MAX;
        for (index, record) in self.records.iter().enumerate().rev() {
            if let (OpKind::Pop, Some(returned)) = (record.op_kind, record.returned) {
                let own = self
                    .push_of(index)
                    .map_or(returned, |push| push.1.min(returned));
                deadline = if self.continues_drain(index + 1) {
                    deadline.min(own)
                } else {
                    own
                };
                pops.push((record.object, deadline, index));
            }
        }
        pops.sort_unstable();
        // A moment is a stamp and a rank. The rank orders the moments between that stamp and the
        // next.
        let mut calls = Vec::from_iter(self.records.iter().map(|record| (record.call, 0)));
        for object in pops.chunk_by(|a, b| a.0 == b.0) {
            let mut now = 0;
            for (&(_, _, index), rank) in object.iter().zip(1..) {
                let Record { call, returned, .. } = self.records[index];
                now = now
                    .max(call)
                    .max(self.push_of(index).map_or(0, |push| push.0));
                if self.continues_drain(index) {
                    calls[index] = (now.min(returned.unwrap_or(u64::MAX) - 1), 2 * rank);
                }
            }
        }
        let returned = |index: usize| match self.continues_drain(index + 1) {
            true => Some((calls[index + 1].0, calls[index + 1].1 - 1_usize)),
            false => self.records[index].returned.map(|stamp| (stamp, 0)),
        };
        let mut moments = calls.clone();
        moments.extend((0..calls.len()).filter_map(returned));
        moments.sort_unstable();
        moments.dedup();
        let stamp = |moment| moments.partition_point(|&other| other < moment) as u64;
        let restamp = |(index, record): (usize, &Record)| Record {
            call: stamp(calls[index]),
            returned: returned(index).map(stamp),
            ..record.clone()
        };
        self.records.iter().enumerate().map(restamp).collect()
    }

    /// Whether no other operation on the same object starts or ends during any drain. If so, every
    /// choice of slots gives the same verdict.
    pub(super) fn are_isolated(&self) -> bool {
        let operations =
            || (self.records.iter().enumerate()).filter(|(index, _)| !self.continues_drain(*index));
        let stamps = operations().flat_map(|(_, it)| {
            it.returned
                .into_iter()
                .chain([it.call])
                .map(|at| (it.object, at))
        });
        let mut stamps = Vec::from_iter(stamps);
        stamps.sort_unstable();
        operations()
            .filter(|(index, _)| self.continues_drain(index + 1))
            .all(|(_, drain)| {
                let first = stamps.partition_point(|&it| it < (drain.object, drain.call));
                stamps.partition_point(|&it| it <= (drain.object, drain.returned.unwrap_or(0)))
                    == first + 2
            })
    }

    /// Whether the witness has two pops of one drain whose values were pushed in the opposite
    /// order. In a queue, that is a violation for every choice of slots.
    pub(super) fn is_reordering(&self, witness: &Witness) -> bool {
        let pop = |&index: &usize| self.drain_pops[index].zip(self.push_of(index));
        let pops = Vec::from_iter(witness.operations().iter().filter_map(pop));
        (pops.windows(2)).any(|two| two[0].0.drain == two[1].0.drain && two[1].1.1 < two[0].1.0)
    }
}
