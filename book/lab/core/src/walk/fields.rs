//! Finds the rover and the cache in a crate's `Heap` value.
//!
//! No walk tells of them, their fields are private, and the compiler chooses where
//! those lie. So we make a few calls on a spare heap, and see which words follow them.
//! If a crate does something else, or crashes, its pictures go without.

use super::design::Design;
use super::memory::{Cache, Fields, Memory};
use super::{Frame, Settings, State, Walker};
use crate::subject::Subject;
use crate::trace::Trace;

impl Walker {
    /// A walker that reads the heap's memory for each frame of a small heap. That gives
    /// the frame its words, lists and pointers.
    pub fn with_words(allocator: &dyn Subject, settings: Settings) -> anyhow::Result<Walker> {
        let mut walker = Walker::new(allocator, settings)?;
        let mut fields = Fields::default();
        let is_next_fit = walker.about.fit.as_deref() == Some("Next");
        match Design::of(&walker.about) {
            Design::Stage(7) => fields.cache = cache(allocator),
            // Stage 5 moves its rover under every fit, but only one looks at it.
            design if design == Design::Ring || is_next_fit => fields.rover = rover(allocator),
            _ => {}
        }
        walker.fields = Some(fields);
        Ok(walker)
    }
}

/// The calls leave the rover on a hole in the middle of the heap, and of the list.
fn rover(allocator: &dyn Subject) -> Option<usize> {
    let script = "p = malloc(16)\na = malloc(32)\nq = malloc(16)\nb = malloc(64)\n\
                  r = malloc(16)\nc = malloc(32)\ns = malloc(16)\n\
                  free(a)\nfree(b)\nfree(c)\nb = malloc(64)";
    let (frame, memory) = play(allocator, script)?.pop()?;
    only(&memory, |_, word| {
        let offset = memory.target(word, &frame);
        let mut holes = frame.blocks.iter().filter(|it| it.state == State::Free);
        holes.any(|hole| {
            let is_head = hole.link("prev_free") == Some(None);
            Some(hole.offset) == offset && !is_head && hole.end() < frame.top
        })
    })
}

/// A `free` makes its slot the head of a list.
fn cache(allocator: &dyn Subject) -> Option<Cache> {
    let script = "a = malloc(16)\nb = malloc(32)\nfree(a)\nfree(b)";
    let [_, _, first, second] = &play(allocator, script)?[..] else {
        return None;
    };
    let head = |(frame, memory): &(Frame, Memory)| {
        let slot = memory.address(frame.focus?);
        only(memory, |_, word| word == slot)
    };
    Some(Cache {
        head: head(first)?,
        stride: head(second)?.checked_sub(head(first)?)?,
    })
}

fn play(allocator: &dyn Subject, script: &str) -> Option<Vec<(Frame, Memory)>> {
    let trace = Trace::parse("a trial", script).ok()?;
    let mut walker = Walker::new(allocator, Settings::BOOK).ok()?;
    let moment = |&call| {
        let frame = walker.step(call, &trace.names).ok()?;
        Some((frame, walker.peek(Vec::new()).ok()??))
    };
    trace.calls.iter().map(moment).collect()
}

/// The index of the field that passes the `test`, if exactly one does.
fn only(memory: &Memory, test: impl Fn(usize, usize) -> bool) -> Option<usize> {
    let mut found = (0..memory.fields.len()).filter(|&index| test(index, memory.fields[index]));
    found.next().filter(|_| found.next().is_none())
}
