//! The rules that need more than one thread. The order in which slots come back
//! shows where they have been. These are part of the suite `pages`.

#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

use std::alloc::{GlobalAlloc, Layout};
use std::collections::HashSet;
use std::thread;

use crate::common::stage::{ALIGN, Allocator};
use crate::paper::bad_pointer::rerun_with;

const KIB: usize = 1024;
const STRETCH: usize = 16 * KIB;

/// Runs `body` with the process's heap to itself.
fn alone(body: impl FnOnce()) {
    if std::env::var_os("ALONE").is_some() {
        return body();
    }
    let output = rerun_with("ALONE", "1");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}\n{said}", output.status);
}

fn allocate(size: usize, count: usize) -> Vec<usize> {
    let layout = Layout::from_size_align(size, ALIGN).unwrap();
    // SAFETY: no test asks for 0 bytes.
    let one = |_| unsafe { Allocator::new().alloc(layout) }.expose_provenance();
    (0..count).map(one).collect()
}

/// # Safety
///
/// Each must be live, and have this size.
unsafe fn free(size: usize, payloads: &[usize]) {
    let layout = Layout::from_size_align(size, ALIGN).unwrap();
    for &at in payloads {
        // SAFETY: the caller says that it is live.
        unsafe { Allocator::new().dealloc(std::ptr::with_exposed_provenance_mut(at), layout) };
    }
}

fn on_another_thread<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(work).join().unwrap())
}

/// Another thread frees slots of 16 bytes, from each page in turn. After `meanwhile`, we
/// allocate, and count how often a slot lies in another stretch than the one before.
/// A batch comes from one page, but a list that was handed back keeps its order.
fn jumps(are_its_own: bool, meanwhile: fn()) -> usize {
    let ours = allocate(16, 12 * STRETCH / 16);
    let (mut live, count) = on_another_thread(|| {
        // Either way it has fresh slots of its own, which must stay behind.
        let its_own = allocate(16, if are_its_own { ours.len() } else { 40 });
        let (slots, others) = if are_its_own {
            (its_own, ours)
        } else {
            (ours, its_own)
        };
        // Half stay live, so that no page is freed and no tide goes out.
        let (mut freed, kept): (Vec<_>, Vec<_>) = slots.iter().partition(|&at| at % 32 == 0);
        freed.sort_by_key(|at| at % STRETCH);
        // SAFETY: each is live, and is freed once.
        unsafe { free(16, &freed) };
        ([kept, others, allocate(16, 300)].concat(), freed.len())
    });
    meanwhile();
    let again = allocate(16, count + 2000);
    live.extend(&again);
    let distinct: HashSet<_> = live.iter().collect();
    assert!(distinct.len() == live.len(), "a slot was handed out twice");
    jumps_in(&again)
}

fn jumps_in(slots: &[usize]) -> usize {
    let pairs = slots.windows(2);
    pairs
        .filter(|it| it[0] / STRETCH != it[1] / STRETCH)
        .count()
}

#[test]
fn a_thread_hands_other_threads_slots_back_through_the_inbox() {
    alone(|| {
        assert!(
            jumps(false, || {}) > 300,
            "Handing back: whole lists go to the inbox"
        )
    });
}

#[test]
fn it_returns_its_own_to_their_pages() {
    alone(|| {
        assert!(
            jumps(true, || {}) < 300,
            "Handing back is only for other threads' slots"
        )
    });
}

/// Makes the tide go out.
fn release() {
    let layout = Layout::from_size_align(16 << 20, 1 << 17).unwrap();
    // SAFETY: the block is freed once. Its alignment is too large for a slot or a mapping.
    unsafe { Allocator::new().dealloc(Allocator::new().alloc(layout), layout) };
}

#[test]
fn a_release_empties_the_inboxes() {
    alone(|| {
        assert!(
            jumps(false, release) < 300,
            "After a release, `free` empties the inboxes"
        )
    });
}

#[test]
fn an_inbox_opens_again_once_a_thread_looks_there() {
    alone(|| {
        allocate(32, 100);
        release();
        let mut theirs = on_another_thread(|| allocate(16, 12 * STRETCH / 16));
        theirs.retain(|at| at % 32 == 0);
        theirs.sort_by_key(|at| at % STRETCH);
        // SAFETY: each is live, and is freed once.
        unsafe { free(16, &theirs) };
        let again = on_another_thread(|| allocate(16, theirs.len()));
        assert!(
            jumps_in(&again) > 300,
            "Handing back: an inbox is closed only until a thread finds it empty"
        )
    });
}

#[test]
fn frees_all_over_the_heap_take_the_room_of_even_the_only_cache() {
    alone(|| {
        let mut slots = allocate(16, 12 * STRETCH / 16);
        slots.retain(|at| at % 32 == 0);
        slots.sort_by_key(|at| at % STRETCH);
        // SAFETY: each is live, and is freed once.
        unsafe { free(16, &slots) };
        assert!(
            jumps_in(&allocate(16, 400)) < 30,
            "Scatter: the class keeps 256 bytes, so these come in batches"
        )
    });
}

#[test]
fn as_many_frees_that_go_page_by_page_do_not() {
    alone(|| {
        // These are 2400 pages of 32 KiB. Three quarters stay live, so that no tide goes out.
        let slots = allocate(512, 2400 * 63);
        let (freed, _) = slots.split_at(slots.len() / 4);
        // SAFETY: each is live, and is freed once.
        unsafe { free(512, freed) };
        assert!(has_room_for(512, 60), "Scatter: such slots add nothing")
    });
}

/// Whether the cache has room for `count` slots, in which case they come back last first.
fn has_room_for(size: usize, count: usize) -> bool {
    let mut slots = allocate(size, 130);
    // SAFETY: each is live when it is freed.
    unsafe { free(size, &slots[..count]) };
    let again = allocate(size, count);
    let has_room = again.iter().rev().eq(&slots[..count]);
    slots[..count].copy_from_slice(&again);
    // SAFETY: as above.
    unsafe { free(size, &slots) };
    has_room
}

#[test]
fn a_cache_over_its_budget_loses_a_quarter_of_its_room() {
    // With two threads the budget is 16 MiB: 85 of these, and three quarters of it 64.
    const SIZE: usize = 192 * KIB;
    alone(|| {
        allocate(16, 100);
        on_another_thread(|| {
            // Below these, no tide goes out and takes the room away.
            allocate(SIZE, 1000);
            // With a second class, quarters come to be rounded, and no sum is the budget exactly.
            allocate(16, 1);
            let grows = (0..2000).any(|_| has_room_for(SIZE, 72));
            assert!(
                grows,
                "Room: with two threads, it grows past 64 KiB and up to the budget"
            );
            for _ in 0..900 {
                assert!(
                    has_room_for(SIZE, 56),
                    "The budget takes no more than a quarter"
                );
                assert!(!has_room_for(SIZE, 88), "The budget is 16 MiB");
            }
        });
    });
}

#[test]
fn the_largest_slot_has_256_kib() {
    // Slots lie side by side, and blocks have a header between them.
    let lie_apart = |size, distance| {
        let payloads = allocate(size, 700);
        payloads[680..]
            .windows(2)
            .any(|it| it[0] + distance == it[1])
    };
    alone(|| {
        allocate(16, 100);
        let found = on_another_thread(|| {
            [(256 * KIB, 256 * KIB), (257 * KIB, 272 * KIB)].map(|it| lie_apart(it.0, it.1))
        });
        assert!(found == [true, false], "Classes: the last has 256 KiB");
    });
}
