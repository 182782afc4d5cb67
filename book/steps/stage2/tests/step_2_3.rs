//! What step 2.3 has to do.

use stage2 as stage;

mod steps;

use steps::Trial;

#[test]
fn a_freed_block_is_used_again() {
    let mut trial = Trial::new();
    let a = trial.malloc('a', 24);
    trial.malloc('b', 24);
    trial.free('a');
    assert_eq!(trial.malloc('c', 24), a, "c should take the place of a");
}

#[test]
fn random_calls_spoil_nothing() {
    steps::random_calls();
}
