//! A large `calloc` leaves fresh memory untouched. Each test runs in a process of
//! its own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use common::preload::c::{calloc, free, malloc};
use common::preload::{preloaded, resident};

const MIB: usize = 1 << 20;

fn assert_callocs_cost_little(count: usize, size: usize) {
    let before = resident();
    // SAFETY: `calloc` takes any size.
    assert!((0..count).all(|_| !unsafe { calloc(1, size) }.is_null()));
    let (growth, asked) = (resident().saturating_sub(before), count * size / MIB);
    assert!(growth <= asked / 8, "{growth} of {asked} MiB are resident");
}

#[test]
fn after_a_larger_block_was_freed() {
    preloaded(|| {
        // SAFETY: each payload is freed once.
        (0..3).for_each(|_| unsafe { free(malloc(20 * MIB)) });
        assert_callocs_cost_little(8, 16 * MIB);
    });
}

#[test]
fn however_many_there_are() {
    preloaded(|| {
        assert_callocs_cost_little(1000, MIB / 2);
        assert_callocs_cost_little(1000, MIB / 8);
    });
}

#[test]
fn memory_that_was_partly_written_comes_back_all_zero() {
    // SAFETY: each payload is used within its size, and freed once.
    preloaded(|| unsafe {
        for size in [5 * MIB + 1001, 70_001].repeat(4) {
            let payload = calloc(1, size);
            let bytes = std::slice::from_raw_parts_mut(payload, size);
            assert!(
                bytes
                    .chunks(4096)
                    .all(|page| *page == [0; 4096][..page.len()])
            );
            bytes.iter_mut().step_by(10_000).for_each(|byte| *byte = 1);
            bytes[size - 1] = 1;
            free(payload);
        }
    });
}
