//! What the tests share, and the little that they need to know about this stage.

#![allow(dead_code, reason = "each test file uses a part")]

pub use stage7 as stage;

pub mod heaps;
pub mod history;
pub mod load;
pub mod model;
pub mod preload;

use model::Model;

/// The largest request in the random tests.
pub const LARGE: usize = 400_000;

/// The heaps that the random tests run on.
pub const MODELS: &[fn() -> Model] = &[Model::small, || Model::with_step(1 << 16)];

/// Once everything has been freed, nothing is in use. The cache's slots may still keep
/// some slabs, which `slabs.rs` sees go.
pub fn assert_nothing_is_lost(model: &mut Model) {
    let is_all_free = model.heap.walk().all(|row| row.state == stage::State::Free);
    assert!(is_all_free, "with everything freed, no row is used");
}
