//! The names of models and operations.

use crate::check::describe::clip;
use crate::formats::error::excerpt;

/// A built-in model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ModelKind {
    Queue,
    Stack,
    Set,
    Counter,
    Register,
    Kv,
    Mutex,
    Map,
    PriorityQueue,
    Bag,
    Deque,
    WorkStealing,
    WorkStealingFifo,
    RwRegister,
    ListAppend,
}

/// The names of the models. The first name for each is the one used in output.
const MODEL_NAMES: &[(&str, ModelKind)] = &[
    ("queue", ModelKind::Queue),
    ("stack", ModelKind::Stack),
    ("set", ModelKind::Set),
    ("counter", ModelKind::Counter),
    ("register", ModelKind::Register),
    ("kv", ModelKind::Kv),
    ("mutex", ModelKind::Mutex),
    ("map", ModelKind::Map),
    ("priority-queue", ModelKind::PriorityQueue),
    ("bag", ModelKind::Bag),
    ("deque", ModelKind::Deque),
    ("work-stealing", ModelKind::WorkStealing),
    ("work-stealing-fifo", ModelKind::WorkStealingFifo),
    ("rw-register", ModelKind::RwRegister),
    ("list-append", ModelKind::ListAppend),
    ("fifo-queue", ModelKind::Queue),
    ("bounded-queue", ModelKind::Queue),
    ("set-full", ModelKind::Set),
    ("cas-register", ModelKind::Register),
    ("unordered-queue", ModelKind::Bag),
    ("multi-register", ModelKind::RwRegister),
    ("lin-kv", ModelKind::Register),
    ("txn-list-append", ModelKind::ListAppend),
    ("txn-rw-register", ModelKind::RwRegister),
];

/// A model's alternative name that also changes how the file is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// A read of `nil` is not checked, and each key may have its own initial value.
    MultiRegister,
    /// Every value is `[key value]`.
    LinKv,
}

const DIALECTS: &[(&str, Dialect)] = &[
    ("multi-register", Dialect::MultiRegister),
    ("lin-kv", Dialect::LinKv),
];

/// Maelstrom's workloads that do not test linearizability, each with the operations that identify
/// it.
const OTHER_WORKLOADS: &[(&str, &[&str])] = &[
    ("broadcast", &["broadcast", "topology"]),
    ("echo", &["echo"]),
    ("g-counter", &[]),
    ("g-set", &[]),
    ("kafka", &["send", "poll", "assign", "subscribe"]),
    ("pn-counter", &[]),
    ("unique-ids", &["generate"]),
];

/// An operation of some built-in model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OpKind {
    Push,
    Pop,
    Insert,
    Remove,
    Contains,
    Inc,
    Add,
    Read,
    Write,
    Cas,
    Put,
    Append,
    Get,
    Lock,
    Unlock,
    Txn,
    Peek,
    Len,
    Drain,
    Steal,
    Discard,
    PushFront,
    PushBack,
    PopFront,
    PopBack,
}

/// The names of the operations. The first name for each is the one used in output.
const OP_NAMES: &[(&str, OpKind)] = &[
    ("push", OpKind::Push),
    ("pop", OpKind::Pop),
    ("read", OpKind::Read),
    ("write", OpKind::Write),
    ("txn", OpKind::Txn),
    ("insert", OpKind::Insert),
    ("remove", OpKind::Remove),
    ("contains", OpKind::Contains),
    ("inc", OpKind::Inc),
    ("add", OpKind::Add),
    ("cas", OpKind::Cas),
    ("put", OpKind::Put),
    ("append", OpKind::Append),
    ("get", OpKind::Get),
    ("lock", OpKind::Lock),
    ("unlock", OpKind::Unlock),
    ("peek", OpKind::Peek),
    ("len", OpKind::Len),
    ("drain", OpKind::Drain),
    ("steal", OpKind::Steal),
    ("discard", OpKind::Discard),
    ("push_front", OpKind::PushFront),
    ("push_back", OpKind::PushBack),
    ("pop_front", OpKind::PopFront),
    ("pop_back", OpKind::PopBack),
    ("enq", OpKind::Push),
    ("enqueue", OpKind::Push),
    ("deq", OpKind::Pop),
    ("dequeue", OpKind::Pop),
    ("acquire", OpKind::Lock),
    ("release", OpKind::Unlock),
    ("size", OpKind::Len),
];

/// Compares two names, ignoring case, surrounding spaces, a leading colon, and the difference
/// between `_` and `-`.
fn is_same_name(one: &str, other: &str) -> bool {
    fn plain(name: &str) -> impl Iterator<Item = u8> {
        (name.trim().trim_start_matches(':').bytes()).map(|byte| match byte {
            b'_' => b'-',
            _ => byte.to_ascii_lowercase(),
        })
    }
    plain(one).eq(plain(other))
}

fn find<T: Copy>(table: &[(&str, T)], wanted: &str) -> Option<T> {
    let exactly = table.iter().find(|(name, _)| *name == wanted);
    let loosely = || table.iter().find(|(name, _)| is_same_name(name, wanted));
    exactly.or_else(loosely).map(|&(_, found)| found)
}

/// Whether the two are one name, or two names of one operation.
pub(crate) fn is_same_operation(one: &str, other: &str) -> bool {
    is_same_name(one, other)
        || OpKind::named(one).is_some_and(|op_kind| OpKind::named(other) == Some(op_kind))
}

/// The message that refuses `name`, if it is a Maelstrom workload that does not test
/// linearizability.
pub(crate) fn other_workload(name: &str) -> Option<String> {
    let (name, _) = OTHER_WORKLOADS.iter().find(|it| is_same_name(it.0, name))?;
    Some(format!(
        "Maelstrom's `{name}` workload is not a linearizability test, so use Maelstrom's own checker"
    ))
}

impl Dialect {
    pub(crate) fn named(name: &str) -> Option<Self> {
        find(DIALECTS, name)
    }
}

fn name_in<T: PartialEq>(table: &[(&'static str, T)], wanted: &T) -> &'static str {
    let entry = table.iter().find(|(_, item)| item == wanted);
    entry.expect("the tables name every variant").0
}

impl ModelKind {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let first_names = MODEL_NAMES
            .iter()
            .filter(|(name, kind)| kind.name() == *name);
        first_names.map(|&(_, kind)| kind)
    }

    pub(crate) fn named(name: &str) -> Result<Self, String> {
        find(MODEL_NAMES, name).ok_or_else(|| {
            if name.eq_ignore_ascii_case("bank") {
                return BANK.to_owned();
            } else if let Some(refusal) = other_workload(name) {
                return refusal;
            }
            let all = Self::listed(Self::all());
            format!("unknown model {}; the models are {all}", excerpt(name))
        })
    }

    pub(crate) fn listed(kinds: impl IntoIterator<Item = Self>) -> String {
        Vec::from_iter(kinds.into_iter().map(Self::name)).join(", ")
    }

    pub(crate) fn name(self) -> &'static str {
        name_in(MODEL_NAMES, &self)
    }

    pub(crate) fn is_transactional(self) -> bool {
        matches!(self, Self::RwRegister | Self::ListAppend)
    }

    pub(crate) fn op_kinds(self) -> &'static [OpKind] {
        use OpKind::*;
        match self {
            Self::Queue | Self::Stack | Self::PriorityQueue | Self::Bag => {
                &[Push, Pop, Peek, Len, Drain]
            }
            Self::Set => &[Insert, Remove, Contains, Add, Discard, Read],
            Self::Counter => &[Inc, Add, Read],
            Self::Register => &[Write, Read, Cas],
            Self::Kv => &[Put, Append, Get],
            Self::Mutex => &[Lock, Unlock],
            Self::Map => &[Insert, Remove, Get, Put, Len],
            Self::Deque => &[PushFront, PushBack, PopFront, PopBack],
            Self::WorkStealing | Self::WorkStealingFifo => &[Push, Pop, Steal],
            Self::RwRegister => &[Txn, Read, Write],
            Self::ListAppend => &[Txn, Read, Write, Append],
        }
    }
}

impl OpKind {
    pub(crate) fn named(name: &str) -> Option<Self> {
        find(OP_NAMES, name)
    }

    pub(crate) fn name(self) -> &'static str {
        name_in(OP_NAMES, &self)
    }

    pub(crate) fn is_push(self) -> bool {
        matches!(self, Self::Push | Self::PushFront | Self::PushBack)
    }

    /// Whether the operation returns a value from a collection, or nothing if the collection is
    /// empty.
    pub(crate) fn may_find_nothing(self) -> bool {
        use OpKind::*;
        matches!(self, Pop | Peek | Steal | PopFront | PopBack)
    }

    /// Whether the operation returns something beyond the fact that it succeeded.
    pub(crate) fn returns_value(self) -> bool {
        use OpKind::*;
        self.may_find_nothing()
            || matches!(
                self,
                Insert | Remove | Contains | Read | Get | Len | Drain | Txn
            )
    }

    /// Whether the operation takes no argument in at least one model.
    pub(crate) fn may_lack_argument(self) -> bool {
        use OpKind::*;
        self.may_find_nothing() || matches!(self, Read | Get | Len | Drain | Inc | Lock | Unlock)
    }
}

const BANK: &str = "Jepsen's bank workload has no model here; expected transactions of \
    micro-operations such as `[[:r 1 nil] [:w 1 5]]`, or the operations of a built-in model";

/// The message for an operation that `model`, or every model, lacks.
pub(crate) fn unknown_operation(name: &str, model: Option<ModelKind>) -> String {
    let workload = OTHER_WORKLOADS.iter().find(|it| it.1.contains(&name));
    let refusal = workload.and_then(|it| other_workload(it.0));
    let expected = match model {
        _ if name == "transfer" => BANK.to_owned(),
        Some(model) => {
            let names = Vec::from_iter(model.op_kinds().iter().map(|op_kind| op_kind.name()));
            format!("the {} model has {}", model.name(), names.join(", "))
        }
        None => {
            let names = Vec::from_iter(OP_NAMES.iter().map(|&(name, _)| name));
            format!("expected one of {}", names.join(", "))
        }
    };
    let (expected, word) = (refusal.unwrap_or(expected), clip(name, 40));
    format!(
        "unknown operation {}; {expected}. To leave this operation out give `--skip {word}`, or to \
         read it as another give `--rename {word}=NAME`",
        excerpt(name)
    )
}
