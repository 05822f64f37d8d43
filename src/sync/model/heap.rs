//! The books of the reclamation model: the worst that epochs allow.
//!
//! A retired node is freed as soon as every guard that was live at its retirement is gone, and the
//! address freed last is the next to be used. The memory itself is kept until the heap is dropped, so a
//! late access is a clean failure.

use core::mem::MaybeUninit;
use std::thread::panicking;

use super::tool::RaceDetector;

/// A moment in the heap's own order of pins and retirements. A guard is known by the time of its pin.
pub(super) type Time = u64;

/// Moves a retired node's value out of it.
pub(super) type Salvage = Box<dyn FnOnce() -> Box<dyn Send>>;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Live,
    /// Retired under this guard, which is still pinned. As natively, that counts from its unpinning.
    Retiring(Time),
    RetiredAt(Time),
    Free,
}

struct Block<N> {
    node: *mut N,
    status: Status,
    /// Stands for the node's plain fields.
    contents: RaceDetector,
    salvage: Option<Salvage>,
}

pub(super) struct Heap<N> {
    blocks: Vec<Block<N>>,
    free: Vec<usize>,
    guards: Vec<Time>,
    now: Time,
    /// The values of freed nodes. Dropping them here would need an ordering that the model omits.
    salvaged: Vec<Box<dyn Send>>,
}

impl<N> Heap<N> {
    pub(super) fn new() -> Self {
        Self {
            blocks: Vec::new(),
            free: Vec::new(),
            guards: Vec::new(),
            now: 0,
            salvaged: Vec::new(),
        }
    }

    fn tick(&mut self) -> Time {
        self.now += 1;
        self.now
    }

    fn index_of(&self, node: *mut N) -> usize {
        let index = self.blocks.iter().position(|block| block.node == node);
        index.expect("a pointer that is not one of this structure's nodes was used")
    }

    pub(super) fn alloc(&mut self, value: N) -> *mut N {
        let reused = self.free.pop();
        let node = match reused {
            Some(index) => self.blocks[index].node,
            None => Box::into_raw(Box::<N>::new_uninit()).cast(),
        };
        // SAFETY: the memory is ours and holds no node.
        unsafe { node.write(value) };
        let block = Block {
            node,
            status: Status::Live,
            contents: RaceDetector::new(),
            salvage: None,
        };
        match reused {
            Some(index) => self.blocks[index] = block,
            None => self.blocks.push(block),
        }
        node
    }

    /// Checks that the caller can own `node`, and returns its index.
    pub(super) fn check_owned(&self, node: *mut N) -> usize {
        let index = self.index_of(node);
        let block = &self.blocks[index];
        assert!(
            block.status == Status::Live,
            "use after free: a freed or retired node was used"
        );
        if !panicking() {
            block.contents.write();
        }
        index
    }

    pub(super) fn check_protected(&self, node: *mut N, guard: Time) {
        let block = &self.blocks[self.index_of(node)];
        let is_protected = match block.status {
            Status::Live | Status::Retiring(_) => true,
            Status::RetiredAt(time) => guard < time,
            Status::Free => false,
        };
        assert!(
            is_protected,
            "use after free: a guard reached a node retired before its pin"
        );
        if !panicking() {
            block.contents.read();
        }
    }

    pub(super) fn release(&mut self, index: usize) {
        let block = &mut self.blocks[index];
        block.status = Status::Free;
        self.salvaged
            .extend(block.salvage.take().map(|salvage| salvage()));
        // SAFETY: the block held a node until now. Only the tool's own objects have destructors in it.
        unsafe { block.node.drop_in_place() };
        self.free.push(index);
    }

    pub(super) fn retire(&mut self, node: *mut N, guard: Time, salvage: Option<Salvage>) {
        let index = self.index_of(node);
        let block = &mut self.blocks[index];
        assert!(block.status == Status::Live, "a node was retired twice");
        (block.status, block.salvage) = (Status::Retiring(guard), salvage);
    }

    pub(super) fn pin(&mut self) -> Time {
        let guard = self.tick();
        self.guards.push(guard);
        guard
    }

    pub(super) fn has_retired_under(&self, guard: Time) -> bool {
        self.blocks
            .iter()
            .any(|block| block.status == Status::Retiring(guard))
    }

    pub(super) fn unpin(&mut self, guard: Time) {
        self.guards.retain(|&other| other != guard);
        let now = self.tick();
        let oldest_guard = self.guards.first().copied().unwrap_or(Time::MAX);
        for index in 0..self.blocks.len() {
            let status = &mut self.blocks[index].status;
            if *status == Status::Retiring(guard) {
                *status = Status::RetiredAt(now);
            }
            if matches!(*status, Status::RetiredAt(time) if time < oldest_guard) {
                self.release(index);
            }
        }
    }
}

impl<N> Drop for Heap<N> {
    fn drop(&mut self) {
        let leaked = self.blocks.len() - self.free.len();
        for block in &self.blocks {
            // SAFETY: `alloc` made this box, and the structure that used it is gone.
            drop(unsafe { Box::from_raw(block.node.cast::<MaybeUninit<N>>()) });
        }
        assert!(
            leaked == 0 || panicking(),
            "a structure leaked {leaked} node(s)"
        );
    }
}
