//! Stage 7's slabs, put together again from the rows of its walk.
//!
//! The walk gives a row for each slot that has been used, and one for the rest of the
//! slab. The first row includes the slab's header, and the others have none.

use super::{Block, Frame, State};

/// As in stage 7's `slab.rs`: the end of a slab, which holds no slot.
const RECORD: usize = 56;

pub struct Slab {
    /// The block that the slab is.
    pub block: Block,
    /// Those that have been used, all of one size.
    pub slots: Vec<Block>,
    /// The fresh slots, the record, and the bytes that are too few for another slot.
    pub rest: Block,
}

impl Slab {
    fn of(rows: &[Block]) -> Option<Slab> {
        let (rest, slots) = rows.split_last()?;
        let (mut slots, first) = (slots.to_vec(), rows.first()?);
        let slot = slots.first_mut()?;
        (slot.offset, slot.size) = (slot.offset + slot.header, slot.size - slot.header);
        slot.header = 0;
        let are_equal = slots.iter().all(|slot| slot.size == slots[0].size);
        let is_slab = first.header > 0 && slots[0].size > 0 && rest.state == State::Free;
        (are_equal && is_slab).then(|| Slab {
            block: Block {
                header: first.header,
                ..Block::plain(first.offset, rest.end() - first.offset, State::Used)
            },
            slots,
            rest: rest.clone(),
        })
    }

    pub fn slot_size(&self) -> usize {
        self.slots[0].size
    }

    /// How many of its slots have never been used.
    pub fn fresh(&self) -> usize {
        self.rest.size.saturating_sub(RECORD) / self.slot_size()
    }
}

/// One block of stage 6's.
pub enum Part<'a> {
    Block(&'a Block),
    Slab(Box<Slab>),
}

impl Frame {
    /// The blocks in address order, with each slab's rows as one.
    pub(super) fn parts(&self) -> Vec<Part<'_>> {
        let goes_on = |_: &Block, next: &Block| {
            let is_slot = matches!(next.state, State::Used | State::Free) && next.header == 0;
            is_slot && next.offset < self.top
        };
        let mut parts = Vec::new();
        for rows in self.blocks.chunk_by(goes_on) {
            match Slab::of(rows) {
                Some(slab) => parts.push(Part::Slab(slab.into())),
                None => parts.extend(rows.iter().map(Part::Block)),
            }
        }
        parts
    }

    pub(super) fn slabs(&self) -> Vec<Slab> {
        let slab = |part| match part {
            Part::Slab(slab) => Some(*slab),
            Part::Block(_) => None,
        };
        self.parts().into_iter().filter_map(slab).collect()
    }
}
