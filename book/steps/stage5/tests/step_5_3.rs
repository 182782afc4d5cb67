//! What step 5.3 has to do.

use stage5 as stage;

mod steps;

use steps::Trial;

#[test]
fn best_fit_takes_the_smallest_block_that_fits() {
    let mut trial = Trial::new();
    trial.malloc('a', 200);
    trial.malloc('b', 16);
    trial.malloc('c', 64);
    trial.malloc('d', 16);
    trial.malloc('e', 400);
    trial.malloc('f', 16);
    trial.free('a');
    trial.free('c');
    trial.free('e');
    assert_eq!(trial.malloc('g', 48), 272, "g should take the place of c");
}

#[test]
fn first_fit_takes_the_head_of_the_list() {
    let mut trial = Trial::new();
    trial.malloc('a', 200);
    trial.malloc('b', 16);
    trial.malloc('c', 64);
    trial.malloc('d', 16);
    trial.malloc('e', 400);
    trial.malloc('f', 16);
    trial.free('a');
    trial.free('c');
    trial.free('e');
    trial.heap.set_fit(stage::Fit::First);
    assert_eq!(trial.malloc('g', 48), 384, "g should take the place of e");
}

#[test]
fn random_calls_spoil_nothing() {
    steps::random_calls();
}
