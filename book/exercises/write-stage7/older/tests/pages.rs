//! What pages promise, beyond the contract of every stage.

mod common;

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
                usable >= size && usable <= rounded + rounded / 16,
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
    let slots: Vec<_> = (0..4 * 7).map(|_| model.malloc(128)).collect();
    assert_eq!(model.heap.offset_of(slots[3 * 7]), 3 * 1024 + 8);
    slots[7..3 * 7].iter().for_each(|&slot| model.free(slot));
    assert!(model.blocks().contains(&(2048, State::Free)));
    assert_eq!(model.malloc(2040), slots[7]);
}

#[test]
fn a_small_request_gets_a_block_when_no_page_can_be_had() {
    let mut model = Model::small();
    model.malloc(500);
    model.heap.memory().set_limit(0);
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
    assert!(heap.size() < 1200 * MIB, "{} MiB", heap.size() / MIB);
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
