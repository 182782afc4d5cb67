//! Stage 1's rules. Addresses are plain numbers, and no memory is touched.

use super::Part::{Answer, Blocks};
use super::{Break, Line, Notes, Part, Word};
use crate::common::stage::State;

pub struct Paper {
    pub memory: Break,
    pub notes: Notes,
    end: usize,
}

impl Paper {
    pub const USABLE_SIZE: &str = "`usable_size` is 0.";
    pub const LAYOUT: &str = "A block has no header.";

    pub fn new(memory: Break) -> Paper {
        let mut notes = Notes::default();
        notes.rule(Blocks, "The walk: an empty heap has no rows.");
        Paper {
            memory,
            notes,
            end: 0,
        }
    }

    pub fn allocate(&mut self, request: usize, align: usize) -> Option<usize> {
        self.notes.rule(
            Part::Break,
            "Size: the request, at least 1, rounded up to a multiple of 16.",
        );
        self.notes.rule(
            Part::Break,
            "Allocating: grow once, by `size + align - 16`.",
        );
        self.notes.rule(
            Answer,
            "Allocating: the payload is the first multiple of `align` in the new bytes.",
        );
        self.notes.rule(
            Answer,
            "Failure: `None` if `size + align - 16` more bytes cannot be had.",
        );
        self.notes.rule(
            Blocks,
            "The walk: one opaque row, up to the end of the newest bytes.",
        );
        let bytes = request.max(1).next_multiple_of(16) + align - 16;
        let start = self.memory.grow(bytes)?;
        self.end = start + bytes;
        Some(start.next_multiple_of(align))
    }

    pub fn free(&mut self, _payload: usize) {
        self.notes.rule(Blocks, "`free` does nothing.");
    }

    pub fn reallocate(&mut self, _payload: usize, request: usize) -> Option<usize> {
        self.notes.rule(
            Answer,
            "`realloc` always allocates a new block, even to shrink.",
        );
        self.allocate(request, 16)
    }

    pub fn usable_size(&self, _payload: usize) -> usize {
        0
    }

    pub fn offset_of(&self, address: usize) -> usize {
        self.memory.offset(address)
    }

    pub fn walk(&self) -> Vec<Line> {
        let size = self.offset_of(self.end);
        let span = Line {
            offset: 0,
            size,
            header: 0,
            state: State::Opaque,
            links: Vec::new(),
        };
        Vec::from_iter((size > 0).then_some(span))
    }

    pub fn words(&self) -> Vec<Word> {
        Vec::new()
    }
}
