//! Heap walks, pinned by the files in `snapshots/`. They give the table's size,
//! which depends on the width of a `usize`.

#![cfg(target_pointer_width = "64")]

use insta::assert_snapshot;
use scatter::Heap;

/// The paths that `env!` gives must follow a move: see .cargo/config.toml.
const _: Option<&str> = option_env!("REBUILD_IF_MOVED");

#[test]
fn ten_bytes_lie_in_three_and_seven() {
    let mut heap = Heap::new(1024);
    let [a, b, c] = [5, 3, 5].map(|size| heap.allocate(size).unwrap());
    heap.free(b).unwrap();
    let before = heap.named(&[("a", a), ("c", c)]).to_string();
    let d = heap.allocate(10).unwrap();
    let after = heap.named(&[("a", a), ("c", c), ("d", d)]).to_string();
    let walk = format!("store 5, 3 and 5, and free the 3\n{before}\nstore 10\n{after}");
    assert_snapshot!(walk);
}

#[test]
fn an_equal_hole_is_taken_and_a_larger_one_split() {
    let mut heap = Heap::new(1024);
    let [a, _, c, _] = [4, 2, 9, 2].map(|size| heap.allocate(size).unwrap());
    heap.free(c).unwrap();
    heap.free(a).unwrap();
    let before = heap.to_string();
    let names = [("e", 4), ("f", 6)].map(|(name, size)| (name, heap.allocate(size).unwrap()));
    let walk = format!("two holes\n{before}\nstore 4 and 6\n{}", heap.named(&names));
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
