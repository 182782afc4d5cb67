//! Stage 7's own rules: slots, pages and the cache, on top of the blocks.

use std::collections::{BTreeMap, VecDeque};

use super::{HEADER, Paper, Tide};
use crate::common::stage::State::{Free, Used};
use crate::paper::Line;
use crate::paper::Part::{Answer, Blocks};

const KIB: usize = 1024;

/// Classes go by the size of their slots.
#[derive(Default)]
pub struct Slots {
    classes: BTreeMap<usize, Class>,
    /// By the address of their first slot.
    pages: BTreeMap<usize, Page>,
    tide: Tide,
    /// How many times the two tides had gone out when `free` last visited.
    ebbs: usize,
}

#[derive(Default)]
struct Class {
    cached: List,
    earned: usize,
    visits: usize,
    /// Its pages that have slots to give, the longest waiting first.
    queue: VecDeque<usize>,
}

struct Page {
    size: usize,
    capacity: usize,
    free: List,
}

/// Free slots, in the order that they will be taken. `true` marks a fresh one.
type List = VecDeque<(usize, bool)>;

pub fn stretch(step: usize) -> usize {
    1 << step.clamp(KIB, 16 * KIB).ilog2()
}

/// The size of the slot for a request, if it gets one.
fn class(request: usize, align: usize) -> Option<usize> {
    let size = request.max(1).next_multiple_of(align);
    let spacing = ((1 << size.ilog2()) / 16).max(16);
    let size = size.next_multiple_of(if size <= KIB { 16 } else { spacing });
    (size <= 256 * KIB && align <= 16 * KIB).then_some(size)
}

/// How many classes are smaller.
fn number(size: usize) -> usize {
    let next = |&size: &usize| class(size + 1, 16);
    let sizes = std::iter::successors(Some(16), next);
    sizes.take_while(|&other| other < size).count()
}

impl Paper {
    pub fn allocate(&mut self, request: usize, align: usize) -> Option<usize> {
        self.notes.rule(
            Answer,
            "Classes: every multiple of 16 up to 1024, then 16 to a doubling, up to 256 \
             KiB.",
        );
        let slot = class(request, align).and_then(|size| self.take_slot(size));
        let payload = slot.or_else(|| self.allocate_block(request, align));
        // One call may search twice, for a page and then for a block.
        self.notes.visits = None;
        payload
    }

    pub fn free(&mut self, payload: usize) {
        if let Some(size) = self.slot_size(payload) {
            self.notes.rule(
                Blocks,
                "`free` puts a slot in the cache. If there was no room, half the room is left \
                 filled.",
            );
            let class = self.class(size);
            class.cached.push_front((payload, false));
            if class.cached.len() <= class.earned / size {
                return;
            }
            let room = self.earn(size);
            self.keep(size, room.div_ceil(2));
        } else {
            self.free_block(payload);
        }
        let ebbs = self.tide.ebbs + self.slots.tide.ebbs;
        if std::mem::replace(&mut self.slots.ebbs, ebbs) != ebbs {
            self.notes.rule(
                Blocks,
                "After a release, or such a fall in slots, a visit by `free` empties the \
                 cache.",
            );
            for size in Vec::from_iter(self.slots.classes.keys().copied()) {
                self.class(size).earned = 0;
                self.keep(size, 0);
            }
        }
    }

    pub fn reallocate(&mut self, payload: usize, request: usize) -> Option<usize> {
        for part in [Answer, Blocks] {
            self.notes.rule(
                part,
                "`realloc` leaves a payload with up to 16 bytes and a third unused. It grows \
                 by a quarter, if it can.",
            );
        }
        let old = self.usable_size(payload);
        let first_try = match old.checked_sub(request) {
            Some(unused) if unused <= 16 + old / 3 => return Some(payload),
            Some(_) => request,
            None => request.max(old + old / 4),
        };
        for request in [first_try, request] {
            if self.slot_size(payload).is_none() && self.resize(payload, request) {
                return Some(payload);
            }
            if let Some(new) = self.allocate(request, 16) {
                self.free(payload);
                return Some(new);
            }
        }
        (request <= old).then_some(payload)
    }

    pub fn usable_size(&self, payload: usize) -> usize {
        self.slot_size(payload)
            .unwrap_or_else(|| self.usable_in_block(payload))
    }

    fn take_slot(&mut self, size: usize) -> Option<usize> {
        self.notes.rule(
            Answer,
            "`malloc` takes the slot that the cache got back last, or else its lowest \
             fresh one.",
        );
        if self.class(size).cached.is_empty() {
            let room = Some(self.earn(size)).filter(|&room| room > 0)?;
            self.notes.rule(
                Answer,
                "A batch: from the page that has waited longest, all if there is room, or \
                 else up to half the room.",
            );
            let start = self
                .class(size)
                .queue
                .front()
                .copied()
                .or_else(|| self.open(size))?;
            let free = &mut self.slots.pages.get_mut(&start)?.free;
            let alike = free.iter().take_while(|slot| slot.1 == free[0].1).count();
            let count = if free.len() <= room {
                free.len()
            } else {
                alike.min(room.div_ceil(2))
            };
            let batch = free.drain(..count).collect();
            if free.is_empty() {
                self.class(size).queue.pop_front();
            }
            self.class(size).cached = batch;
            self.slots.tide.rise(count * size);
        }
        self.class(size).cached.pop_front().map(|slot| slot.0)
    }

    /// Counts a visit, and returns the class's room. One thread never meets its budget.
    fn earn(&mut self, size: usize) -> usize {
        for part in [Answer, Blocks] {
            self.notes.rule(
                part,
                "Room: a visit earns 1024 bytes, up to 128 slots or a stretch, and 64 KiB. \
                 Class n waits n - 7 visits.",
            );
        }
        let most = (128 * size).max(stretch(self.memory.step)).min(64 * KIB);
        let class = self.class(size);
        class.visits += 1;
        if class.earned > 0 || class.visits + 7 > number(size) {
            class.earned = most.min(class.earned + KIB);
        }
        class.earned / size
    }

    /// Returns all but `count` of a class's cached slots to their pages.
    fn keep(&mut self, size: usize, count: usize) {
        let cached = &mut self.class(size).cached;
        let surplus: Vec<_> = cached.drain(..cached.len().saturating_sub(count)).collect();
        for &(slot, _) in &surplus {
            let (&start, page) = self.slots.pages.range_mut(..=slot).next_back().unwrap();
            page.free.push_front((slot, false));
            if page.free.len() == page.capacity {
                self.notes.rule(
                    Blocks,
                    "A page that has all of its slots back is freed as a block.",
                );
                self.slots.pages.remove(&start);
                self.class(size).queue.retain(|&other| other != start);
                self.free_block(start);
            } else if page.free.len() == 1 {
                self.class(size).queue.push_back(start);
            }
        }
        self.slots.tide.fall(surplus.len() * size, self.memory.step);
    }

    fn open(&mut self, size: usize) -> Option<usize> {
        let step = self.memory.step;
        self.notes.rule(
            Answer,
            "No page: none for slots above an eighth of a step that is below 256 KiB.",
        );
        if step < 256 * KIB && size > step / 8 {
            return None;
        }
        self.notes.rule(
            Blocks,
            "A page: the 7 to 32 slots that fit in a step, and a header, in whole \
             stretches.",
        );
        let count = ((step.min(256 * KIB) - HEADER) / size).clamp(7, 32);
        let bytes = (count * size + HEADER).next_multiple_of(stretch(step)) - HEADER;
        let start = self.allocate_block(bytes, stretch(step))?;
        let capacity = bytes / size;
        let free = (0..capacity).map(|i| (start + i * size, true)).collect();
        self.slots.pages.insert(
            start,
            Page {
                size,
                capacity,
                free,
            },
        );
        self.class(size).queue.push_back(start);
        Some(start)
    }

    fn class(&mut self, size: usize) -> &mut Class {
        self.slots.classes.entry(size).or_default()
    }

    fn slot_size(&self, payload: usize) -> Option<usize> {
        let (start, page) = self.slots.pages.range(..=payload).next_back()?;
        (payload < start + page.capacity * page.size).then_some(page.size)
    }

    /// The rows that stand for a block, whose `payload` may be a page.
    pub(super) fn lines(&self, block: Line, payload: usize) -> Vec<Line> {
        let Some(page) = self.slots.pages.get(&payload) else {
            return vec![block];
        };
        let mut states = vec![Some(Used); page.capacity];
        for &(slot, is_fresh) in page
            .free
            .iter()
            .chain(&self.slots.classes[&page.size].cached)
        {
            if let Some(state) = states.get_mut(slot.wrapping_sub(payload) / page.size) {
                *state = (!is_fresh).then_some(Free);
            }
        }
        while states.pop_if(|state| state.is_none()).is_some() {}
        let (mut lines, mut offset) = (Vec::new(), block.offset);
        for index in 0..=states.len() {
            let header = if index == 0 { HEADER } else { 0 };
            let (size, state) = match states.get(index) {
                Some(state) => (header + page.size, state.unwrap_or(Free)),
                None => (block.offset + block.size - offset, Free),
            };
            lines.push(Line {
                offset,
                size,
                header,
                state,
                links: Vec::new(),
            });
            offset += size;
        }
        lines
    }
}
