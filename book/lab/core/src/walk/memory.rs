//! The words that a host has read from its heap.

use std::collections::{BTreeMap, BTreeSet};

use super::{Frame, Group, State};
use crate::heap::WORD;
use crate::message::Peek;

/// How much is read of a header, and of a span that the walk does not look into.
pub const MOST_OF_A_HEADER: usize = 64;
const MOST_OF_A_SPAN: usize = 4096;

pub struct Memory {
    origin: usize,
    words: BTreeMap<usize, usize>,
    /// The words of the crate's `Heap` value.
    pub fields: Vec<usize>,
}

/// Each is an index into [`Memory::fields`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Fields {
    pub rover: Option<usize>,
    pub cache: Option<Cache>,
}

/// The head of the list of the smallest class, and the distance from each class to the next.
#[derive(Clone, Copy, Debug)]
pub struct Cache {
    pub head: usize,
    pub stride: usize,
}

impl From<Peek> for Memory {
    fn from(peek: Peek) -> Memory {
        Memory {
            origin: peek.origin,
            words: peek.words.into_iter().collect(),
            fields: peek.fields,
        }
    }
}

impl Memory {
    /// The offsets at which an allocator may keep something: both ends of each block,
    /// the top, and where blocks started `before`. Mapped blocks have nothing.
    pub fn wanted(frame: &Frame, before: &[Group]) -> Vec<usize> {
        let mut offsets = BTreeSet::from([frame.top, frame.top.saturating_add(WORD)]);
        for block in frame.blocks.iter().filter(|block| block.offset < frame.top) {
            let front = match block.state {
                State::Opaque => MOST_OF_A_SPAN,
                _ => block.header.min(MOST_OF_A_HEADER) + 2 * WORD,
            };
            offsets.extend((block.offset..block.offset + front.min(block.size)).step_by(WORD));
            offsets.extend(block.end().checked_sub(WORD));
        }
        offsets.extend(before.iter().map(|group| group.offset));
        offsets.into_iter().collect()
    }

    pub fn word(&self, offset: usize) -> Option<usize> {
        self.words.get(&offset).copied()
    }

    pub fn address(&self, offset: usize) -> usize {
        self.origin.wrapping_add(offset)
    }

    /// The offset that `word` leads to, if it is an address in the frame's heap.
    pub fn target(&self, word: usize, frame: &Frame) -> Option<usize> {
        let offset = word.checked_sub(self.origin)?;
        (offset <= frame.top).then_some(offset)
    }
}
