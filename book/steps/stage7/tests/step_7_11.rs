//! A thread has to earn its cache, and a class its room.

mod threads;

use threads::{elsewhere, get_busy, malloc};

#[test]
fn a_thread_that_makes_few_calls_gets_blocks() {
    let [a, b] = [80, 80].map(malloc);
    assert!(
        a.abs_diff(b) > 80,
        "a thread's first two requests, for 80 bytes, got slots: no header lies between them"
    );
}

#[test]
fn a_first_batch_is_small() {
    get_busy();
    let ours = malloc(128);
    let distance = elsewhere(|| malloc(128)).wrapping_sub(ours);
    assert_eq!(
        distance, 512,
        "one visit earns room for 8 slots of 128 bytes, and a batch is half of that. So \
         another thread's first slot should lie 4 slots further on"
    );
}
