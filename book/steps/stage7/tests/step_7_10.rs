//! A cache gets its slots in batches.

mod threads;

use threads::{elsewhere, get_busy, malloc};

#[test]
fn a_threads_slots_are_neighbours_whoever_comes_between() {
    get_busy();
    let first = malloc(32);
    elsewhere(|| malloc(32));
    let distance = malloc(32).wrapping_sub(first);
    assert_eq!(
        distance, 32,
        "a thread's first two slots of 32 bytes should come from one batch, although \
         another thread asked for one in between"
    );
}
