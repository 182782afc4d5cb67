//! Allocate, free, reallocate. Each has a *fast path* that uses only the caller's
//! cache, and a slow one that visits the pages.

use std::ptr::NonNull;

use super::Cache;
use crate::ALIGN;
use crate::blocks::zero;
use crate::pages::{Found, Pages, Slot, Slots, class_of, slot_size};
use crate::system::abort::abort;

type Payload = NonNull<u8>;

/// Whoever makes a call: a thread, or the holder of a lone heap. It supplies the first
/// two methods. The unsafe ones ask what their namesakes on `Heap` ask: a live payload.
pub trait Caller {
    /// Its cache, if it has one.
    fn cache(&mut self) -> Option<&mut Cache>;

    /// Runs `work` with the pages to itself. For a thread, that takes the lock.
    fn visit<R>(&mut self, work: impl FnOnce(&mut Pages, Option<&mut Cache>) -> R) -> R;

    #[inline(always)]
    fn allocate(&mut self, size: usize, align: usize) -> Option<Payload> {
        if let Some(class) = class_of(size, align)
            && let Some(cache) = self.cache()
            && let Some(slot) = cache.stocks[class].slots.pop()
        {
            return Some(slot.payload());
        }
        self.allocate_slowly(size, align)
    }

    /// Out of line, like `free_slowly`, which leaves the fast path no registers to save.
    #[inline(never)]
    fn allocate_slowly(&mut self, size: usize, align: usize) -> Option<Payload> {
        let class = class_of(size, align);
        if let Some(slot) = class.and_then(|class| self.cache()?.collect(class)) {
            return Some(slot.payload());
        }
        self.visit(|pages, cache| {
            let slot = class.and_then(|class| Some(cache?.refill(pages, class)?.payload()));
            slot.or_else(|| pages.blocks.allocate(size, align))
        })
    }

    #[inline(always)]
    fn allocate_zeroed(&mut self, size: usize, align: usize) -> Option<Payload> {
        let payload = self.allocate(size, align)?;
        let is_slot = self.find(payload).is_some();
        // A new mapping is zero already, and costs no memory until it is touched.
        if is_slot || self.visit(|pages, _| pages.blocks.mapping_of(payload).is_none()) {
            // SAFETY: the payload holds `size` bytes, and nobody else has it yet.
            unsafe { zero(payload, size) };
        }
        Some(payload)
    }

    #[inline(always)]
    unsafe fn free(&mut self, payload: Payload) {
        if let Some(cache) = self.cache()
            && let Some(found) = cache.table.find(payload)
            && let Some(stock) = cache.stocks.get_mut(found.class)
            && stock.slots.len < stock.room
        {
            // SAFETY: the program is done with this slot.
            let slot = unsafe { Slot::from_program(found.slot) };
            if !slot.is_sealed() {
                return stock.slots.push(slot);
            }
        }
        // SAFETY: the caller promises that `payload` is live.
        unsafe { self.free_slowly(payload) }
    }

    #[inline(never)]
    unsafe fn free_slowly(&mut self, payload: Payload) {
        // SAFETY: the payload is live, and the program is done with it.
        let slot = unsafe { self.slot_at(payload) };
        let hand_back = |(class, slot)| self.cache()?.hand_back(class, slot);
        if slot.and_then(hand_back).is_some() {
            return;
        }
        self.visit(|pages, mut cache| {
            match (slot, &mut cache) {
                (Some((class, slot)), Some(cache)) => cache.spill(pages, class, slot),
                (Some((class, slot)), None) => _ = pages.take_back(class, Slots::one(slot), 1),
                // SAFETY: as above.
                (None, _) => unsafe { pages.blocks.free(payload) },
            }
            _ = cache.map(|cache| cache.follow_tide(pages));
        })
    }

    #[inline(always)]
    unsafe fn reallocate(&mut self, at: Payload, size: usize, align: usize) -> Option<Payload> {
        // SAFETY: the payload is live, and may move. It is freed only once it has
        // been copied, to a different payload that holds that many bytes.
        unsafe {
            let slot = self.slot_at(at);
            let old = match slot {
                Some((class, it)) => NonNull::slice_from_raw_parts(it.payload(), slot_size(class)),
                None => self.visit(|pages, _| pages.blocks.contents(at)),
            };
            // A payload that has room, and not far too much, stays. One that grows does
            // so by at least a quarter, so that many small steps make only a few copies.
            let roomy = match old.len().checked_sub(size) {
                Some(unused) if unused <= ALIGN + old.len() / 3 => return Some(old.cast()),
                Some(_) => size,
                None => size.max(old.len() + old.len() / 4),
            };
            for size in [roomy, size] {
                if slot.is_none()
                    && let Some(new) = self.visit(|pages, _| pages.blocks.resize(at, size, align))
                {
                    return Some(new);
                }
                if let Some(new) = self.allocate(size, align) {
                    old.cast().copy_to_nonoverlapping(new, old.len().min(size));
                    self.free(at);
                    return Some(new);
                }
            }
            // A payload that was to shrink can always stay as it is.
            (size <= old.len()).then_some(at)
        }
    }

    /// What the table says about `payload`, if it is a slot.
    #[inline(always)]
    fn find(&mut self, payload: Payload) -> Option<Found> {
        match self.cache() {
            Some(cache) => cache.table.find(payload),
            None => self.visit(move |pages, _| pages.table.find(payload)),
        }
    }

    /// Its class and itself, if `payload` is a slot. Aborts if that is free already.
    #[inline(always)]
    unsafe fn slot_at(&mut self, payload: Payload) -> Option<(usize, Slot)> {
        let found = self.find(payload)?;
        // SAFETY: the program has handed it to us.
        let slot = unsafe { Slot::from_program(found.slot) };
        if slot.is_sealed() {
            self.abort_if_free(found.class, slot);
        }
        Some((found.class, slot))
    }

    /// A seal lies in the program's bytes, so it proves nothing. Being on a list does.
    #[cold]
    #[inline(never)]
    fn abort_if_free(&mut self, class: usize, slot: Slot) {
        let at = slot.payload();
        let is_free = self.visit(|pages, cache| {
            if let Some(cache) = cache {
                if cache.stocks[class].slots.holds(slot) {
                    return true;
                }
                cache.clear_inbox(pages, class);
            }
            // A live slot would have kept its page open.
            let page = pages.page_of(at);
            page.is_none_or(|(page, _)| page.free.borrow().holds(slot))
        });
        if is_free {
            abort(format_args!("double free: {at:p} is already free"));
        }
    }
}
