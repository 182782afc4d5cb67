//! Slots come in sizes up to 256 KiB.

use stage7::{ALIGN, Heap, Memory};

#[test]
fn a_larger_size_that_is_in_demand_gets_slots() {
    for (size, slot_size) in [(1025, 1088), (2049, 2176), (40_000, 40_960)] {
        let mut heap = Heap::new(Memory::private(1 << 30).with_step(Memory::PROGRAM_STEP));
        let payloads = [(); 300].map(|()| heap.allocate(size, ALIGN).unwrap());
        assert_eq!(heap.check(), Ok(()));
        // SAFETY: it is live.
        let usable = unsafe { heap.usable_size(payloads[299]) };
        assert_eq!(usable, slot_size, "the 300th request for {size} bytes");
    }
}
