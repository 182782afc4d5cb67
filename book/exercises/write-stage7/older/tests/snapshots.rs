//! Heap walks, pinned by the files in `snapshots/`, in the chapter's order.

use stage7 as stage;

#[path = "../src/plumbing/tour.rs"]
mod tour;

use insta::assert_snapshot;

/// What the tour would print for these calls, on a new heap.
fn walk(calls: impl FnOnce(&mut tour::Tour<Vec<u8>>)) -> String {
    let mut tour = tour::Tour::new(stage::Memory::private(1 << 20), Vec::new());
    calls(&mut tour);
    String::from_utf8(tour.finish())
        .unwrap()
        .trim_start()
        .to_owned()
}

#[test]
fn small_requests_share_a_page() {
    let walk = walk(|tour| {
        tour.malloc("a", 24);
        tour.malloc("b", 32);
        tour.malloc("c", 17);
    });
    assert_snapshot!(walk);
}

#[test]
fn each_class_has_its_own_pages() {
    let walk = walk(|tour| {
        tour.malloc("a", 0);
        tour.malloc("b", 100);
        tour.aligned_alloc("c", 64, 24);
        tour.malloc("d", 129);
    });
    assert_snapshot!(walk);
}

#[test]
fn freed_slots_wait_until_the_ready_ones_run_out() {
    let walk = walk(|tour| {
        tour.malloc("a", 24);
        tour.malloc("b", 24);
        tour.malloc("c", 24);
        tour.free("a");
        tour.free("b");
        tour.malloc("d", 24);
        tour.malloc("e", 24);
        tour.malloc("f", 24);
    });
    assert_snapshot!(walk);
}

#[test]
fn an_empty_page_goes_back() {
    let walk = walk(|tour| {
        tour.malloc("a", 128);
        tour.malloc("b", 300);
        tour.free("a");
        tour.malloc("c", 1000);
    });
    assert_snapshot!(walk);
}

#[test]
fn realloc_keeps_a_slot_that_suits() {
    let walk = walk(|tour| {
        tour.malloc("a", 100);
        tour.realloc("a", 112);
        tour.realloc("a", 59);
        tour.realloc("a", 58);
        tour.realloc("a", 65);
        tour.realloc("a", 500);
    });
    assert_snapshot!(walk);
}

#[test]
fn memory_that_is_needed_again_stays() {
    let walk = walk(|tour| {
        tour.malloc("a", 200);
        tour.malloc("b", 5000);
        tour.free("b");
        tour.malloc("c", 5000);
        tour.free("c");
    });
    assert_snapshot!(walk);
}

#[test]
fn the_tour() {
    let run = assert_cmd::cargo::cargo_bin_cmd!()
        .assert()
        .success()
        .stderr("");
    let tour = String::from_utf8_lossy(&run.get_output().stdout);
    assert_snapshot!(tour);
}
