//! A header with no block ends the heap.

use stage6::{ALIGN, Heap, Memory};

#[test]
fn the_check_finds_a_damaged_end_marker() {
    let mut heap = Heap::new(Memory::private(1 << 20));
    let first = heap.allocate(24, ALIGN).unwrap();
    assert_eq!(heap.check(), Ok(()));
    // SAFETY: the word lies in the heap's memory, and the heap is then only checked.
    unsafe {
        let start = first.sub(heap.offset_of(first));
        let marker = start.add(heap.size()).cast::<usize>();
        marker.write(marker.read() + 16);
    }
    assert_eq!(
        heap.check()
            .map_err(|broken| (broken.number, broken.offset)),
        Err((5, 1024)),
        "the end marker, at offset 1024, was given a size of 16, which breaks invariant 5"
    );
}
