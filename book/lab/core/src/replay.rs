//! Makes a trace's calls on a heap, with C's rules for `NULL` and for size 0.

use std::ops::Range;

use crate::call::{Call, Name};
use crate::heap::{Handle, Heap, Live};

/// The bytes at either end of a large block that stand for all of it.
pub const SAMPLE: usize = 512;

/// `calloc` zeroes and `realloc` copies, which for a 36 GB block takes 36 GB of
/// real memory. So a call that would touch more than `LARGE_CALL` bytes, and take
/// the heap past `LARGE_HEAP`, is made from `malloc` and `free` and touches the samples only.
const LARGE_CALL: usize = 64 << 10;
const LARGE_HEAP: usize = 512 << 20;

/// What came of one call.
#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    Allocated(Live),
    /// It freed a block, or had nothing to do.
    Freed,
    OutOfMemory,
}

/// A heap, and what each name holds. Any call is safe here, since a name
/// that has no block, such as one whose `malloc` failed, holds `NULL`.
pub struct Replay {
    heap: Box<dyn Heap>,
    named: Vec<Option<(Name, Live)>>,
    leaked: Vec<Live>,
    forced_moves: u64,
}

impl Replay {
    pub fn new(heap: Box<dyn Heap>) -> Replay {
        Replay {
            heap,
            named: Vec::new(),
            leaked: Vec::new(),
            forced_moves: 0,
        }
    }

    pub fn heap(&self) -> &dyn Heap {
        &*self.heap
    }

    pub fn get(&self, name: Name) -> Option<Live> {
        Some((*self.named.get(name.index())?)?.1)
    }

    /// Every live allocation, with its name unless it has leaked.
    pub fn live(&self) -> impl Iterator<Item = (Option<Name>, Live)> {
        let named = self.named.iter().flatten();
        let named = named.map(|&(name, live)| (Some(name), live));
        named.chain(self.leaked.iter().map(|&live| (None, live)))
    }

    /// Copies bytes into the block that `name` holds. Panics if they do not fit.
    pub fn write(&mut self, name: Name, at: usize, from: &[u8]) {
        let live = self.get(name).expect("a live block");
        assert!(at <= live.size && from.len() <= live.size - at);
        // SAFETY: `named` holds live handles, and the bytes are in range.
        unsafe { self.heap.write(live.handle, at, from) }
    }

    #[inline]
    pub fn apply(&mut self, call: Call) -> Outcome {
        let old = call.argument().and_then(|from| self.get(from));
        let size = call.size();
        let (handle, failed) = match (call, old) {
            (Call::Free(_), None) => (None, false),
            (_, Some(old)) if size == 0 => {
                // SAFETY: `named` holds live handles, and loses this one below.
                unsafe { self.heap.free(old) };
                (None, false)
            }
            _ => {
                let handle = match (call, old) {
                    // SAFETY: as above, unless the call fails and it stays live.
                    (_, Some(old)) => unsafe { self.reallocate(old, size) },
                    (Call::Calloc { count, size, .. }, _) => self.allocate_zeroed(count, size),
                    (Call::AlignedAlloc { align, .. }, _) => {
                        self.heap.allocate_aligned(size, align)
                    }
                    _ => self.heap.allocate(size),
                };
                let may_be_null = size == 0 && self.heap.is_plain_c();
                (handle, handle.is_none() && !may_be_null)
            }
        };
        let new = handle.map(|handle| Live { handle, size });
        if let Some(from) = call.argument().filter(|_| !failed) {
            *self.slot(from) = None;
        }
        // A failed `a = realloc(a, …)` leaves `a` its block, as careful C would.
        if let Some(to) = call
            .result()
            .filter(|&to| !failed || call.argument() != Some(to))
        {
            let lost = std::mem::replace(self.slot(to), new.map(|new| (to, new)));
            self.leaked.extend(lost.map(|(_, live)| live));
        }
        match new {
            Some(new) => Outcome::Allocated(new),
            None if failed => Outcome::OutOfMemory,
            None => Outcome::Freed,
        }
    }

    /// How many calls of `realloc` had no chance to grow their block in place.
    pub fn forced_moves(&self) -> u64 {
        self.forced_moves
    }

    fn slot(&mut self, name: Name) -> &mut Option<(Name, Live)> {
        if self.named.len() <= name.index() {
            self.named.resize(name.index() + 1, None);
        }
        &mut self.named[name.index()]
    }

    fn is_too_much(&self, touched: usize) -> bool {
        touched > LARGE_CALL && self.heap.size().saturating_add(touched) > LARGE_HEAP
    }

    fn allocate_zeroed(&mut self, count: usize, size: usize) -> Option<Handle> {
        let bytes = count.saturating_mul(size);
        if !self.is_too_much(bytes) {
            return self.heap.allocate_zeroed(count, size);
        }
        let handle = self.heap.allocate(bytes)?;
        for sample in samples(bytes) {
            // SAFETY: the block is new, and its samples lie within it.
            unsafe {
                self.heap
                    .write(handle, sample.start, &[0; SAMPLE][..sample.len()])
            };
        }
        Some(handle)
    }

    /// # Safety
    ///
    /// `old` must be live.
    unsafe fn reallocate(&mut self, old: Live, size: usize) -> Option<Handle> {
        // SAFETY: `old` is live until it is freed, last of all. The samples are
        // cut to lie within both blocks.
        unsafe {
            let most_copied = match self.heap.usable_size(old) {
                // A heap that does not know a block's size may copy up to its own end.
                0 => size.min(self.heap.size()),
                usable if size <= usable => 0,
                usable => usable,
            };
            if !self.is_too_much(most_copied) {
                return self.heap.reallocate(old, size);
            }
            let new = self.heap.allocate(size)?;
            for sample in samples(old.size).filter(|sample| sample.start < size) {
                let bytes = &mut [0; SAMPLE][..sample.end.min(size) - sample.start];
                self.heap.read(old.handle, sample.start, bytes);
                self.heap.write(new, sample.start, bytes);
            }
            self.heap.free(old);
            self.forced_moves += 1;
            Some(new)
        }
    }
}

/// The first and last [`SAMPLE`] bytes of a block: all of it, if it is small.
pub fn samples(size: usize) -> impl Iterator<Item = Range<usize>> {
    let head = size.min(SAMPLE);
    let tail = size.saturating_sub(SAMPLE).max(head);
    [0..head, tail..size]
        .into_iter()
        .filter(|sample| !sample.is_empty())
}
