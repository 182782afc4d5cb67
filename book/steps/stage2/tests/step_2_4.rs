//! What step 2.4 has to do.

use stage2 as stage;

mod steps;

use steps::Trial;

#[test]
fn freeing_the_last_block_shrinks_the_heap() {
    let mut trial = Trial::new();
    trial.malloc('a', 24);
    trial.malloc('b', 24);
    trial.free('b');
    assert_eq!(trial.heap.size(), 64, "only the block of a should be left");
}

#[test]
fn random_calls_spoil_nothing() {
    steps::random_calls();
}
