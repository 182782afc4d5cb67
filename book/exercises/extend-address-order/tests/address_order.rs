//! The rules in README.md, in their order.

mod common;
#[path = "../src/plumbing/tour.rs"]
mod tour;

use common::model::Model;
use common::stage::{self, Fit};

#[test]
fn a_freed_block_goes_to_its_place() {
    let mut tour = tour::Tour::new(stage::Memory::private(1 << 20), Vec::new());
    for name in ["a", "x", "b", "y", "c", "z"] {
        tour.malloc(name, 48);
    }
    for name in ["a", "c", "b", "y"] {
        tour.free(name);
    }
    insta::assert_snapshot!(String::from_utf8_lossy(&tour.finish()).trim_start());
}

#[test]
fn every_kind_of_call_keeps_the_order() {
    for make in common::MODELS {
        let mut model = make();
        for call in 0..400 {
            let (live, size) = (model.live(), call * 37 % 500);
            match call % 5 {
                0 | 1 => _ = model.malloc(size),
                2 => _ = model.realloc(live[call * 7 % live.len()], size),
                3 => model.free(live[call * 11 % live.len()]),
                _ => _ = model.allocate(size, 128),
            }
            let heap = &model.heap;
            for row in heap.walk() {
                let next = row.links().find(|link| link.0 == "next_free");
                let rises = next
                    .and_then(|link| link.1)
                    .is_none_or(|to| to > row.offset);
                assert!(rises, "the list goes down at {}:\n{heap}", row.offset);
            }
        }
    }
}

#[test]
fn first_fit_takes_the_lowest_hole_that_fits() {
    let mut model = Model::small();
    model.heap.set_fit(Fit::First);
    let [a, _, b, _, c, _] = [16, 16, 200, 16, 100, 16].map(|size| model.malloc(size));
    [a, b, c].into_iter().for_each(|hole| model.free(hole));
    assert_eq!(model.malloc(100), b);
    assert!(model.heap.memory().last_search().eq([0, 64]));
}
