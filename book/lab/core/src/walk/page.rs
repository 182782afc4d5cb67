//! Stage 7's pages, put together again from the rows of its walk.
//!
//! The walk gives a row for each slot that has been used, and one for the rest of the
//! page. The first row includes the page's header, and the others have none.

use super::{Block, Frame, State};

pub struct Page {
    /// The block that the page is.
    pub block: Block,
    /// Those that have been used, all of one size.
    pub slots: Vec<Block>,
    /// The fresh slots, and the bytes at the end that are too few for another.
    pub rest: Block,
}

impl Page {
    fn of(rows: &[Block]) -> Option<Page> {
        let (rest, slots) = rows.split_last()?;
        let (mut slots, first) = (slots.to_vec(), rows.first()?);
        let slot = slots.first_mut()?;
        (slot.offset, slot.size) = (slot.offset + slot.header, slot.size - slot.header);
        slot.header = 0;
        let are_equal = slots.iter().all(|slot| slot.size == slots[0].size);
        let is_page = first.header > 0 && slots[0].size > 0 && rest.state == State::Free;
        (are_equal && is_page).then(|| Page {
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
        self.rest.size / self.slot_size()
    }
}

/// One block of stage 6's.
pub enum Part<'a> {
    Block(&'a Block),
    Page(Box<Page>),
}

impl Frame {
    /// The blocks in address order, with each page's rows as one.
    pub(super) fn parts(&self) -> Vec<Part<'_>> {
        let goes_on = |_: &Block, next: &Block| {
            let is_slot = matches!(next.state, State::Used | State::Free) && next.header == 0;
            is_slot && next.offset < self.top
        };
        let mut parts = Vec::new();
        for rows in self.blocks.chunk_by(goes_on) {
            match Page::of(rows) {
                Some(page) => parts.push(Part::Page(page.into())),
                None => parts.extend(rows.iter().map(Part::Block)),
            }
        }
        parts
    }

    pub(super) fn pages(&self) -> Vec<Page> {
        let page = |part| match part {
            Part::Page(page) => Some(*page),
            Part::Block(_) => None,
        };
        self.parts().into_iter().filter_map(page).collect()
    }
}
