//! Looking inside the pages: their rows of the walk, and their invariants.
//! In both, `cached` gives the slots that a cache holds of a class.

use super::page::Page;
use super::{Pages, Slot, Slots, slot_size};
use crate::State::{self, Free, Used};
use crate::blocks::HEADER;
use crate::system::report::Invariant;
use crate::{ALIGN, Broken, Row};

const LISTED: Invariant = Invariant(10, "a list leads to free slots of its class, each once");
const QUEUED: Invariant = Invariant(11, "a page is queued exactly if it has slots to give");

/// The state of each slot of a page, or `None` if it is fresh. No page has more.
type States = [Option<State>; 1024];

impl Pages {
    /// Stage 6's walk, with a row for each slot of a page and one for its fresh rest.
    pub fn walk(&self, cached: impl Fn(usize) -> Slots) -> impl Iterator<Item = Row> {
        self.blocks.walk().flat_map(move |block| {
            let page = self.page_at(block);
            let states = page.and_then(|(page, class)| self.states(page, class, cached(class)));
            let size = page.map_or(0, |(_, class)| slot_size(class));
            let last = states.and_then(|states| states.iter().rposition(Option::is_some));
            // The block's header is shown as the first slot's.
            let edge = move |slot: usize| slot * size + HEADER * slot.min(1);
            let rest = last.map_or(0, |last| last + 1);
            (0..=rest).map(move |i| {
                let Some(states) = &states else { return block };
                let end = if i < rest { edge(i + 1) } else { block.size };
                let (header, state) = (HEADER * usize::from(i == 0), states[i].unwrap_or(Free));
                Row::new(block.offset + edge(i), end - edge(i), header, state)
            })
        })
    }

    /// Finds the first invariant that does not hold, if any.
    pub fn check(&self, cached: impl Fn(usize) -> Slots) -> Result<(), Broken> {
        self.blocks.check()?;
        for block in self.blocks.walk() {
            if let Some((page, class)) = self.page_at(block) {
                let states = self.states(page, class, cached(class));
                LISTED.require(states.is_some(), block.offset)?;
                let is_queued = self.queues[class].holds(page);
                QUEUED.require(is_queued == (page.free.borrow().len > 0), block.offset)?;
            }
        }
        Ok(())
    }

    /// The page that this row of stage 6's is, and its class.
    fn page_at(&self, block: Row) -> Option<(&'static Page, usize)> {
        let memory = self.blocks.memory();
        let payload = memory.at(memory.start().wrapping_add(block.offset + ALIGN));
        self.page_of(payload).filter(|_| block.header > 0)
    }

    /// `None` if a list is damaged. A link is followed only once it is known to be a slot.
    fn states(&self, page: &Page, class: usize, cached: Slots) -> Option<States> {
        let (start, size) = (page.start.addr().get(), slot_size(class));
        let mut states = [None; 1024];
        let ours = &mut states[..page.capacity];
        ours.fill(Some(Used));
        for mut slots in [*page.free.borrow(), cached] {
            for _ in 0..slots.len {
                let at = slots.head.or_else(|| slots.pop())?.payload();
                self.table.find(at).filter(|found| found.class == class)?;
                let offset = at.addr().get().wrapping_sub(start);
                if let Some(state) = ours.get_mut(offset / size) {
                    (offset % size == 0 && *state == Some(Used)).then_some(())?;
                    *state = slots.head.map(|_| Free);
                }
                slots.head = slots.head.and_then(Slot::next);
            }
            slots.head.is_none().then_some(())?;
        }
        Some(states)
    }
}
