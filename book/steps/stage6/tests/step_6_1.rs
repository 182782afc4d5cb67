//! A search starts at the bin for its size.

mod common;

use common::model::Model;

#[test]
fn a_search_skips_the_bins_that_are_too_small() {
    let mut model = Model::small();
    let pairs = [48, 400, 48, 208, 48].map(|size| [size, 16].map(|size| model.malloc(size)));
    pairs.iter().for_each(|&[hole, _]| model.free(hole));
    let before = model.heap.to_string();
    let payload = model.malloc(160);
    assert!(
        payload == pairs[3][0],
        "malloc(160) should take the hole that held 208 bytes, in the smallest bin that will \
         do. Before it, the heap was\n{before}"
    );
    let visited: Vec<_> = model.heap.memory().last_search().collect();
    assert!(
        visited.len() == 1,
        "malloc(160) should visit one block, but visited those at {visited:?} in\n{before}"
    );
}
