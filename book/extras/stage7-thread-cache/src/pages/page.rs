//! What a header would say about a slot, a [`Page`] says about all of them.

use std::cell::{Cell, RefCell};
use std::ptr::{self, NonNull};

use super::slot::Slots;

/// The record of one page, used only under the lock. Records link to each other, so
/// nobody has a `&mut` to one, and what changes is in a cell.
pub struct Page {
    /// The payload of the page's block, and how many slots it has room for.
    pub start: NonNull<u8>,
    pub capacity: usize,
    /// The slots that are neither in use nor in a cache.
    pub free: RefCell<Slots>,
    pub prev: Cell<Option<&'static Page>>,
    pub next: Cell<Option<&'static Page>>,
}

/// The pages of one class that have free slots, first in and first out: the one that
/// has waited longest tends to have the most. A full page is in no queue at all.
#[derive(Default)]
pub struct Queue {
    pub head: Cell<Option<&'static Page>>,
    tail: Cell<Option<&'static Page>>,
}

impl Queue {
    pub fn push(&self, page: &'static Page) {
        let tail = self.tail.replace(Some(page));
        tail.map_or(&self.head, |tail| &tail.next).set(Some(page));
        page.prev.set(tail);
    }

    pub fn holds(&self, page: &Page) -> bool {
        page.prev.get().is_some() || self.head.get().is_some_and(|head| ptr::eq(head, page))
    }

    pub fn remove(&self, page: &Page) {
        let (prev, next) = (page.prev.take(), page.next.take());
        prev.map_or(&self.head, |prev| &prev.next).set(next);
        next.map_or(&self.tail, |next| &next.prev).set(prev);
    }
}
