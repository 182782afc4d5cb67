//! What any allocator must do, whatever its layout and its policy. The model
//! checks each answer. These tests add that there is an answer, while there is room.

mod common;

use common::model::Model;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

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

#[derive(Clone, Debug)]
enum Call {
    Allocate { size: usize, align: usize },
    Calloc { count: usize, size: usize },
    Realloc { nth: usize, size: usize },
    Free { nth: usize },
}

fn call() -> impl Strategy<Value = Call> {
    let size = || prop_oneof![6 => 0..100usize, 3 => 0..600usize, 1 => 0..10_000usize];
    let align = prop_oneof![4 => Just(16), 1 => (0..13u32).prop_map(|bits| 1usize << bits)];
    prop_oneof![
        5 => (size(), align).prop_map(|(size, align)| Call::Allocate { size, align }),
        1 => (0..9usize, 0..80usize).prop_map(|(count, size)| Call::Calloc { count, size }),
        2 => (0..64usize, size()).prop_map(|(nth, size)| Call::Realloc { nth, size }),
        5 => (0..64usize).prop_map(|nth| Call::Free { nth }),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1024),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn random_calls_are_all_served(calls in prop::collection::vec(call(), 1..150)) {
        let mut model = roomy();
        for call in calls {
            let live = model.live();
            let pick = |nth: usize| live[nth % live.len()];
            let payload = match call {
                Call::Allocate { size, align } => model.allocate(size, align),
                Call::Calloc { count, size } => model.calloc(count, size),
                _ if live.is_empty() => continue,
                Call::Realloc { nth, size } => model.realloc(pick(nth), size),
                Call::Free { nth } => {
                    model.free(pick(nth));
                    continue;
                }
            };
            assert!(payload.is_some(), "{call:?} failed, with memory to spare");
        }
        model.free_all();
    }
}
