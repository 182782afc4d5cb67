//! Calls on the process's heap, from several threads. The tests' own memory comes
//! from elsewhere, so these calls are all that the heap sees.

#![allow(dead_code, reason = "each test file uses a part")]

use std::alloc::{GlobalAlloc, Layout};
use std::{ptr, thread};

use stage7::{ALIGN, Allocator};

/// The address of a new payload.
pub fn malloc(size: usize) -> usize {
    // SAFETY: no test asks for 0 bytes.
    let payload = unsafe { Allocator::new().alloc(layout(size)) };
    assert!(!payload.is_null(), "malloc({size}) failed");
    payload.expose_provenance()
}

/// The addresses of `count` new payloads, which have all been freed again.
pub fn use_and_free(count: usize, size: usize) -> Vec<usize> {
    let addresses: Vec<_> = (0..count).map(|_| malloc(size)).collect();
    for &address in &addresses {
        let payload = ptr::with_exposed_provenance_mut(address);
        // SAFETY: it is live, has this layout, and is freed once.
        unsafe { Allocator::new().dealloc(payload, layout(size)) };
    }
    addresses
}

/// Makes enough calls for this thread to have a cache, even once that has to be earned.
pub fn get_busy() {
    use_and_free(40, 1500);
}

/// Runs `work` on a new, busy thread, and waits until that has ended.
pub fn elsewhere<R: Send + 'static>(work: fn() -> R) -> R {
    let body = move || {
        get_busy();
        work()
    };
    thread::spawn(body).join().unwrap()
}

pub fn assert_each_has_its_own_cache() {
    get_busy();
    let freed = use_and_free(1, 48)[0];
    assert!(
        elsewhere(|| malloc(48)) != freed,
        "one thread freed a slot, and another took it out of that thread's cache"
    );
    assert!(
        malloc(48) == freed,
        "a thread freed a slot, and did not get it back from its cache"
    );
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, ALIGN).unwrap()
}
