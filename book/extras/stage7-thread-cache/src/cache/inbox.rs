//! How slots get from a thread that frees them to one that allocates, without the lock.
//!
//! An inbox is a few cells, each empty or holding one list. A list goes in whole and
//! comes out whole, so no thread ever follows a link that another could be changing.
//! `tests/inbox.rs` runs this very file through a model checker.

use std::ptr::{NonNull, null_mut};

use super::atomic::Ordering::{Acquire, Relaxed, Release};
use super::atomic::{AtomicBool, AtomicPtr};

#[repr(C, align(64))]
#[derive(Default)]
pub struct Inbox {
    /// As many as fill one line of the processor's cache.
    cells: [AtomicPtr<u8>; 8],
    /// From an ebb until a thread next looks for a list, none may be left here.
    /// It is only advice, and guards no memory, so `Relaxed` is enough.
    pub is_closed: AtomicBool,
}

impl Inbox {
    /// Leaves the list that starts at `head` in an empty cell, if there is one.
    pub fn give(&self, head: NonNull<u8>) -> bool {
        if self.is_closed.load(Relaxed) {
            return false;
        }
        let cells = self.cells.iter();
        // Relaxed: this only saves trying a cell that is full.
        let mut empty = cells.filter(|cell| cell.load(Relaxed).is_null());
        // Release: the links, and all that this thread did with the slots, must be
        // done before another thread can see the list and hand them out again.
        let (null, head) = (null_mut(), head.as_ptr());
        empty.any(|cell| cell.compare_exchange(null, head, Release, Relaxed).is_ok())
    }

    /// The head of some list, which is now the caller's alone.
    pub fn take(&self) -> Option<NonNull<u8>> {
        let cells = self.cells.iter();
        let mut full = cells.filter(|cell| !cell.load(Relaxed).is_null());
        // Acquire: pairs with the Release that put this list there.
        full.find_map(|cell| NonNull::new(cell.swap(null_mut(), Acquire)))
    }
}
