//! What step 5.2 has to do.

use stage5 as stage;

mod steps;

use steps::Trial;

#[test]
fn the_search_visits_only_free_blocks() {
    let mut trial = Trial::new();
    trial.malloc('a', 16);
    trial.malloc('b', 16);
    trial.malloc('c', 16);
    trial.malloc('d', 16);
    let visited: Vec<_> = trial.heap.memory().last_search().collect();
    assert_eq!(visited, [96], "the one free block was at 96");
}

#[test]
fn random_calls_spoil_nothing() {
    steps::random_calls();
}
