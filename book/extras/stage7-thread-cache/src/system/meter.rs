//! Counts what a heap's calls cost, for the lab's tables and the book's
//! figures. In the preload library, counting compiles to nothing.

use std::cell::Cell;

const COUNTING: bool = !cfg!(preload);

/// What a heap's calls have cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// How many times the heap looked for a free block.
    pub searches: u64,
    /// How many blocks those searches looked at.
    pub visits: u64,
    /// How many times the heap got more memory from the system.
    pub growths: u64,
}

pub struct Meter {
    searches: Cell<u64>,
    visits: Cell<u64>,
    growths: Cell<u64>,
    /// The first addresses that the latest search visited, and how many in all.
    trail: [Cell<usize>; 64],
    trail_length: Cell<usize>,
}

impl Meter {
    pub fn new() -> Meter {
        Meter {
            searches: Cell::new(0),
            visits: Cell::new(0),
            growths: Cell::new(0),
            trail: [const { Cell::new(0) }; 64],
            trail_length: Cell::new(0),
        }
    }

    /// Counts one search, and passes `blocks` on, counting each that is taken.
    pub fn search<B: Copy>(
        &self,
        blocks: impl Iterator<Item = B>,
        address: impl Fn(B) -> usize,
    ) -> impl Iterator<Item = B> {
        if COUNTING {
            self.searches.update(|n| n + 1);
            self.trail_length.set(0);
        }
        blocks.inspect(move |&block| {
            if COUNTING {
                if let Some(slot) = self.trail.get(self.trail_length.get()) {
                    slot.set(address(block));
                }
                self.trail_length.update(|n| n + 1);
                self.visits.update(|n| n + 1);
            }
        })
    }

    pub fn count_growth(&self) {
        if COUNTING {
            self.growths.update(|n| n + 1);
        }
    }

    pub fn trail(&self) -> impl Iterator<Item = usize> {
        let visited = self.trail.iter().take(self.trail_length.get());
        visited.map(Cell::get)
    }

    pub fn stats(&self) -> Stats {
        Stats {
            searches: self.searches.get(),
            visits: self.visits.get(),
            growths: self.growths.get(),
        }
    }
}
