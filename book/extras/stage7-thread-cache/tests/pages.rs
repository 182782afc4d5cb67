//! What pages promise, beyond the contract of every stage.

mod common;
mod paper;
mod random;
mod specification;
mod threads;

use common::model::Model;
use common::stage::{ALIGN, Heap, Memory, State};

#[test]
fn a_slot_fits_its_request_closely_and_is_aligned() {
    let mut heap = Heap::new(Memory::private(1 << 30).with_step(Memory::PROGRAM_STEP));
    for size in (0..3000).chain((3000..34_000usize).step_by(8)) {
        for align in [ALIGN, 64, 2048] {
            let payload = heap.allocate(size, align).unwrap();
            // SAFETY: it is live, and is freed once.
            let usable = unsafe { heap.usable_size(payload) };
            let rounded = size.max(1).next_multiple_of(align);
            assert!(payload.addr().get().is_multiple_of(align));
            assert!(
                usable >= size && usable <= (rounded + rounded / 16).max(rounded + 40),
                "{usable} for {size}"
            );
            // SAFETY: as above.
            unsafe { heap.free(payload) };
        }
    }
    assert_eq!(heap.check(), Ok(()));
}

#[test]
fn an_empty_page_becomes_a_free_block() {
    let mut model = Model::small();
    let slots: Vec<_> = (0..40 * 7).map(|_| model.malloc(128)).collect();
    assert_eq!(model.heap.offset_of(slots[3 * 7]), 3 * 1024 + 8);
    // The cache has room for no more than 128 of them.
    slots[7..39 * 7].iter().for_each(|&slot| model.free(slot));
    let free_blocks = model.blocks().into_iter().filter(|block| block.0 >= 1024);
    assert!(free_blocks.map(|block| block.0).sum::<usize>() >= 19 * 1024);
}

#[test]
fn a_cache_gives_up_its_slots_when_memory_goes_back() {
    let mut model = Model::small();
    (1..=128).for_each(|size| _ = model.malloc(size));
    let peak = model.malloc(100_000);
    let slots = model.live().into_iter().filter(|&payload| payload != peak);
    slots.for_each(|slot| model.free(slot));
    model.free(peak);
    assert!(model.heap.walk().map(|row| row.state).eq([State::Free]));
}

#[test]
fn a_size_gets_a_page_only_once_it_is_in_demand() {
    let mut heap = Heap::new(Memory::private(1 << 30).with_step(Memory::PROGRAM_STEP));
    let mut usable = || {
        let payload = heap.allocate(512, ALIGN).unwrap();
        // SAFETY: it is live.
        unsafe { heap.usable_size(payload) }
    };
    // Class 31 waits for 24 visits. A block has 8 bytes to spare, and a slot none.
    assert!((0..24).all(|_| usable() == 520));
    assert_eq!(usable(), 512);
}

#[test]
fn every_class_fills_pages_and_gives_them_back() {
    let mut heap = Heap::new(Memory::private(1 << 32).with_step(Memory::PROGRAM_STEP));
    for size in (4..=16).flat_map(|bits| [1 << bits, 3 << bits >> 2]) {
        let payloads: Vec<_> = (0..400)
            .map(|_| heap.allocate(size, ALIGN).unwrap())
            .collect();
        assert_eq!(heap.check(), Ok(()));
        // SAFETY: each is live, and is freed once.
        payloads
            .into_iter()
            .for_each(|payload| unsafe { heap.free(payload) });
        assert!(heap.walk().all(|row| row.state == State::Free));
    }
}

#[test]
fn a_small_request_gets_a_block_when_no_page_can_be_had() {
    let mut model = Model::small();
    model.malloc(500);
    model.set_limit(0);
    model.malloc(24);
    assert_eq!(
        model.blocks(),
        [(512, State::Used), (32, State::Used), (480, State::Free)]
    );
}

#[test]
fn a_peak_on_top_of_a_larger_heap_goes_back() {
    const MIB: usize = 1 << 20;
    let mut heap = Heap::new(Memory::private(1 << 31).with_step(Memory::PROGRAM_STEP));
    let blocks: Vec<_> = (0..1900 * 8)
        .map(|_| heap.allocate(MIB / 8 - 8, ALIGN).unwrap())
        .collect();
    // SAFETY: each is live, and is freed once.
    blocks[1000 * 8..]
        .iter()
        .rev()
        .for_each(|&block| unsafe { heap.free(block) });
    assert!(heap.size() < 1300 * MIB, "{} MiB", heap.size() / MIB);
}

#[test]
fn the_check_finds_a_slot_that_was_written_after_its_free() {
    let mut heap = Heap::new(Memory::private(1 << 20));
    let [a, _] = [(); 2].map(|()| heap.allocate(24, ALIGN).unwrap());
    // SAFETY: the slot lies in the heap's memory, and the heap is then only checked.
    unsafe {
        heap.free(a);
        a.cast::<usize>().write(12345);
    }
    assert_eq!(
        heap.check()
            .map_err(|broken| (broken.number, broken.offset)),
        Err((10, 0))
    );
}

/// Frees two slots of 32 bytes, and points the link in the second at what `target` picks
/// from those two and a live slot of 48 bytes. The check must then blame their page.
fn assert_a_bad_link_is_found(target: impl FnOnce([usize; 3]) -> usize) {
    let mut heap = Heap::new(Memory::private(1 << 20));
    let slots = [24, 24, 40].map(|size| heap.allocate(size, ALIGN).unwrap());
    // SAFETY: the slots lie in the heap's memory, and the heap is then only checked.
    unsafe {
        heap.free(slots[0]);
        heap.free(slots[1]);
        let target = target(slots.map(|slot| slot.addr().get()));
        slots[1].cast::<usize>().write(target);
    }
    let blame = heap
        .check()
        .map_err(|broken| (broken.number, broken.offset));
    assert_eq!(
        blame,
        Err((10, 0)),
        "invariant 10 is broken, in the page at 0"
    );
}

#[test]
fn the_check_finds_a_list_that_runs_in_a_circle() {
    assert_a_bad_link_is_found(|[_, second, _]| second);
}

#[test]
fn the_check_finds_a_list_that_leads_into_a_slot() {
    assert_a_bad_link_is_found(|[first, ..]| first + 16);
}

#[test]
fn the_check_finds_a_list_that_leads_to_another_class() {
    assert_a_bad_link_is_found(|[.., other]| other);
}
