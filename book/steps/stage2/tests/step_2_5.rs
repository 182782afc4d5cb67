//! What step 2.5 has to do.

use stage2 as stage;

mod steps;

use steps::Trial;

#[test]
fn realloc_within_the_block_does_not_move() {
    let mut trial = Trial::new();
    let a = trial.malloc('a', 100);
    assert_eq!(trial.realloc('a', 112), Some(a), "the block of a holds 112");
}

#[test]
fn random_calls_spoil_nothing() {
    steps::random_calls();
}
