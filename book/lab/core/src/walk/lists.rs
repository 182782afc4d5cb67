//! The lists of free blocks and slots, found by following their links.

use std::collections::BTreeMap;
use std::fmt;
use std::iter::successors;

use crate::heap::ALIGN;

use super::design::Design;
use super::memory::{Cache, Fields, Memory};
use super::slab::{Part, Slab};
use super::{Block, Frame, MANY, State};

/// The classes that go up in steps of 16. The lists of larger ones are not shown.
const EXACT_CLASSES: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct List {
    pub owner: Owner,
    /// Where each of its blocks or slots starts, from the head on.
    pub members: Vec<usize>,
    /// How many fresh slots come after those.
    pub fresh: usize,
}

/// Who has the head of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// The cache, for the slots of this many bytes.
    Cache(usize),
    /// The slab at this offset.
    Slab(usize),
    /// The bin with this number, for blocks of these sizes.
    Bin {
        number: usize,
        least: usize,
        most: usize,
    },
    Heap,
}

impl Owner {
    /// As stage 6's `bin_of`.
    fn bin_of(size: usize) -> Owner {
        let units = size / ALIGN;
        let dropped = (units | 32).ilog2() - 5;
        let least = (units >> dropped << dropped) * ALIGN;
        Owner::Bin {
            number: dropped as usize * 32 + (units >> dropped),
            least,
            most: least + (ALIGN << dropped) - ALIGN,
        }
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Owner::Cache(size) => write!(f, "cache, size {size}"),
            Owner::Slab(offset) => write!(f, "slab at {offset}"),
            Owner::Bin {
                number,
                least,
                most,
            } if least < most => {
                write!(f, "bin {number}, {least}–{most}")
            }
            Owner::Bin { number, least, .. } => write!(f, "bin {number}, size {least}"),
            Owner::Heap => write!(f, "free list"),
        }
    }
}

impl Frame {
    /// What follows the block or slot that starts at `offset`, if that is on a list.
    pub(super) fn next_on_list(&self, offset: usize) -> Option<usize> {
        let mut pairs = self.lists.iter().flat_map(|list| list.members.windows(2));
        Some(pairs.find(|pair| pair[0] == offset)?[1])
    }

    /// Whether the block or slot that starts at `offset` waits in the cache.
    pub(super) fn is_cached(&self, offset: usize) -> bool {
        let holds = |list: &List| list.members.contains(&offset);
        (self.lists.iter()).any(|list| matches!(list.owner, Owner::Cache(_)) && holds(list))
    }
}

/// Gives the frame its lists and pointers.
pub fn add(frame: &mut Frame, design: Design, fields: Fields, memory: &Memory) {
    let mut lists = of_blocks(frame, design);
    match &lists[..] {
        [only] if only.owner == Owner::Heap => {
            frame.pointers.push(("head", only.members.first().copied()));
        }
        _ => {}
    }
    if let Some(&rover) = fields.rover.and_then(|index| memory.fields.get(index)) {
        frame.pointers.push(("rover", memory.target(rover, frame)));
    }
    if let Some(cache) = fields.cache {
        lists.extend(of_slots(frame, cache, memory));
    }
    lists.sort_by_key(|list| list.owner);
    frame.lists = lists;
}

/// A list starts at each block that has no `prev_free`.
fn of_blocks(frame: &Frame, design: Design) -> Vec<List> {
    let heads = (frame.blocks.iter()).filter(|block| block.link("prev_free") == Some(None));
    let list = |head: &Block| {
        let next = |block: &&Block| Some(&frame.blocks[frame.block_at(block.link("next_free")??)?]);
        let blocks: Vec<&Block> = successors(Some(head), next).take(MANY).collect();
        let bin = Owner::bin_of(head.size);
        let is_bin = matches!(design, Design::Stage(6..))
            && blocks.iter().all(|block| Owner::bin_of(block.size) == bin);
        List {
            owner: if is_bin { bin } else { Owner::Heap },
            members: blocks.iter().map(|block| block.offset).collect(),
            fresh: 0,
        }
    };
    let mut lists: Vec<List> = heads.map(list).collect();
    let is_full = frame.blocks.iter().all(|block| block.state != State::Free);
    if design == Design::Stage(5) && is_full {
        lists.push(List {
            owner: Owner::Heap,
            members: Vec::new(),
            fresh: 0,
        });
    }
    lists
}

/// The cache's lists, and each slab's: a slab has what the cache has not.
fn of_slots(frame: &Frame, cache: Cache, memory: &Memory) -> Vec<List> {
    let next = |&slot: &usize| memory.target(memory.word(slot)?, frame);
    let follow = |head| successors(head, next).take(MANY).collect::<Vec<_>>();
    let cached = |size: usize| {
        let class = (size / ALIGN)
            .checked_sub(1)
            .filter(|&class| class < EXACT_CLASSES)?;
        let head = memory.fields.get(cache.head + class * cache.stride)?;
        Some(List {
            owner: Owner::Cache(size),
            members: follow(memory.target(*head, frame)),
            fresh: 0,
        })
    };
    let of_slab = |slab: &Slab, cached: &List| {
        let free = slab.slots.iter().filter(|slot| slot.state == State::Free);
        let mut free: Vec<usize> = free.map(|slot| slot.offset).collect();
        free.retain(|slot| !cached.members.contains(slot));
        let is_head = |&slot: &usize| free.iter().all(|other| next(other) != Some(slot));
        List {
            owner: Owner::Slab(slab.block.offset),
            members: follow(free.iter().copied().find(is_head)),
            fresh: 0,
        }
    };

    let mut lists = BTreeMap::new();
    for part in frame.parts() {
        let found = match part {
            Part::Slab(slab) => cached(slab.slot_size()).map(|mut list| {
                // In so small a heap, one batch has all of a slab's fresh slots.
                let earlier = lists.get(&list.owner).map_or(0, |it: &List| it.fresh);
                list.fresh = earlier + slab.fresh();
                let own = Some(of_slab(&slab, &list)).filter(|own| !own.members.is_empty());
                own.into_iter().chain([list]).collect()
            }),
            // In one step, the walk does not look inside a slab.
            Part::Block(block) if block.state == State::Opaque => {
                let all = (1..=EXACT_CLASSES).filter_map(|units| cached(units * ALIGN));
                Some(all.filter(|list| !list.members.is_empty()).collect())
            }
            // Before there are slabs, the cache holds whole blocks.
            Part::Block(block) => cached((block.size - block.header) / ALIGN * ALIGN)
                .filter(|list| list.members.contains(&(block.offset + block.header)))
                .map(|mut list| {
                    list.members
                        .iter_mut()
                        .for_each(|at| *at = at.saturating_sub(block.header));
                    vec![list]
                }),
        };
        lists.extend(found.into_iter().flatten().map(|list| (list.owner, list)));
    }
    lists.into_values().collect()
}
