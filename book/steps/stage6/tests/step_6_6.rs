//! A mapping is resized, not copied. Only Linux can do that.

#![cfg(target_os = "linux")]

mod common;

use common::model::Model;
use common::stage::State::Used;

#[test]
fn a_mapping_grows_and_shrinks_with_no_second_one() {
    let mut model = Model::small();
    let mut payload = model.malloc(1 << 18);
    for size in [1 << 20, 1 << 19] {
        payload = model.realloc(payload, size).unwrap();
        assert_eq!(model.blocks(), [(size, Used)], "after realloc to {size}");
        assert_eq!(
            model.heap.memory().stats().growths,
            1,
            "realloc to {size} should resize the mapping, and not make another"
        );
    }
}
