//! What all threads share: every page, and the blocks under them.

use std::ptr::NonNull;

use super::class::{CLASSES, MAX_SLOT, MAX_STRETCH, slot_size};
use super::page::{Page, Queue};
use super::table::{Entry, Table};
use super::{Slot, Slots};
use crate::blocks::{Blocks, HEADER, Tide};
use crate::system::{abort::abort, kernel::address_space_limit};
use crate::{ALIGN, Memory};

/// Enough for 32 GiB of a real program's heap. Small blocks above that get headers.
const MAX_STRETCHES: usize = 1 << 21;

/// About 1000 small slots, each from another page than the one before.
const MAX_SCATTER: usize = 16 * 1024 * 1024;

pub struct Pages {
    pub blocks: Blocks,
    pub table: Table,
    pub queues: [Queue; CLASSES],
    /// For each class, how many visits it has had.
    demand: [u8; CLASSES],
    /// Follows the bytes of slots that are out of their pages, as `blocks` follows its own.
    pub tide: Tide,
    /// The page that last got a slot back, and how far frees have strayed: see `count_scatter`.
    last_page: Option<NonNull<u8>>,
    scatter: usize,
    /// How many threads have a cache.
    pub threads: usize,
    /// Holds the table's entries, and from `records` on a `Page` for each stretch.
    /// References to them are private to this crate, and not used after the heap.
    bookkeeping: Memory,
    records: usize,
}

impl Pages {
    pub fn new(memory: Memory) -> Pages {
        let stretch = 1 << memory.step().clamp(1024, MAX_STRETCH).ilog2();
        // Start where the first block can be a page. It costs only addresses.
        memory.sbrk((memory.top() + ALIGN).wrapping_neg() % stretch);
        let base = memory.at(memory.top() / stretch * stretch);
        // A multiple of 4, so that the records after the entries are aligned.
        let count = MAX_STRETCHES.min(address_space_limit() / stretch / 4 * 4);
        let bookkeeping = Memory::private(count * size_of::<(Entry, Page)>());
        // If the system refuses, the table is empty, and every request gets a block.
        let zeroes = bookkeeping.sbrk(count * size_of::<Entry>());
        let (entries, count) = zeroes.map_or((NonNull::dangling(), 0), |at| (at.cast(), count));
        let entries = NonNull::slice_from_raw_parts(entries, count);
        Pages {
            blocks: Blocks::new(memory),
            // SAFETY: the entries are new memory, which lasts as long as the heap.
            table: unsafe { Table::new(entries, base, stretch) },
            queues: std::array::from_fn(|_| Queue::default()),
            demand: [0; CLASSES],
            tide: Tide::default(),
            last_page: None,
            scatter: 0,
            threads: 0,
            records: bookkeeping.top(),
            bookkeeping,
        }
    }

    /// Counts a visit. A size that is seldom asked for is not worth a page, and a larger
    /// one has a larger page. So each class after the eighth waits one visit longer.
    pub fn is_in_demand(&mut self, class: usize) -> bool {
        self.demand[class] = self.demand[class].saturating_add(1);
        usize::from(self.demand[class]) + 7 > class
    }

    /// A batch of free slots from one page, for somebody with `room`.
    pub fn lend(&mut self, class: usize, room: usize) -> Option<Slots> {
        let page = self.queues[class].head.get().or_else(|| self.open(class))?;
        let batch = page.free.borrow_mut().take_batch(room);
        if page.free.borrow().len == 0 {
            self.queues[class].remove(page);
        }
        self.scatter = 0;
        self.tide.rise(batch.len * slot_size(class));
        Some(batch)
    }

    /// Returns `count` of these slots to their pages, and leaves the rest.
    pub fn take_back(&mut self, class: usize, mut slots: Slots, count: usize) -> Slots {
        for _ in 0..count {
            self.put(slots.pop().expect("the slots are counted"));
        }
        let step = self.blocks.memory().step();
        self.tide.fall(count * slot_size(class), step);
        slots
    }

    fn put(&mut self, slot: Slot) {
        let at = slot.payload();
        let Some((page, class)) = self.page_of(at) else {
            abort(format_args!("use after free: a list leads to {at:p}"));
        };
        self.count_scatter(page, slot_size(class));
        page.free.borrow_mut().push(slot);
        let len = page.free.borrow().len;
        if len == 1 {
            self.queues[class].push(page);
        }
        if len == page.capacity {
            self.close(page, class);
        }
    }

    /// Adds up the pages that the slots returned since the last batch would have kept, had
    /// they stayed in a cache. Slots that come back a quarter of a page at a time add nothing.
    fn count_scatter(&mut self, page: &Page, size: usize) {
        if self.last_page.replace(page.start) != Some(page.start) {
            self.scatter = self.scatter.saturating_add(page.capacity * size);
        }
        self.scatter = self.scatter.saturating_sub(4 * size);
    }

    /// Whether threads are only freeing, and all over the heap. One of them may go to
    /// sleep before the tide is out, and nobody else can then empty its cache. Even the
    /// only one counts, since the rest may be freed by a thread that is yet to come.
    pub fn is_scattering(&self) -> bool {
        self.threads > 0 && self.scatter > MAX_SCATTER
    }

    /// The page that `payload` lies in, and its class.
    #[inline(always)]
    pub fn page_of(&self, payload: NonNull<u8>) -> Option<(&'static Page, usize)> {
        let found = self.table.find(payload)?;
        // SAFETY: `open` wrote the record along with the entry.
        let page = unsafe { self.record(found.page).as_ref() };
        Some((page, found.class))
    }

    fn record(&self, stretch: usize) -> NonNull<Page> {
        let addr = self.records + stretch * size_of::<Page>();
        self.bookkeeping.at(addr).cast()
    }

    /// The size of a page's block, header included, so that pages can lie side by side.
    /// With 32 slots, what is left over at the end is under 2% on average. Large slots
    /// get fewer, as many as fit in a step; with under 7, pages would keep coming and going.
    fn page_size(&self, class: usize) -> usize {
        let (size, step) = (slot_size(class), self.blocks.memory().step());
        let slots = ((step.min(MAX_SLOT) - HEADER) / size).clamp(7, 32);
        (slots * size + HEADER).next_multiple_of(self.table.stretch())
    }

    /// Makes a new page out of a block, and queues it.
    fn open(&mut self, class: usize) -> Option<&'static Page> {
        let (size, step) = (slot_size(class), self.blocks.memory().step());
        // A heap with a small step is for looking at, and should show ordinary blocks too.
        (size <= step / 8 || step >= MAX_SLOT).then_some(())?;
        let bytes = self.page_size(class);
        let start = self.blocks.allocate(bytes - HEADER, self.table.stretch())?;
        let Some(record) = self.register(start, bytes, class) else {
            // SAFETY: nobody else has seen it.
            unsafe { self.blocks.free(start) };
            return None;
        };
        let capacity = (bytes - HEADER) / size;
        // SAFETY: that many slots fit in the block, which stays live until `close`. The
        // record's place is writable, and no other page has it.
        let page = unsafe {
            record.write(Page {
                start,
                capacity,
                free: Slots::run(start, size, capacity).into(),
                prev: None.into(),
                next: None.into(),
            });
            record.as_ref()
        };
        self.queues[class].push(page);
        Some(page)
    }

    /// Gives a new page its entries and a place for its record, if there is room.
    fn register(&mut self, at: NonNull<u8>, bytes: usize, class: usize) -> Option<NonNull<Page>> {
        let record = self.record(self.table.index(at)?);
        let end = record.addr().get() + size_of::<Page>();
        let missing = end.saturating_sub(self.bookkeeping.top());
        self.bookkeeping.sbrk(missing)?;
        self.table.set(at, bytes, Some(class)).map(|()| record)
    }

    /// Frees an empty page's block, which can then serve any size.
    #[cold]
    fn close(&mut self, page: &Page, class: usize) {
        self.queues[class].remove(page);
        self.table.set(page.start, self.page_size(class), None);
        // SAFETY: all of its slots are back, and `open` allocated its block.
        unsafe {
            page.free.take().unseal(page.start, slot_size(class));
            self.blocks.free(page.start);
        }
    }
}
