//! Each thread has a cache of its own.

mod threads;

#[test]
fn a_freed_slot_waits_for_the_thread_that_freed_it() {
    threads::assert_each_has_its_own_cache();
}
