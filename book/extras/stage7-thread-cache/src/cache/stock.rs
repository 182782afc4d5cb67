//! The slots that a cache keeps in stock, and how many it may.
//!
//! A class starts with no room at all. Each time it runs empty or full, and so has
//! to visit the pages, it earns a little more. When all classes together have
//! earned more than the cache's budget, each loses a quarter.

use std::mem::replace;

use super::Inbox;
use crate::pages::{CLASSES, Pages, Slot, Slots, Table, slot_size};

/// The bytes of room that a visit earns. Even a thread's first slots then fill many
/// lines of the processor's cache, and so share few with another thread's.
const EARNED: usize = 1024;

/// With this many slots, visits are already rare. More would only keep pages from
/// becoming empty. A class may still hold one whole page, since that moves in one step.
pub const ENOUGH_SLOTS: usize = 128;

/// A visit costs little while no other thread wants the lock, so then a class stops here.
const ENOUGH_ALONE: usize = 64 * 1024;

/// The room of a class while each slot in it would keep a page to itself.
const SCANT: usize = 256;

/// The threads' caches share this much room. As a rule it is about half full, and that
/// half is tcmalloc's limit. Each gets between a 256th and a quarter of it.
const BUDGET: usize = 64 * 1024 * 1024;

/// One class of one cache.
#[derive(Clone, Copy, Default)]
pub struct Stock {
    pub slots: Slots,
    /// How many slots it may hold, and the bytes that this comes from.
    pub room: usize,
    earned: usize,
    /// The slots that it has fetched and not returned. Any beyond those are other threads'.
    pub fetched: usize,
}

/// The slots that one thread can use without the lock, whoever allocated them last.
pub struct Cache {
    pub stocks: [Stock; CLASSES],
    /// A copy of the pages' own.
    pub table: Table,
    /// One for each of the smallest classes, shared by all threads. A lone heap has none.
    pub inboxes: &'static [Inbox],
    /// What all of the classes have earned.
    earned: usize,
    /// How often the tides had gone out when this cache last looked.
    ebbs: usize,
}

impl Cache {
    pub fn new(table: Table) -> Cache {
        Cache {
            stocks: [Stock::default(); CLASSES],
            table,
            inboxes: &[],
            earned: 0,
            ebbs: 0,
        }
    }

    /// Gets a batch for a class that is empty, unless it has no room yet, and takes a slot.
    pub fn refill(&mut self, pages: &mut Pages, class: usize) -> Option<Slot> {
        self.earn(pages, class);
        let room = Some(self.stocks[class].room).filter(|&room| room > 0)?;
        self.receive(class, pages.lend(class, room)?)
    }

    /// Takes a slot into a class that is full, and leaves the class half full.
    pub fn spill(&mut self, pages: &mut Pages, class: usize, slot: Slot) {
        self.stocks[class].slots.push(slot);
        if pages.is_scattering() {
            self.set_earned(class, SCANT);
        } else {
            self.earn(pages, class);
        }
        self.keep(pages, class, self.stocks[class].room.div_ceil(2));
    }

    /// Empties the cache and the inboxes once the use of blocks, or of slots, has fallen
    /// far. Each slot in them may be all that keeps its page from going back.
    pub fn follow_tide(&mut self, pages: &mut Pages) {
        let ebbs = pages.blocks.tide.ebbs + pages.tide.ebbs;
        if replace(&mut self.ebbs, ebbs) != ebbs {
            self.close_inboxes(pages);
            self.cut_back(pages, 0);
        }
    }

    /// Leaves each class so many `quarters` of its room. With 0, the cache is empty.
    #[cold]
    pub fn cut_back(&mut self, pages: &mut Pages, quarters: usize) {
        for class in 0..CLASSES {
            self.set_earned(class, self.stocks[class].earned / 4 * quarters);
            self.keep(pages, class, self.stocks[class].room);
        }
    }

    /// Stocks an empty class with `batch`, and takes a slot.
    pub fn receive(&mut self, class: usize, batch: Slots) -> Option<Slot> {
        let stock = &mut self.stocks[class];
        (stock.slots, stock.fetched) = (batch, stock.fetched.saturating_add(batch.len));
        stock.slots.pop()
    }

    fn earn(&mut self, pages: &mut Pages, class: usize) {
        if self.earned > BUDGET / pages.threads.clamp(4, 256) {
            self.cut_back(pages, 3);
        }
        let mut enough = (ENOUGH_SLOTS * slot_size(class)).max(self.table.stretch());
        if pages.threads < 2 {
            enough = enough.min(ENOUGH_ALONE);
        }
        if pages.is_in_demand(class) {
            self.set_earned(class, enough.min(self.stocks[class].earned + EARNED));
        }
    }

    fn set_earned(&mut self, class: usize, bytes: usize) {
        let stock = &mut self.stocks[class];
        self.earned = self.earned - stock.earned + bytes;
        (stock.earned, stock.room) = (bytes, bytes / slot_size(class));
    }

    /// Returns all but `count` slots of a class to their pages.
    fn keep(&mut self, pages: &mut Pages, class: usize, count: usize) {
        let stock = &mut self.stocks[class];
        let surplus = stock.slots.len.saturating_sub(count);
        stock.fetched = stock.fetched.saturating_sub(surplus);
        stock.slots = pages.take_back(class, stock.slots, surplus);
    }
}
