//! What the codecs share for encoding a history. The items are `pub` because the two `Saved` traits
//! mention them, but only those traits can be named outside the crate.

use serde::Serialize;
use serde_json::Value as Json;

use crate::check::Model;
use crate::check::models::{Element, Reply};
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::readers::json_lines::VERSION;

/// A model whose histories [`write`](crate::formats::write()) can save.
///
/// Every model in [`models`](crate::check::models) implements it, except `Channel`, `Semaphore` and
/// `FnModel`, provided that its values are [`SavedValue`]s. The trait is sealed.
pub trait SavedModel: Encode {}

impl<M: Encode> SavedModel for M {}

/// A value that a history file can hold: an integer of up to 64 bits, a `bool`, a `String`, a
/// `&str`, or a `Vec` or an `Option` of one of those. `None` is written as `null`. The trait is
/// sealed.
pub trait SavedValue: Element + ToJson {}

impl<T: Element + ToJson> SavedValue for T {}

pub trait ToJson {
    fn to_json(&self) -> Json;
}

#[derive(Debug, Serialize)]
pub struct Header {
    pub(super) linpoint: i128,
    pub(super) model: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) capacity: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) initial: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) returns: Option<&'static str>,
}

#[derive(Debug)]
pub struct Inexpressible;

pub type Encoded<T> = Result<T, Inexpressible>;
/// The name of an operation, and its argument.
pub type EncodedCall = Encoded<(&'static str, Option<Json>)>;
/// The `result` field, if there is to be one.
pub type EncodedResult = Encoded<Option<Json>>;

pub trait Encode: Model {
    fn header(&self) -> Encoded<Header>;
    fn call(op: &Self::Op) -> EncodedCall;
    fn result(&self, op: &Self::Op, result: &Self::Ret) -> EncodedResult;
}

macro_rules! scalars {
    ($($scalar:ty),*) => {$(
        impl ToJson for $scalar {
            fn to_json(&self) -> Json {
                Json::from(self.to_owned())
            }
        }
    )*};
}

scalars!(
    u8, u16, u32, u64, usize, i8, i16, i32, i64, isize, bool, String, &str
);

impl<T: ToJson> ToJson for Option<T> {
    fn to_json(&self) -> Json {
        self.as_ref().map_or(Json::Null, T::to_json)
    }
}

impl<T: ToJson> ToJson for Vec<T> {
    fn to_json(&self) -> Json {
        self.iter().map(T::to_json).collect()
    }
}

/// A header for the model. It omits the initial state if that equals `usual`, the model's default.
pub(super) fn header(kind: ModelKind, initial: Json, usual: impl Into<Json>) -> Header {
    Header {
        linpoint: VERSION,
        model: kind.name(),
        capacity: None,
        initial: (initial != usual.into()).then_some(initial),
        returns: None,
    }
}

pub(super) fn collection_header(kind: ModelKind, values: impl IntoIterator<Item = Json>) -> Header {
    header(kind, values.into_iter().collect(), Json::Array(Vec::new()))
}

pub(super) fn call_without_arg(op_kind: OpKind) -> EncodedCall {
    Ok((op_kind.name(), None))
}

pub(super) fn call_with_arg(op_kind: OpKind, arg: Json) -> EncodedCall {
    Ok((op_kind.name(), Some(arg)))
}

/// Encodes a value for a model that cannot hold `null`.
pub(super) fn not_null(value: &impl ToJson) -> Encoded<Json> {
    Some(value.to_json())
        .filter(|json| !json.is_null())
        .ok_or(Inexpressible)
}

/// Encodes the result of an operation that returns a value if `reads` is true, and otherwise
/// nothing.
pub(super) fn value_or_done<T: ToJson>(reads: bool, result: &Reply<T>) -> EncodedResult {
    match result {
        Reply::Value(value) if reads => Ok(Some(value.to_json())),
        Reply::Done if !reads => Ok(None),
        _ => Err(Inexpressible),
    }
}

/// Encodes the result of an operation that may or may not find a value.
pub(super) fn found_result<T: ToJson>(result: &Reply<T>) -> EncodedResult {
    match result {
        Reply::Empty => Ok(Some(Json::Null)),
        _ => value_or_done(true, result),
    }
}

pub(super) fn length_result<T>(result: &Reply<T>) -> EncodedResult {
    match result {
        Reply::Len(length) => Ok(Some(length.to_json())),
        _ => Err(Inexpressible),
    }
}

/// `is_empty` is saved as `len`. A file can say that the length is 0, but not that it is some other number.
pub(super) fn is_empty_result<T>(result: &Reply<T>) -> EncodedResult {
    match result {
        Reply::Bool(true) => length_result(&Reply::<T>::Len(0)),
        _ => Err(Inexpressible),
    }
}
