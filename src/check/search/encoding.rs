//! Encodes a container's history for the searches, with a small number, its *id*, for each value.
//!
//! All values that no pop or peek returns share one id, so their order is not searched. The
//! exception is a priority queue, where every value has its own id and a larger value has a larger
//! id.

use crate::check::container::{Access, Container, Discipline};
use crate::check::hash::FastMap;
use crate::check::model::PartOf;
use crate::check::models::Reply;
use crate::check::part::NEVER;

/// The id of every value that no pop or peek returns.
pub(super) const UNSEEN: u32 = 0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ContainerAction {
    Push(u32),
    /// A push that may have found the container full.
    TryPush(u32),
    Full,
    Pop(u32),
    /// A pop with any result.
    TryPop {
        may_retry: bool,
    },
    Empty,
    Peek(u32),
    Len(usize),
    /// It is legal in every state, and changes none.
    Nothing,
    /// Its result is one that it can never return, or it is pending and no result could depend on
    /// it.
    Impossible,
}

/// When the copies of one value can be popped.
#[derive(Clone, Copy)]
pub(super) struct PopWindow {
    pub(super) earliest: u32,
    /// [`NEVER`] unless every copy is known to be popped.
    pub(super) latest: u32,
    /// How many more are put in than are known to be popped.
    pub(super) copies_left: i64,
}

pub(super) struct Encoding {
    pub(super) discipline: Discipline,
    pub(super) capacity: usize,
    pub(super) initial: Vec<u32>,
    /// Each operation's action, by its position in the part.
    pub(super) actions: Vec<ContainerAction>,
    pub(super) is_at_front: Vec<bool>,
    /// Indexed by id.
    pub(super) pop_windows: Vec<PopWindow>,
}

impl Encoding {
    pub(super) fn new<M: Container>(model: &M, part: &PartOf<'_, M>) -> Self {
        let operations = || {
            (part.operations()).map(|(span, it)| (span, M::access(it.op()), it.result(), it.op()))
        };
        let unknown_pops = || {
            operations().filter_map(|(span, access, result, _)| {
                (matches!(access, Access::Pop) && result.is_none_or(Reply::is_any)).then_some(span)
            })
        };
        let mut ids: FastMap<&M::Value, u32> = FastMap::default();
        if const { matches!(M::DISCIPLINE, Discipline::PriorityQueue) } {
            let pushed = operations().filter_map(|(_, access, ..)| match access {
                Access::Push(value) => Some(value),
                _ => None,
            });
            let mut values: Vec<&M::Value> = pushed.chain(model.values()).collect();
            values.sort_by(|one, other| M::compare(one, other));
            values.dedup();
            ids.extend(values.into_iter().zip(1..));
        }
        let unpopped = PopWindow {
            earliest: unknown_pops().next().map_or(NEVER, |span| span.call),
            latest: 0,
            copies_left: 0,
        };
        let mut pop_windows = vec![unpopped; ids.len() + 1];
        let mut is_seen = vec![false; pop_windows.len()];
        for (span, access, result, _) in operations() {
            let Some(Reply::Value(value)) = result else {
                continue;
            };
            let id = *ids.entry(value).or_insert(pop_windows.len() as u32) as usize;
            pop_windows.resize(pop_windows.len().max(id + 1), unpopped);
            is_seen.resize(pop_windows.len(), false);
            is_seen[id] = true;
            if matches!(access, Access::Pop) {
                let window = &mut pop_windows[id];
                window.earliest = window.earliest.min(span.call);
                window.latest = window.latest.max(span.ret);
                window.copies_left -= 1;
            }
        }
        let id = |value: &M::Value| ids.get(value).copied().unwrap_or(UNSEEN);
        let mut put_in = |value: &M::Value| {
            let id = id(value);
            pop_windows[id as usize].copies_left += 1;
            id
        };
        // An unseen value can explain only a `full`, a length, or a pop whose result is lost.
        let unseen_can_help = model.capacity().is_some()
            || unknown_pops().any(|span| !span.is_pending())
            || operations().any(|(_, access, ..)| matches!(access, Access::Len));
        let initial = model.values().iter().map(&mut put_in).collect();
        let actions = operations()
            .map(|(_, access, result, op)| match (access, result) {
                (Access::Push(value), None) if !unseen_can_help && !is_seen[id(value) as usize] => {
                    ContainerAction::Impossible
                }
                (Access::Push(value), None | Some(Reply::Any)) => {
                    ContainerAction::TryPush(put_in(value))
                }
                (Access::Push(value), Some(Reply::Done)) => ContainerAction::Push(put_in(value)),
                (Access::Push(_), Some(Reply::Full)) => ContainerAction::Full,
                (Access::Pop, None | Some(Reply::Any)) => ContainerAction::TryPop {
                    may_retry: M::may_retry(op),
                },
                (Access::Pop, Some(Reply::Value(value))) => ContainerAction::Pop(id(value)),
                (Access::Pop, Some(Reply::Retry)) if M::may_retry(op) => ContainerAction::Nothing,
                (Access::Pop | Access::Peek, Some(Reply::Empty)) => ContainerAction::Empty,
                (Access::Peek, Some(Reply::Value(value))) => ContainerAction::Peek(id(value)),
                (Access::Len, Some(&Reply::Len(len))) => ContainerAction::Len(len),
                (Access::Peek | Access::Len, Some(Reply::Any)) => ContainerAction::Nothing,
                _ => ContainerAction::Impossible,
            })
            .collect();
        for window in pop_windows
            .iter_mut()
            .filter(|window| window.copies_left > 0)
        {
            window.latest = NEVER;
        }
        Self {
            discipline: M::DISCIPLINE,
            capacity: model.capacity().unwrap_or(usize::MAX),
            initial,
            actions,
            is_at_front: operations().map(|(.., op)| model.is_at_front(op)).collect(),
            pop_windows,
        }
    }

    /// Whether `action` can leave a container of `len` values as it is, whichever they are.
    pub(super) fn leaves_unchanged(&self, action: ContainerAction, len: usize) -> bool {
        match action {
            ContainerAction::Full | ContainerAction::TryPush(_) => len >= self.capacity,
            ContainerAction::Empty => len == 0,
            ContainerAction::TryPop { may_retry } => may_retry || len == 0,
            ContainerAction::Len(seen) => seen == len,
            ContainerAction::Nothing => true,
            _ => false,
        }
    }
}
