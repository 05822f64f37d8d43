//! An entry's memory, from its allocation to the `Removed` that retires it.

use core::alloc::Layout;
use core::fmt;
use core::marker::PhantomData;
use core::mem::{ManuallyDrop, needs_drop};
use core::ops::Deref;
use core::ptr::{self, NonNull};

use super::reclaim::{Counted, MapHazards, Value};
use super::sync::{AtomicPtr, DataCell, is_abandoned, poll};
use super::table::Link;

/// The claim of a call that reads no value. A lookup's claim is the order that it seeks, which is odd.
pub(super) const NO_VALUE: usize = 0;
/// The claim of a walk, which may read the value of any entry that its hazard protects.
pub(super) const ANY_VALUE: usize = 2;

/// The part of an entry that a search reads. The alignment leaves room for a link's flags.
#[repr(C, align(4))]
pub(super) struct Head<K> {
    pub(super) next: AtomicPtr<u8>,
    pub(super) order: usize,
    pub(super) key: ManuallyDrop<K>,
}

/// An entry's memory. `C` is `Counted<V>` if the value has a destructor, and `Plain<V>` otherwise.
#[repr(C)]
struct EntryNode<K, C> {
    head: Head<K>,
    value: C,
    rank: u64,
}

type Plain<V> = DataCell<ManuallyDrop<V>>;

/// A retired node. Dropping it drops only the key.
#[repr(transparent)]
struct KeyOwner<K, C>(ManuallyDrop<EntryNode<K, C>>);

impl<K, C> Drop for KeyOwner<K, C> {
    fn drop(&mut self) {
        // SAFETY: nothing else drops the key of a retired node (REMOVER_OWNS).
        unsafe { ManuallyDrop::drop(&mut self.0.head.key) }
    }
}

/// A pointer to a node of the map that `nodes` belongs to.
///
/// Its methods need it to be **held**: protected, or owned by the caller, for as long as their results
/// are used.
pub(super) struct Entry<'a, K, V> {
    node: *mut Head<K>,
    nodes: &'a MapHazards,
    value: PhantomData<*mut V>,
}

impl<K, V> Clone for Entry<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Entry<'_, K, V> {}

impl<'a, K, V> Entry<'a, K, V> {
    const IS_COUNTED: bool = needs_drop::<V>();
    const LAYOUT: Layout = match Self::IS_COUNTED {
        true => Layout::new::<EntryNode<K, Counted<V>>>(),
        false => Layout::new::<EntryNode<K, Plain<V>>>(),
    };

    /// Allocates an entry, which the caller owns.
    #[inline]
    pub(super) fn new(
        nodes: &'a MapHazards,
        (key, value): (K, V),
        (order, rank): (usize, u64),
        next: Link,
    ) -> Self
    where
        K: Send + 'static,
        V: Send + 'static,
    {
        let (next, key) = (AtomicPtr::new(next.0), ManuallyDrop::new(key));
        let head = Head { next, order, key };
        let node: *mut u8 = if Self::IS_COUNTED {
            let value = Counted::new(value);
            nodes.alloc(EntryNode { head, value, rank }).cast()
        } else {
            let value = Plain::new(ManuallyDrop::new(value));
            nodes.alloc(EntryNode { head, value, rank }).cast()
        };
        node.expose_provenance();
        Self::at(nodes, Link(node))
    }

    /// The entry that an unmarked link leads to. Only the link's address counts: a CAS may have found
    /// that address again after its first node was freed.
    #[inline]
    pub(super) fn at(nodes: &'a MapHazards, link: Link) -> Self {
        Self {
            node: ptr::with_exposed_provenance_mut(link.0.addr()),
            nodes,
            value: PhantomData,
        }
    }

    #[inline]
    pub(super) fn link(self) -> Link {
        Link(self.node.cast())
    }

    /// # Safety
    /// The entry is held.
    #[inline]
    pub(super) unsafe fn head<'b>(self) -> &'b Head<K> {
        self.nodes.check(self.node);
        // SAFETY: a held node is allocated, and starts with its head.
        unsafe { &*self.node }
    }

    /// # Safety
    /// The entry is held, and `IS_COUNTED` selects `C`.
    #[inline]
    unsafe fn node<'b, C>(self) -> &'b EntryNode<K, C> {
        self.nodes.check(self.node);
        // SAFETY: a held node is allocated, and `new` gave it this type.
        unsafe { &*self.node.cast() }
    }

    /// The order and the rank, by which entries are sorted (SORTED).
    ///
    /// # Safety
    /// The entry is held.
    #[inline]
    pub(super) unsafe fn position(self) -> (usize, u64) {
        // SAFETY: the entry is held, and `IS_COUNTED` selects the type that `new` gave it.
        unsafe {
            let rank = match Self::IS_COUNTED {
                true => self.node::<Counted<V>>().rank,
                false => self.node::<Plain<V>>().rank,
            };
            (self.head().order, rank)
        }
    }

    /// The value, unless it has since been removed, and then dropped or taken.
    ///
    /// # Safety
    /// The entry is held. The caller published a claim on it and then found it unmarked, and keeps that
    /// claim as long as the result (READERS).
    #[inline]
    pub(super) unsafe fn try_use(self) -> Option<Value<'a, V>>
    where
        K: 'a,
    {
        // SAFETY: the entry is held, and `IS_COUNTED` selects the type that `new` gave it. Nobody takes
        // a claimed value (READERS).
        unsafe {
            match Self::IS_COUNTED {
                true => (self.nodes.try_use(&self.node().value)).map(Value::Counted),
                false => Some(Value::Plain(self.node::<Plain<V>>().value.shared())),
            }
        }
    }

    /// Takes the key and the value, and frees the node.
    ///
    /// # Safety
    /// The caller owns the entry, which was never removed, and does not use it again.
    pub(super) unsafe fn into_parts(self) -> (K, V) {
        // SAFETY: the node and its contents are ours, `IS_COUNTED` selects the type that `new` gave it,
        // and `new` used this layout.
        unsafe {
            let key = ManuallyDrop::take(&mut self.nodes.owned(self.node).key);
            let value = match Self::IS_COUNTED {
                true => (*self.node.cast::<EntryNode<K, Counted<V>>>()).value.take(),
                false => ManuallyDrop::take(
                    (*self.node.cast::<EntryNode<K, Plain<V>>>())
                        .value
                        .get_mut(),
                ),
            };
            (self.nodes).deallocate(NonNull::new_unchecked(self.node.cast()), Self::LAYOUT);
            (key, value)
        }
    }

    /// # Safety
    /// The caller is the entry's `Removed`, which has dropped or taken its value and does not use it
    /// again.
    #[inline]
    unsafe fn retire(self) {
        let (nodes, node) = (self.nodes, self.node);
        // SAFETY: the node is unlinked and only we retire it (REMOVER_OWNS). `IS_COUNTED` selects the
        // layout that `new` gave it, and any thread may drop the key (BOUNDS).
        unsafe {
            match (needs_drop::<K>(), Self::IS_COUNTED) {
                (false, _) => nodes.retire(node.cast(), Self::LAYOUT),
                (true, true) => nodes.retire_with_key(node.cast::<KeyOwner<K, Counted<V>>>()),
                (true, false) => nodes.retire_with_key(node.cast::<KeyOwner<K, Plain<V>>>()),
            }
        }
    }
}

/// A value that has been removed from a [`HashMap`](super::HashMap), or replaced. It derefs to the value.
///
/// Calls that began before the removal may still be reading the value, so it cannot be returned as a
/// plain `V`. Dropping the `Removed` drops the value at once, unless such a call is using it. In that
/// case the last of those calls drops it. You may keep a `Removed` for as long as you like: that keeps
/// only its own entry from being freed, and delays no other call.
///
/// ```
/// let replies = linpoint::HashMap::new();
/// let (sender, receiver) = std::sync::mpsc::channel();
/// replies.insert(7, sender);
///
/// let sender = replies.remove(&7).unwrap().into_inner();
/// sender.send("done").unwrap();
/// assert_eq!(receiver.recv(), Ok("done"));
/// ```
pub struct Removed<'a, K, V>(Entry<'a, K, V>);

// SAFETY: other threads' calls may be reading the value and the key (`Sync`), and the thread that has
// this may take the value or drop both (`Send`).
unsafe impl<K: Send + Sync, V: Send + Sync> Send for Removed<'_, K, V> {}
// SAFETY: a shared reference to it gives only a shared reference to the value.
unsafe impl<K, V: Sync> Sync for Removed<'_, K, V> {}

impl<'a, K, V> Removed<'a, K, V> {
    /// # Safety
    /// The caller marked the entry, and has seen that it is unlinked (REMOVER_OWNS).
    #[inline]
    pub(super) unsafe fn new(entry: Entry<'a, K, V>) -> Self {
        Self(entry)
    }

    /// Returns the value, as soon as no other call is using it.
    ///
    /// **Blocking:** it waits for the calls that are using this value, such as a
    /// [`get_with`](super::HashMap::get_with) whose closure is still running. For a value with no
    /// destructor, that includes a lookup which is comparing or cloning its key. Do not call it inside
    /// one of the map's closures, where two threads could wait for each other. Use
    /// [`try_into_inner`](Self::try_into_inner) there.
    ///
    /// ```
    /// let map = linpoint::HashMap::new();
    /// map.insert(1, String::from("one"));
    /// let owned: String = map.remove(&1).unwrap().into_inner();
    /// assert_eq!(owned, "one");
    /// ```
    ///
    /// # Panics
    /// If one of those calls is on the calling thread, since the wait could never end.
    pub fn into_inner(self) -> V {
        let mut removed = Some(self);
        let mut attempt = || {
            let refused = match removed.take()?.try_into_inner() {
                Ok(value) => return Some(value),
                Err(refused) => removed.insert(refused),
            };
            assert!(
                !refused.readers().any(|is_own| is_own) && !is_abandoned(),
                "`into_inner` was called inside a call that is using the same value"
            );
            None
        };
        loop {
            if let Some(value) = poll(&mut attempt) {
                return value;
            }
        }
    }

    /// Returns the value if no other call is using it. It never waits.
    ///
    /// ```
    /// let names = linpoint::HashMap::new();
    /// names.insert(1, "ada".to_owned());
    /// names.get_with(&1, |_| {
    ///     // The enclosing `get_with` is still using the value.
    ///     assert!(names.remove(&1).unwrap().try_into_inner().is_err());
    /// });
    ///
    /// names.insert(2, "bob".to_owned());
    /// assert_eq!(names.remove(&2).unwrap().try_into_inner().unwrap(), "bob");
    /// ```
    ///
    /// # Errors
    /// Gives `self` back if another call is using the value, or has found it and is about to.
    pub fn try_into_inner(self) -> Result<V, Self> {
        let entry = self.0;
        // SAFETY: we hold the entry and have not dropped or taken its value (REMOVER_OWNS), and
        // `IS_COUNTED` selects the type that `new` gave it. With no claim left, no call reads the value
        // again (READERS).
        let value = unsafe {
            match Entry::<K, V>::IS_COUNTED {
                true => entry.node::<Counted<V>>().value.try_take(),
                false => (self.readers().next().is_none())
                    .then(|| ManuallyDrop::take(entry.node::<Plain<V>>().value.exclusive())),
            }
        };
        let Some(value) = value else {
            return Err(self);
        };
        core::mem::forget(self);
        // SAFETY: the value is taken and `self` is forgotten, so the entry is retired only once
        // (REMOVER_OWNS).
        unsafe { entry.retire() };
        Ok(value)
    }

    /// For each call that has a claim on this value, whether it is on the calling thread.
    fn readers(&self) -> impl Iterator<Item = bool> {
        // SAFETY: we hold the entry (REMOVER_OWNS).
        let order = unsafe { self.0.head() }.order;
        (self.0.nodes).readers(self.0.link().0, [order, ANY_VALUE])
    }
}

impl<K, V> Deref for Removed<'_, K, V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        // SAFETY: we hold the entry and have not dropped or taken its value (REMOVER_OWNS).
        // `IS_COUNTED` selects the type that `new` gave it.
        unsafe {
            match Entry::<K, V>::IS_COUNTED {
                true => self.0.node::<Counted<V>>().value.get(),
                false => self.0.node::<Plain<V>>().value.shared(),
            }
        }
    }
}

impl<K, V> Drop for Removed<'_, K, V> {
    #[inline]
    fn drop(&mut self) {
        if is_abandoned() {
            return;
        }
        // SAFETY: our call took the value out of the map, so we release the value and retire the entry,
        // once each (REMOVER_OWNS).
        unsafe {
            if Entry::<K, V>::IS_COUNTED {
                self.0.nodes.release(&self.0.node::<Counted<V>>().value);
            }
            self.0.retire();
        }
    }
}

impl<K, V: fmt::Debug> fmt::Debug for Removed<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        V::fmt(self, formatter)
    }
}
