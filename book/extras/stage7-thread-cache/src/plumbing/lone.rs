//! A heap with one cache and no lock. Its calls take the same path as a thread's.

use std::ptr::NonNull;

use crate::cache::{Cache, Lock};
use crate::slabs::{Arena, slot_size};
use crate::{Broken, Memory, Row};

/// A heap of its own, to drive and to walk. `{}` prints it.
pub struct Heap {
    pub(crate) arena: Arena,
    pub(crate) cache: Cache,
}

/// Whoever has the arena to itself needs no lock.
impl Lock for Arena {
    fn with<R>(&mut self, work: impl FnOnce(&mut Arena) -> R) -> R {
        work(self)
    }
}

impl Heap {
    /// A heap that takes steps of `memory` as it needs them, and none before.
    pub fn new(memory: Memory) -> Heap {
        let arena = Arena::new(memory);
        let cache = Cache::new(arena.map);
        Heap { arena, cache }
    }

    /// `malloc`: room for `size` bytes at a multiple of `align`, which is
    /// rounded up to a power of two of at least 16. `None` if there is no room.
    pub fn allocate(&mut self, size: usize, align: usize) -> Option<NonNull<u8>> {
        self.cache.allocate(&mut self.arena, size, align)
    }

    /// `calloc`: room for `count` items of `size` bytes, all zero.
    pub fn allocate_zeroed(
        &mut self,
        count: usize,
        size: usize,
        align: usize,
    ) -> Option<NonNull<u8>> {
        let size = count.checked_mul(size)?;
        self.cache.allocate_zeroed(&mut self.arena, size, align)
    }

    /// `free`: the caller is done with `payload`.
    ///
    /// # Safety
    ///
    /// `payload` must be live: from this heap, and not freed since.
    pub unsafe fn free(&mut self, payload: NonNull<u8>) {
        // SAFETY: the caller promises that `payload` is live.
        unsafe { self.cache.free(&mut self.arena, payload) }
    }

    /// `realloc`: a payload of `size` bytes that starts with the old one's
    /// contents. If it moves, it moves to a multiple of `align`. On `None`,
    /// the old payload is still live and unchanged.
    ///
    /// # Safety
    ///
    /// `payload` must be live.
    pub unsafe fn reallocate(
        &mut self,
        payload: NonNull<u8>,
        size: usize,
        align: usize,
    ) -> Option<NonNull<u8>> {
        // SAFETY: the caller promises that `payload` is live.
        unsafe { self.cache.reallocate(&mut self.arena, payload, size, align) }
    }

    /// `malloc_usable_size`: how many bytes at `payload` may be written.
    ///
    /// # Safety
    ///
    /// `payload` must be live.
    pub unsafe fn usable_size(&self, payload: NonNull<u8>) -> usize {
        match self.arena.map.class_at(payload) {
            Some(class) => slot_size(class),
            // SAFETY: the caller promises that `payload` is live.
            None => unsafe { self.arena.blocks.contents(payload) }.len(),
        }
    }

    /// The memory under this heap.
    pub fn memory(&self) -> &Memory {
        self.arena.blocks.memory()
    }

    /// The bytes from the start of the first block to the end of the last, and
    /// those of the mapped blocks.
    pub fn size(&self) -> usize {
        self.arena.blocks.size()
    }

    /// How far `payload` lies from the start of the heap. Mapped blocks count
    /// as lying one after another above the rest.
    pub fn offset_of(&self, payload: NonNull<u8>) -> usize {
        self.arena.blocks.offset_of(payload)
    }

    /// The blocks and slots in address order. This neither allocates nor changes them.
    pub fn walk(&self) -> impl Iterator<Item = Row> {
        self.arena.walk(|class| self.cache.slots(class))
    }

    /// Finds the first invariant that does not hold, if any.
    pub fn check(&self) -> Result<(), Broken> {
        self.arena.check(|class| self.cache.slots(class))
    }
}
