//! A thread that ends gives its cache back.

mod threads;

use std::collections::BTreeSet;

use threads::{elsewhere, use_and_free};

#[test]
fn a_thread_uses_the_slots_of_those_that_ended() {
    threads::assert_each_has_its_own_cache();
    let slots = (0..100).flat_map(|_| elsewhere(|| use_and_free(20, 64)));
    let different = BTreeSet::from_iter(slots).len();
    assert!(
        different <= 1000,
        "100 threads, one after another, each used and freed 20 slots. They got {different} \
         different ones, so the caches of those that ended still hold slots"
    );
}
