//! From an address to its page, with a subtraction and a shift.
//!
//! The heap is divided into equal *stretches*, and a page is a whole number of
//! them. The table has an entry for each stretch, be it in a page or not.

use std::ptr::NonNull;

use crate::ALIGN;

/// Which of its page's stretches this is, counting from 1, and the page's class.
/// Zeroes stand for a stretch that is in no page.
pub type Entry = [u8; 2];

/// Each cache has a copy, and reads entries without the lock. That is no race: a
/// thread asks only about a live payload, whose entry cannot be changing.
#[derive(Clone, Copy)]
pub struct Table {
    entries: NonNull<[Entry]>,
    /// The start of the first stretch. Each is `1 << shift` bytes.
    base: NonNull<u8>,
    shift: u32,
}

impl Table {
    /// # Safety
    ///
    /// `entries` must be zeroes that are ours for as long as any copy is used.
    pub unsafe fn new(entries: NonNull<[Entry]>, base: NonNull<u8>, stretch: usize) -> Table {
        let shift = stretch.ilog2();
        Table {
            entries,
            base,
            shift,
        }
    }

    pub fn stretch(&self) -> usize {
        1 << self.shift
    }

    /// Which stretch `payload` lies in, if the table reaches that far. No slot has a
    /// misaligned address, so we leave it to stage 6 to complain of one.
    pub fn index(&self, payload: NonNull<u8>) -> Option<usize> {
        let offset = payload.addr().get().wrapping_sub(self.base.addr().get());
        let index = offset >> self.shift;
        (index < self.entries.len() && offset.is_multiple_of(ALIGN)).then_some(index)
    }

    /// What there is to know about `payload`, if it is a slot.
    #[inline(always)]
    pub fn find(&self, payload: NonNull<u8>) -> Option<Found> {
        let index = self.index(payload)?;
        // SAFETY: the index is inside the table, and this entry is not changing.
        let [place, class] = unsafe { self.entries.cast::<Entry>().add(index).read() };
        Some(Found {
            page: index - usize::from(place.checked_sub(1)?),
            class: class.into(),
            slot: self.base.with_addr(payload.addr()),
        })
    }

    /// Records the `bytes` at `start` as one page of `class`, or as in no page.
    pub fn set(&mut self, start: NonNull<u8>, bytes: usize, class: Option<usize>) -> Option<()> {
        let (first, count) = (self.index(start)?, bytes >> self.shift);
        (first + count <= self.entries.len()).then_some(())?;
        for (index, place) in (first..first + count).zip(1..) {
            let entry = class.map_or([0, 0], |class| [place, class as u8]);
            // SAFETY: the index is inside the table, and no live payload is in the stretch.
            unsafe { self.entries.cast().add(index).write(entry) };
        }
        Some(())
    }
}

#[derive(Clone, Copy)]
pub struct Found {
    /// The index of its page's first stretch.
    pub page: usize,
    pub class: usize,
    /// A pointer to all of it. The program's may have the right to fewer bytes.
    pub slot: NonNull<u8>,
}
