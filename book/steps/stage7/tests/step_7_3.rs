//! `calloc` and `realloc` use the cache too.

mod common;

use common::model::Model;

#[test]
fn calloc_takes_a_slot_from_the_cache() {
    let mut model = Model::small();
    let slot = model.malloc(96);
    model.free(slot);
    assert!(
        model.calloc(12, 8) == Some(slot),
        "calloc(12, 8) should get the 96 bytes that were just freed:\n{}",
        model.heap
    );
}

#[test]
fn realloc_moves_to_a_slot_from_the_cache_and_leaves_the_old_one_there() {
    let mut model = Model::small();
    let [small, _, large] = [24, 24, 100].map(|size| model.malloc(size));
    model.free(large);
    assert!(
        model.realloc(small, 100) == Some(large),
        "realloc to 100 bytes should get the 100 that were just freed:\n{}",
        model.heap
    );
    let searches = model.heap.memory().stats().searches;
    assert!(
        model.malloc(24) == small && model.heap.memory().stats().searches == searches,
        "malloc(24) should get the slot that realloc left, with no search:\n{}",
        model.heap
    );
}
