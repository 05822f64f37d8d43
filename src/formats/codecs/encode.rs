//! What the codecs share for writing. Outside the crate only the two `Saved` traits can be named.

use serde::Serialize;
use serde_json::Value as Json;

use crate::check::Model;
use crate::check::models::{Element, Reply};
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::readers::json_lines::VERSION;

/// A model that a file can name: every one in [`models`](crate::check::models) but `Channel`,
/// `Semaphore` and `FnModel`, over [`SavedValue`]s. The trait is sealed.
pub trait SavedModel: Encode {}

impl<M: Encode> SavedModel for M {}

/// A value that a file can hold: an integer of up to 64 bits, a `bool`, a `String`, a `&str`, or a
/// `Vec` or an `Option` of one. `None` is written as `null`. The trait is sealed.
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

/// A header that leaves out the `usual` initial state.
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

/// A value for a model in which `null` means that there is none.
pub(super) fn not_null(value: &impl ToJson) -> Encoded<Json> {
    Some(value.to_json())
        .filter(|json| !json.is_null())
        .ok_or(Inexpressible)
}

/// The result of an operation that either reads a value or returns nothing.
pub(super) fn value_or_done<T: ToJson>(reads: bool, result: &Reply<T>) -> EncodedResult {
    match result {
        Reply::Value(value) if reads => Ok(Some(value.to_json())),
        Reply::Done if !reads => Ok(None),
        _ => Err(Inexpressible),
    }
}

/// The result of an operation that finds a value or none.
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
