//! A list of slabs, linked both ways through their records.

use super::slab::Slab;

/// First in, first out: the slab that has waited longest tends to have the most free slots.
#[derive(Clone, Copy, Default)]
pub struct SlabList {
    pub first: Option<Slab>,
    last: Option<Slab>,
}

impl SlabList {
    /// Adds a slab that is on no list.
    pub fn push(&mut self, slab: Slab) {
        slab.record().prev.set(self.last);
        slab.record().next.set(None);
        match self.last {
            Some(last) => last.record().next.set(Some(slab)),
            None => self.first = Some(slab),
        }
        self.last = Some(slab);
    }

    /// Removes a slab that is on this list.
    pub fn remove(&mut self, slab: Slab) {
        let prev = slab.record().prev.get();
        let next = slab.record().next.get();
        match prev {
            Some(prev) => prev.record().next.set(next),
            None => self.first = next,
        }
        match next {
            Some(next) => next.record().prev.set(prev),
            None => self.last = prev,
        }
    }
}
