//! The rules of stage 7 that need threads. They count takings of the lock, and never
//! seconds. Each test leaves room for another tuning than ours, which `tuning.rs` pins.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;
#[allow(dead_code, reason = "each test file uses a part")]
#[path = "common/locks.rs"]
mod locks;

use std::collections::BTreeSet;

use common::heaps::KIB;
use locks::{alone, elsewhere, get_busy, locks_during, malloc, mallocs, sleeper};

/// How often the last of many rounds of `work` takes the lock.
fn locks_once_warm(work: impl Fn()) -> usize {
    (0..200).for_each(|_| work());
    locks_during(work)
}

#[test]
fn a_warm_thread_takes_no_lock() {
    alone(|| {
        let _other = sleeper(|| {});
        for size in [1, 100, KIB, 10 * KIB, 64 * KIB] {
            let locks = locks_once_warm(|| (0..20).for_each(|_| drop(mallocs(size, 2))));
            assert!(
                locks == 0,
                "A cache for each thread: 80 calls for {size} bytes took the lock {locks} times"
            );
        }
    });
}

#[test]
fn a_freed_slot_waits_for_the_thread_that_freed_it() {
    alone(|| {
        get_busy();
        (0..200).for_each(|_| drop(malloc(48)));
        let freed = malloc(48).address;
        let theirs = elsewhere(|| mallocs(48, 1000));
        assert!(
            theirs.iter().all(|it| it.address != freed) && malloc(48).address == freed,
            "A cache for each thread: no other thread takes a slot out of it"
        );
    });
}

#[test]
fn slots_pass_between_threads_in_batches() {
    alone(|| {
        get_busy();
        let mut slots = Vec::new();
        let locks = locks_during(|| slots = mallocs(32, 50_000));
        assert!(
            locks <= 5000,
            "Batches: 50,000 requests took the lock {locks} times"
        );
        let locks = elsewhere(|| locks_during(|| drop(slots)));
        assert!(
            locks <= 5000,
            "Batches: 50,000 frees in order took the lock {locks} times"
        );
    });
}

#[test]
fn a_thread_uses_the_slots_of_those_that_ended() {
    alone(|| {
        let addresses = || Vec::from_iter(mallocs(64, 20).iter().map(|it| it.address));
        let different = BTreeSet::from_iter((0..300).flat_map(|_| elsewhere(addresses))).len();
        assert!(
            different <= 3000,
            "Threads that end: 300 of them, one after another, each used and freed 20 slots. \
             They got {different} different ones, so some are lost"
        );
    });
}

/// Uses and frees about 2 MiB, in 8 slots each of many sizes.
fn two_mib() {
    let sizes = (1..=32).map(|halves| halves * KIB / 2);
    drop(Vec::from_iter(sizes.map(|size| mallocs(size, 8))));
}

#[test]
fn a_threads_budget_shrinks_as_more_threads_start() {
    alone(|| {
        let _others: Vec<_> = (0..200).map(|_| sleeper(|| {})).collect();
        assert!(
            locks_once_warm(two_mib) > 0,
            "The budget: as one of 200 threads, this one keeps 2 MiB of slots in its cache"
        );
    });
}

#[test]
fn threads_that_have_ended_take_no_share_of_the_budget() {
    alone(|| {
        (0..200).for_each(|_| elsewhere(|| {}));
        let _other = sleeper(|| {});
        let locks = locks_once_warm(two_mib);
        assert!(
            locks == 0,
            "The budget: as one of two threads, this one has room for 2 MiB, yet it took the \
             lock {locks} times. Do the 200 threads that have ended still count?"
        );
    });
}

#[test]
fn a_small_budget_still_serves_many_classes() {
    alone(|| {
        let _others: Vec<_> = (0..200).map(|_| sleeper(|| {})).collect();
        let locks = locks_once_warm(|| (1..=64).for_each(|units| drop(malloc(16 * units))));
        assert!(
            locks == 0,
            "Batches: one slot of each size up to 1024 bytes took the lock {locks} times. Does \
             each class's batch push another's out of the budget?"
        );
    });
}
