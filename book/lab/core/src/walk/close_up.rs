//! The words of one block, in a heap that is too large for its frames to have any.

use anyhow::Result;

use super::design::Design;
use super::memory::Memory;
use super::{Frame, Walker, words};

impl Frame {
    /// This frame, cut down to the block or the slab that holds `offset`, with its words.
    /// `walker` must have made no call since. The lists are not followed, so a slot in
    /// the cache is only called free.
    pub fn close_up(&self, offset: usize, walker: &mut Walker) -> Result<Frame> {
        let mut frame = self.clone();
        let holds = |&(start, end): &(usize, usize)| (start..end).contains(&offset);
        let slabs = self.slabs().into_iter().map(|slab| slab.block);
        let block = self.block_at(offset).map(|it| self.blocks[it].clone());
        let mut spans = slabs.chain(block).map(|it| (it.offset, it.end()));
        let (start, end) = spans.find(holds).unwrap_or_default();
        frame.blocks.retain(|it| (start..end).contains(&it.offset));
        frame.words = match walker.peek(Memory::wanted(&frame, &[]))? {
            Some(memory) => words::read(&frame, Design::of(&walker.about), &memory, None),
            None => Vec::new(),
        };
        Ok(frame)
    }
}
