//! Random calls, each checked against the shadow model. These tests hold for any
//! policy: they do not ask where a block goes.

mod common;
mod random;

use common::model::Model;
use random::{Call, for_lists_of, hostile_call, ordinary_call};

/// Makes the calls, and then frees what is left.
fn play(model: &mut Model, calls: &[Call]) {
    for &call in calls {
        match call {
            Call::Allocate { size, align } => _ = model.allocate(size, align),
            Call::Calloc { count, size } => _ = model.calloc(count, size),
            Call::Realloc { nth, size } => {
                _ = model.nth_live(nth).map(|it| model.realloc(it, size))
            }
            Call::Free { nth } => _ = model.nth_live(nth).map(|it| model.free(it)),
            Call::ForeignSbrk { size } => model.foreign_sbrk(size),
            Call::Limit { bytes } => model.set_limit(bytes),
        }
    }
    model.free_all();
}

#[test]
fn random_calls_keep_every_promise() {
    for_lists_of(ordinary_call(), 48, &|calls| {
        for make in common::MODELS {
            let mut model = make();
            play(&mut model, calls);
            common::assert_nothing_is_lost(&mut model);
        }
    });
}

#[test]
fn so_do_they_with_a_shared_and_limited_break() {
    for_lists_of(hostile_call(), 48, &|calls| {
        for make in common::MODELS {
            play(&mut make(), calls);
        }
    });
}
