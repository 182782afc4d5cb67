//! The heap after each call: as frames, and those as text or pictures.

pub(crate) mod command;
mod prompt;
pub mod svg;
pub mod text;

use anyhow::{Context, Result};

use crate::heap::{Block, Fit, Setup, State};
use crate::registry::Allocator;
use crate::replay::{Live, Outcome, Replay};
use crate::trace::{Call, Names, Trace};

/// The step, or the buffer, of every heap in the book.
pub const BOOK_STEP: usize = 1024;

/// The heap just after one call.
#[derive(Clone, Debug)]
pub struct Frame {
    pub allocator: &'static Allocator,
    /// The call's place in the trace, from 1.
    pub number: usize,
    /// The call as a script spells it.
    pub call: String,
    /// The call ran out of memory.
    pub failed: bool,
    /// The offset of the payload that the call returned.
    pub payload: Option<usize>,
    /// The offset of the payload that the call returned, or else freed.
    pub focus: Option<usize>,
    pub heap_size: usize,
    /// The offset of the break, or of the end of a fixed buffer.
    pub top: usize,
    /// The bytes of bookkeeping outside the heap, if it keeps a table.
    pub table_size: Option<usize>,
    /// In address order.
    pub blocks: Vec<Block>,
    /// Where the first 64 blocks that the call's search visited began, in order.
    pub visited: Vec<usize>,
    /// How many it visited in all; `None` if it made no search.
    pub visits: Option<u64>,
}

impl Frame {
    /// The offset past everything that there is to draw.
    pub fn extent(&self) -> usize {
        self.blocks.last().map_or(0, Block::end).max(self.heap_size)
    }

    /// The call and what came of it.
    pub fn heading(&self) -> String {
        match self.payload {
            Some(offset) => format!("{}  -> payload at {offset}", self.call),
            None if self.failed => format!("{}  -> NULL: failed, out of memory", self.call),
            None => self.call.clone(),
        }
    }

    /// The index of the block that holds the byte at `offset`.
    pub fn block_at(&self, offset: usize) -> Option<usize> {
        let after = self.blocks.partition_point(|block| block.offset <= offset);
        after
            .checked_sub(1)
            .filter(|&index| offset < self.blocks[index].end())
    }
}

/// A frame for each of the trace's calls.
pub fn frames(
    allocator: &'static Allocator,
    fit: Option<Fit>,
    trace: &Trace,
) -> Result<Vec<Frame>> {
    let mut walker = Walker::new(allocator, fit)?;
    let frame = |&call| walker.step(call, &trace.names);
    let frames: Vec<Frame> = trace.calls.iter().map(frame).collect::<Result<_>>()?;
    trace.settle(allocator.name, frames.iter().map(|frame| frame.failed))?;
    Ok(frames)
}

/// A heap at the book's scale, to take through calls one at a time.
pub struct Walker {
    allocator: &'static Allocator,
    replay: Replay,
    calls: usize,
}

impl Walker {
    pub fn new(allocator: &'static Allocator, fit: Option<Fit>) -> Result<Walker> {
        let step = BOOK_STEP;
        Ok(Walker {
            allocator,
            replay: Replay::new(allocator.heap(Setup { step, fit })?),
            calls: 0,
        })
    }

    /// Makes a call without looking at the heap, which takes time in a large one.
    pub fn skip(&mut self, call: Call) -> Outcome {
        self.calls += 1;
        self.replay.apply(call)
    }

    /// Makes a call. It is an error if the heap then fails its own check.
    pub fn step(&mut self, call: Call, names: &Names) -> Result<Frame> {
        let before = self.replay.heap().stats();
        let old = call.argument().and_then(|from| self.replay.get(from));
        let freed = old.and_then(|old| self.offset(old));
        let outcome = self.skip(call);
        let payload = match outcome {
            Outcome::Allocated(new) => self.offset(new),
            _ => None,
        };

        let heap = self.replay.heap();
        let call = call.text(names);
        heap.check().with_context(|| {
            format!(
                "{} is broken after call {}, `{call}`",
                self.allocator.name, self.calls
            )
        })?;
        let searched = heap.stats().searches > before.searches;
        let mut frame = Frame {
            allocator: self.allocator,
            number: self.calls,
            call,
            failed: matches!(outcome, Outcome::OutOfMemory),
            payload,
            focus: payload.or(freed),
            heap_size: heap.size(),
            top: heap.top(),
            table_size: heap.table_size(),
            blocks: heap.blocks(),
            visited: if searched {
                heap.last_search()
            } else {
                Vec::new()
            },
            visits: searched.then(|| heap.stats().visits - before.visits),
        };
        self.name_blocks(&mut frame, names);
        Ok(frame)
    }

    fn offset(&self, live: Live) -> Option<usize> {
        let mut first = None;
        self.replay
            .heap()
            .pieces(live.handle, live.size, &mut |piece| {
                first.get_or_insert(piece.start);
            });
        first
    }

    fn name_blocks(&self, frame: &mut Frame, names: &Names) {
        for (name, live) in self.replay.live() {
            self.replay
                .heap()
                .pieces(live.handle, live.size, &mut |piece| {
                    if let Some(index) = frame.block_at(piece.start)
                        && let block = &mut frame.blocks[index]
                        && block.offset + block.header == piece.start
                        && block.state != State::Opaque
                    {
                        let label = name.and_then(|name| names.label(name, self.calls));
                        block.name = label.map(str::to_owned);
                        block.requested = Some(piece.len());
                    }
                });
        }
    }
}

/// Each state's number of blocks and bytes, in the order used, free, the rest.
fn totals(blocks: &[Block]) -> Vec<(&State, usize, usize)> {
    let mut totals = vec![(&State::Used, 0, 0), (&State::Free, 0, 0)];
    for block in blocks {
        match totals.iter_mut().find(|total| *total.0 == block.state) {
            Some(total) => *total = (total.0, total.1 + 1, total.2 + block.size),
            None => totals.push((&block.state, 1, block.size)),
        }
    }
    totals.retain(|total| total.1 > 0);
    totals
}

/// For each stretch of `width` bytes, the share that is not free, from 0 to 1.
fn density(frame: &Frame, width: usize) -> Vec<f64> {
    let mut taken = vec![0; frame.extent().div_ceil(width)];
    for block in frame
        .blocks
        .iter()
        .filter(|block| block.state != State::Free)
    {
        let cells = block.offset / width..block.end().div_ceil(width);
        for (cell, taken) in cells.clone().zip(&mut taken[cells]) {
            *taken += block.end().min((cell + 1) * width) - block.offset.max(cell * width);
        }
    }
    let length = |cell: usize| width.min(frame.extent() - cell * width);
    let share = |(cell, taken): (usize, usize)| taken as f64 / length(cell) as f64;
    taken.into_iter().enumerate().map(share).collect()
}
