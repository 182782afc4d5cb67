//! Free slots, and lists of them. A slot has no header. While it is on a list,
//! its first two words are ours:
//!
//! ```text
//!   0      8      16
//!   +------+------+---------+
//!   | next | seal |         |
//!   +------+------+---------+
//! ```

use std::iter::successors;
use std::ptr::NonNull;

use crate::system::freeze::freeze;

/// A free slot's *seal* is this mixed with its address. Any arbitrary number would do.
const SEAL: usize = 0x9e6c_63d0_676a_9a99_u64 as usize;

/// A pointer to a slot. As with `Block`, the methods are safe because this crate
/// uses a `Slot` only while no program and no other thread may touch its bytes.
#[derive(Clone, Copy)]
pub struct Slot(NonNull<u8>);

impl Slot {
    /// # Safety
    ///
    /// `payload` must be a slot that the program has handed to us.
    #[inline(always)]
    pub unsafe fn from_program(payload: NonNull<u8>) -> Slot {
        Slot(payload)
    }

    pub fn payload(self) -> NonNull<u8> {
        self.0
    }

    pub fn next(self) -> Option<Slot> {
        // SAFETY: the slot is ours, and putting it on a list wrote the link.
        unsafe { self.0.cast().read() }
    }

    /// A free slot is sealed. But so is one in which the program has left that number.
    #[inline(always)]
    pub fn is_sealed(self) -> bool {
        // SAFETY: a slot holds two aligned words, which are read as maybe uninitialised.
        freeze(unsafe { self.0.cast().add(1).read() }) == self.seal()
    }

    fn seal(self) -> usize {
        self.0.addr().get() ^ SEAL
    }

    fn write(self, next: Option<Slot>, seal: usize) {
        // SAFETY: the slot is ours, and holds two aligned words.
        unsafe {
            self.0.cast().write(next);
            self.0.cast().add(1).write(seal);
        }
    }
}

/// `len` free slots of one size: a list of those that have been used, and then a run
/// of *fresh* ones. Those are only counted, so their memory is not touched.
#[derive(Clone, Copy, Default)]
pub struct Slots {
    pub len: usize,
    pub head: Option<Slot>,
    /// The first of the run, its length, and the distance from each to the next.
    fresh: Option<Slot>,
    run: usize,
    size: usize,
}

impl Slots {
    /// # Safety
    ///
    /// `len` slots of `size` bytes must lie side by side at `start`, with no other user.
    pub unsafe fn run(start: NonNull<u8>, size: usize, len: usize) -> Slots {
        let mut new = Slots::default();
        (new.fresh, new.run, new.size, new.len) = (Some(Slot(start)), len, size, len);
        new
    }

    pub fn one(slot: Slot) -> Slots {
        let mut new = Slots::default();
        new.push(slot);
        new
    }

    pub fn push(&mut self, slot: Slot) {
        slot.write(self.head.replace(slot), slot.seal());
        self.len += 1;
    }

    /// Whether `slot` is on the list.
    pub fn holds(&self, slot: Slot) -> bool {
        let mut list = successors(self.head, |slot| slot.next()).take(self.len);
        list.any(|it| it.0 == slot.0)
    }

    /// The slot that was freed last, or else the lowest fresh one.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<Slot> {
        self.len = self.len.checked_sub(1)?;
        let Some(slot) = self.head else {
            return self.cut(1);
        };
        self.head = slot.next();
        slot.write(None, 0);
        Some(slot)
    }

    /// Takes a batch for somebody with `room`. That is all, if they fit, which needs no
    /// look at any of them. If not, it is up to half of `room`: the list, or fresh ones.
    pub fn take_batch(&mut self, room: usize) -> Slots {
        if self.len <= room {
            return std::mem::take(self);
        }
        let (mut batch, half) = (*self, room.div_ceil(2));
        let list = successors(self.head, |slot| slot.next()).take(half);
        if let Some((last, len)) = list.zip(1..).last() {
            (self.head, batch.len, batch.run) = (last.next(), len, 0);
            last.write(None, last.seal());
        } else {
            (batch.len, batch.run) = (half, half);
            self.cut(half);
        }
        self.len -= batch.len;
        batch
    }

    /// Offers the whole list as one pointer, with its length in place of the head's seal.
    pub fn offer_list(&mut self, accept: impl FnOnce(NonNull<u8>) -> bool) -> Option<()> {
        let head = self.head?;
        head.write(head.next(), self.len - self.run);
        if !accept(head.0) {
            head.write(head.next(), head.seal());
            return None;
        }
        (self.head, self.len) = (None, self.run);
        Some(())
    }

    /// # Safety
    ///
    /// `offer_list` must have given `head` away, and nobody else have taken it.
    pub unsafe fn from_offer(head: NonNull<u8>) -> Slots {
        let mut new = Slots::default();
        // SAFETY: the second word holds the list's length.
        (new.head, new.len) = (Some(Slot(head)), unsafe { head.cast().add(1).read() });
        new
    }

    /// Removes the seals, which would put a later page's slots under suspicion.
    ///
    /// # Safety
    ///
    /// These must be all of the slots, `size` bytes each, of the page at `start`.
    pub unsafe fn unseal(self, start: NonNull<u8>, size: usize) {
        for index in 0..self.len - self.run {
            // SAFETY: the slot lies in the page. The fresh ones are its last.
            Slot(unsafe { start.add(index * size) }).write(None, 0);
        }
    }

    /// Takes `count` slots from the front of the run, and returns the first.
    fn cut(&mut self, count: usize) -> Option<Slot> {
        self.run -= count;
        // SAFETY: both callers have checked that the run is that long.
        let rest = Slot(unsafe { self.fresh?.0.add(count * self.size) });
        self.fresh.replace(rest)
    }
}
