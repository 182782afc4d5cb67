//! A small payload waits in the cache for the next request of its class.

mod common;

use common::model::Model;

#[test]
fn freed_slots_come_back_last_first_and_with_no_search() {
    let mut model = Model::small();
    let [a, b, other] = [24, 24, 100].map(|size| model.malloc(size));
    [a, b, other].into_iter().for_each(|it| model.free(it));
    let (before, searches) = (model.heap.to_string(), model.heap.memory().stats().searches);
    assert!(
        [20, 24, 100].map(|size| model.malloc(size)) == [b, a, other],
        "each request should get the slot of its class that was freed last, from\n{before}"
    );
    assert_eq!(
        model.heap.memory().stats().searches,
        searches,
        "a slot from the cache needs no search"
    );
}
