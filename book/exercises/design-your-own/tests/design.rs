//! What any allocator must do, whatever its layout and its policy. The model
//! checks each answer. These tests add that there is an answer, while there is room.

mod common;
mod random;

use common::model::Model;
use random::{Call, for_lists_of, ordinary_call};

/// Its step is large enough for a design that takes one buffer and never grows.
fn roomy() -> Model {
    Model::with_step(16 << 20)
}

#[test]
fn a_payload_can_be_used_and_freed() {
    let mut model = roomy();
    let payload = model.malloc(24);
    assert!(model.heap.size() >= 24, "`size` leaves the payload out");
    model.free(payload);
}

#[test]
fn random_calls_are_all_served() {
    for_lists_of(ordinary_call(), 48, &|calls| {
        let mut model = roomy();
        for &call in calls {
            let is_served = match call {
                Call::Allocate { size, align } => model.allocate(size, align).is_some(),
                Call::Calloc { count, size } => model.calloc(count, size).is_some(),
                Call::Realloc { nth, size } => model
                    .nth_live(nth)
                    .is_none_or(|it| model.realloc(it, size).is_some()),
                Call::Free { nth } => {
                    if let Some(payload) = model.nth_live(nth) {
                        model.free(payload);
                    }
                    true
                }
                Call::ForeignSbrk { .. } | Call::Limit { .. } => unreachable!("not ordinary"),
            };
            assert!(is_served, "the last call failed, with memory to spare");
        }
        model.free_all();
    });
}
