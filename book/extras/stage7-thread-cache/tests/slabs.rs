//! The rules of stage 7 that show on a lone heap, in the order of the steps. Each test
//! leaves room for another tuning than ours, which `tuning.rs` pins.

mod common;

use std::fs;
use std::path::Path;
use std::ptr::NonNull;

use common::heaps::{KIB, MIB, allocate, free, program_heap, shuffled, usable};
use common::model::Model;
use common::stage::{ALIGN, Heap, Memory, State};

#[test]
fn each_layer_uses_only_those_below_it() {
    const UPWARDS: [&str; 5] = ["system", "blocks", "slabs", "cache", "plumbing"];
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for layer in &UPWARDS[..3] {
        let files = fs::read_dir(src.join(layer)).map_or(0, Iterator::count);
        assert!(files > 0, "Layers: there is nothing in src/{layer} yet");
    }
    for (level, layer) in UPWARDS.iter().enumerate() {
        for file in fs::read_dir(src.join(layer)).into_iter().flatten() {
            let path = file.unwrap().path();
            if path.extension().is_none_or(|it| it != "rs") {
                continue;
            }
            let text = fs::read_to_string(&path).unwrap();
            for above in &UPWARDS[level + 1..] {
                let import = format!("use crate::{above}::");
                let uses_it = text.lines().any(|line| line.starts_with(&import));
                let name = path.display();
                assert!(
                    !uses_it,
                    "Layers: {name} uses `{above}`, which lies above it"
                );
            }
        }
    }
}

fn searches(heap: &Heap) -> u64 {
    heap.memory().stats().searches
}

#[test]
fn freed_slots_come_back_last_first_and_with_no_search() {
    let mut model = Model::small();
    let [a, b, other] = [24, 24, 100].map(|size| model.malloc(size));
    [a, b, other].into_iter().for_each(|it| model.free(it));
    let before = searches(&model.heap);
    assert!(
        [20, 24, 100].map(|size| model.malloc(size)) == [b, a, other],
        "The cache: a request gets the slot of its class that was freed last"
    );
    assert!(
        searches(&model.heap) == before,
        "The cache: that needs no search"
    );
}

#[test]
fn a_slot_fits_its_request_closely_and_is_aligned() {
    let mut heap = program_heap();
    for size in (0..3000).chain((3000..34_000usize).step_by(56)) {
        for align in [ALIGN, 24, 64, 1024, 2048] {
            let payload = heap.allocate(size, align).unwrap();
            let align = align.next_power_of_two();
            let is_aligned = payload.addr().get().is_multiple_of(align);
            assert!(is_aligned, "{size} bytes are not aligned to {align}");
            let rounded = size.max(1).next_multiple_of(align);
            let usable = usable(&heap, payload);
            assert!(
                (size..=rounded + rounded / 4 + 40).contains(&usable),
                "Size classes: rounding adds a quarter at most, but {size} bytes became {usable}"
            );
            free(&mut heap, [payload]);
        }
    }
}

#[test]
fn calloc_and_realloc_use_the_cache() {
    let mut model = Model::small();
    let [a, b, small] = [100, 100, 16].map(|size| model.malloc(size));
    model.free(a);
    model.free(b);
    assert!(model.calloc(10, 10) == Some(b), "The cache serves `calloc`");
    assert!(
        model.realloc(small, 100) == Some(a),
        "The cache serves `realloc`"
    );
    assert!(
        model.malloc(16) == small,
        "The cache gets the slot that `realloc` leaves"
    );
}

#[test]
fn a_buffer_that_grows_in_small_steps_is_seldom_resized() {
    let mut heap = Heap::new(Memory::private(1 << 24));
    let mut payload = heap.allocate(16, ALIGN).unwrap();
    let mut changes = 0;
    for size in (32..200_000).step_by(16) {
        let before = usable(&heap, payload);
        // SAFETY: it is live, and the answer replaces it.
        payload = unsafe { heap.reallocate(payload, size, ALIGN) }.unwrap();
        let after = usable(&heap, payload);
        assert!(after <= 3 * size, "`realloc`: {size} bytes became {after}");
        changes += usize::from(after != before);
    }
    assert!(
        changes <= 100,
        "`realloc` grows a payload by an eighth or more, but this one changed {changes} times"
    );
}

#[test]
fn realloc_shrinks_a_payload_that_would_be_mostly_unused() {
    let mut model = Model::small();
    for (from, to) in [(128, 16), (900, 200), (900, 16)] {
        let payload = model.malloc(from);
        let payload = model.realloc(payload, to).unwrap();
        let usable = usable(&model.heap, payload);
        assert!(
            usable <= to + 40,
            "`realloc` from {from} to {to} left {usable} bytes"
        );
    }
}

#[test]
fn realloc_settles_for_less_when_memory_is_short() {
    let mut model = Model::small();
    let block = model.malloc(950);
    model.set_limit(0);
    assert!(
        model.realloc(block, 1016) == Some(block),
        "`realloc` tries the exact size if it cannot have more"
    );
    let mut model = Model::small();
    let slot = model.malloc(128);
    model.set_limit(0);
    while model.allocate(1, ALIGN).is_some() {}
    assert!(
        model.realloc(slot, 1) == Some(slot),
        "`realloc`: a payload that was to shrink stays if it has nowhere to go"
    );
}

#[test]
fn slots_lie_side_by_side_with_no_headers() {
    let mut heap = program_heap();
    let slots = allocate(&mut heap, 32, 2000);
    let distance = |pair: &[NonNull<u8>]| pair[0].addr().get().abs_diff(pair[1].addr().get());
    let neighbours = slots.windows(2).filter(|pair| distance(pair) == 32).count();
    assert!(
        neighbours >= 1800,
        "Slabs: of 2000 slots of 32 bytes, only {neighbours} lie right beside the one before"
    );
    let searches = searches(&heap);
    assert!(
        searches <= 100,
        "Slabs: 2000 small requests made {searches} searches"
    );
}

#[test]
fn a_small_request_gets_a_block_when_no_slab_can_be_had() {
    let mut model = Model::small();
    model.malloc(900);
    model.set_limit(0);
    let payload = model.malloc(24);
    model.free(payload);
}

#[test]
fn a_heap_that_outgrows_its_page_map_still_works() {
    // Somebody else takes the addresses, which costs no memory.
    for gap in [MIB, 1 << 30, (32 << 30) - 8 * KIB, 40 << 30] {
        let mut heap = Heap::new(Memory::private(gap + MIB));
        if heap.memory().sbrk(gap).is_none() {
            continue;
        }
        let payloads = [32, 200].map(|size| allocate(&mut heap, size, 1000));
        assert_eq!(heap.check(), Ok(()));
        free(&mut heap, payloads.concat());
        assert_eq!(heap.check(), Ok(()));
    }
}

#[test]
fn the_walk_has_a_row_for_each_slot() {
    let mut model = Model::small();
    let slots = [64; 3].map(|size| model.malloc(size));
    model.free(slots[1]);
    let states = slots.map(|slot| {
        let offset = model.heap.offset_of(slot);
        let row = model
            .heap
            .walk()
            .find(|row| row.offset + row.header == offset);
        row.map(|row| row.state)
    });
    let expected = [State::Used, State::Free, State::Used].map(Some);
    assert_eq!(states, expected, "The walk: each slot has a row");
}

/// The invariant that the check blames, and the offset of the block.
fn blame(heap: &Heap) -> Option<(usize, usize)> {
    let broken = heap.check().err()?;
    assert!(heap.to_string().ends_with(&format!("BROKEN: {broken}\n")));
    Some((broken.number, broken.offset))
}

#[test]
fn the_check_finds_a_list_that_was_written_after_a_free() {
    type Link = fn(first: usize, second: usize, other_class: usize) -> usize;
    let damages: [(&str, Link); 5] = [
        ("out of the heap", |_, _, _| 12345),
        ("nowhere, though the list is longer", |_, _, _| 0),
        ("to itself", |_, second, _| second),
        ("into the middle of a slot", |first, _, _| first + 16),
        ("to a slot of another class", |_, _, other| other),
    ];
    for (leads, link) in damages {
        let mut heap = Heap::new(Memory::private(MIB));
        let slots = [24, 24, 40].map(|size| heap.allocate(size, ALIGN).unwrap());
        let [first, second, other] = slots.map(|slot| slot.addr().get());
        // SAFETY: the slots lie in the heap's memory, and the heap is then only checked.
        unsafe {
            // Zeroes end a list, so only the link itself is wrong.
            slots[0].write_bytes(0, 24);
            slots[2].write_bytes(0, 40);
            free(&mut heap, [slots[0], slots[1]]);
            slots[1].cast::<usize>().write(link(first, second, other));
        }
        assert_eq!(
            blame(&heap),
            Some((10, 0)),
            "a free slot's link leads {leads}: blame the slab at 0 for invariant 10"
        );
    }
}

#[test]
fn the_check_finds_a_record_that_an_overflow_has_reached() {
    let mut heap = Heap::new(Memory::private(MIB));
    let slot = heap.allocate(128, ALIGN).unwrap();
    let is_slab = |row: &common::stage::Row| row.offset == 0 || row.header == 0;
    let slab: usize = heap.walk().take_while(is_slab).map(|row| row.size).sum();
    // SAFETY: the bytes lie in the slab, and the heap is then only checked.
    unsafe { slot.write_bytes(0x55, slab - heap.offset_of(slot)) };
    assert_eq!(
        blame(&heap),
        Some((11, 0)),
        "the whole slab at 0 is overwritten: blame it for invariant 11"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn fresh_slots_are_not_touched() {
    let mut heap = program_heap();
    let slots: Vec<_> = (1..=16)
        .map(|units| heap.allocate(16 * units, ALIGN).unwrap())
        .collect();
    let first = *slots.iter().min().unwrap();
    let touched = common::heaps::resident_pages(first, heap.size() - heap.offset_of(first));
    assert!(
        touched <= 3 * slots.len(),
        "Fresh slots: one slot from each of 16 slabs made {touched} of the kernel's pages resident"
    );
}

/// The bytes that are in no free block, though nothing is live.
fn kept_in_slabs(heap: &Heap) -> usize {
    assert_eq!(heap.check(), Ok(()));
    let rows = heap.walk().filter(|row| row.links().next().is_none());
    rows.map(|row| row.size).sum()
}

#[test]
fn an_empty_slab_becomes_a_free_block() {
    for size in [48, 1000] {
        let mut heap = program_heap();
        let slots = allocate(&mut heap, size, 200_000.min(24 * MIB / size));
        let (before, count) = (heap.size(), slots.len());
        free(&mut heap, slots);
        let kept = kept_in_slabs(&heap);
        assert!(
            kept <= before / 4,
            "Empty slabs: after {count} slots of {size} bytes were freed, slabs still fill \
             {kept} of {before} bytes"
        );
    }
}

#[test]
fn slots_that_went_back_to_their_slabs_are_used_again() {
    let mut heap = program_heap();
    let slots = allocate(&mut heap, 64, 100_000);
    let before = heap.size();
    // Every eighth stays, so no slab is empty.
    let freed = slots.chunks(8).flat_map(|eight| &eight[1..]);
    free(&mut heap, freed.copied());
    allocate(&mut heap, 64, 100_000 / 8 * 7);
    assert!(
        heap.size() <= before,
        "Empty slabs: free slots come before a new slab"
    );
    assert_eq!(heap.check(), Ok(()));
}

#[test]
fn a_cache_holds_no_more_than_its_budget() {
    let mut heap = program_heap();
    let sizes = (4 * KIB..=16 * KIB).step_by(KIB);
    let slots: Vec<_> = sizes
        .flat_map(|size| allocate(&mut heap, size, 500))
        .collect();
    free(&mut heap, slots);
    let kept = kept_in_slabs(&heap) / MIB;
    assert!(
        kept <= 24,
        "The budget: with nothing live, slabs still fill {kept} MiB"
    );
}

#[test]
fn frees_all_over_the_heap_do_not_keep_every_slab() {
    let mut heap = program_heap();
    let slots = [48, 64, 80, 96].map(|size| allocate(&mut heap, size, 50_000));
    let before = heap.size();
    free(&mut heap, shuffled(slots.concat()));
    let kept = kept_in_slabs(&heap);
    assert!(
        kept <= before / 3,
        "Scattered frees: with nothing live, slabs still fill {kept} of {before} bytes"
    );
}

#[test]
fn a_live_slot_is_no_double_free_whatever_it_holds() {
    let mut model = Model::small();
    let slots = [(); 17].map(|()| model.heap.allocate(16, ALIGN).unwrap());
    // SAFETY: every slot lies in the heap's memory, and is live when it is passed.
    unsafe {
        for slot in slots {
            model.heap.free(slot);
            let while_free = slot.cast::<[usize; 2]>().read();
            assert_eq!(model.heap.allocate(16, ALIGN), Some(slot));
            slot.cast().write(while_free);
            assert_eq!(model.heap.reallocate(slot, 16, ALIGN), Some(slot));
        }
        slots.into_iter().for_each(|slot| model.heap.free(slot));
    }
    let is_all_free = model.blocks().iter().all(|row| row.1 == State::Free);
    assert!(is_all_free, "Double frees: a key alone proves nothing");
}

#[test]
#[cfg(target_os = "linux")]
fn a_long_fall_purges_the_holes_below_a_live_block() {
    let mut heap = program_heap();
    let blocks = allocate(&mut heap, 200 * KIB, 200);
    // SAFETY: each is live, and has that size.
    blocks
        .iter()
        .for_each(|block| unsafe { block.write_bytes(1, 200 * KIB) });
    let resident = || common::heaps::resident_pages(blocks[0], 199 * 200 * KIB);
    let before = resident();
    free(&mut heap, blocks[..10].to_vec());
    assert!(
        resident() == before,
        "Purging: a fall by a twentieth is too short"
    );
    free(&mut heap, blocks[10..199].to_vec());
    let after = resident();
    assert!(
        after <= before / 4,
        "Purging: {after} of {before} pages are still resident"
    );
    assert_eq!(heap.check(), Ok(()));
}

#[test]
fn a_peak_that_keeps_coming_back_is_not_purged_each_time() {
    let mut heap = program_heap();
    let mut growths = Vec::new();
    for _ in 0..12 {
        let blocks = allocate(&mut heap, 200 * KIB, 40);
        free(&mut heap, blocks);
        growths.push(heap.memory().stats().growths);
    }
    assert!(
        growths[11] == growths[7],
        "Purging: the same 8 MB came and went 12 times, and the heap still has to grow for them"
    );
}

#[test]
fn a_peak_that_is_too_large_to_keep_goes_back_each_time() {
    let mut heap = program_heap();
    for _ in 0..4 {
        let blocks = allocate(&mut heap, 200 * KIB, 3000);
        free(&mut heap, blocks.into_iter().rev());
        let size = heap.size() / MIB;
        assert!(
            size <= 300,
            "Purging: with nothing live, the heap has {size} MiB"
        );
    }
}
