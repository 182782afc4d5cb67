//! What step 4.2 has to do.

use stage4 as stage;

mod steps;

use steps::Trial;

#[test]
fn growth_asks_only_for_what_the_last_block_lacks() {
    let mut trial = Trial::new();
    trial.malloc('a', 16);
    trial.malloc('b', 1500);
    assert_eq!(
        trial.heap.size(),
        2048,
        "992 bytes were free, so one step is enough"
    );
}

#[test]
fn random_calls_spoil_nothing() {
    steps::random_calls();
}
