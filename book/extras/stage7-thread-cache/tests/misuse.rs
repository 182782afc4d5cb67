//! Bad pointers that the heap can recognise end the program with one line.
//! Each of these tests breaks the contract on purpose, in a process of its own.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::os::unix::process::ExitStatusExt;

use common::preload::c::{calloc, free, malloc, realloc};
use common::preload::rerun;

#[track_caller]
fn aborts_with(words: &str, body: impl FnOnce()) {
    let calls = std::panic::Location::caller();
    if let Some(output) = rerun(body) {
        let message = String::from_utf8_lossy(&output.stderr);
        let is_ours = message.starts_with(env!("CARGO_PKG_NAME")) && message.lines().count() == 1;
        assert!(
            output.status.signal() == Some(libc::SIGABRT) && is_ours && message.contains(words),
            "Bad pointers: the calls at {calls} should abort with one line that has \"{words}\".\n\
             They ended with {}, and said:\n{message}",
            output.status
        );
    }
}

#[test]
fn double_free() {
    // SAFETY: none, on purpose; the header shows the mistake.
    aborts_with("double free", || unsafe {
        let [_, b, _] = [malloc(200_000), malloc(200_000), malloc(200_000)];
        free(b);
        free(b);
    });
}

#[test]
fn double_free_after_a_neighbour_was_freed() {
    // SAFETY: none, on purpose; the old header shows the mistake.
    aborts_with("double free", || unsafe {
        let [a, b, _] = [malloc(200_000), malloc(200_000), malloc(200_000)];
        free(a);
        free(b);
        free(b);
    });
}

#[test]
fn double_free_of_a_block_that_was_released() {
    // SAFETY: none, on purpose; the bounds or the header show the mistake.
    aborts_with("double free", || unsafe {
        let [a, b] = [malloc(4_000_000), malloc(4_000_000)];
        free(b);
        free(a);
        free(b);
    });
}

#[test]
fn realloc_after_free() {
    // SAFETY: none, on purpose; the header shows the mistake.
    aborts_with("double free", || unsafe {
        let [a, _] = [malloc(200_000), malloc(200_000)];
        free(a);
        realloc(a, 10);
    });
}

#[test]
fn a_pointer_to_the_stack() {
    // SAFETY: none, on purpose; the bounds show the mistake.
    aborts_with("invalid pointer", || unsafe {
        let mut local = [0u128; 8];
        free(local.as_mut_ptr().add(4).cast());
    });
}

#[test]
fn a_pointer_into_a_payload() {
    // SAFETY: none, on purpose; zeroes are not a valid header.
    aborts_with("invalid pointer", || unsafe {
        free(calloc(1, 200_000).add(64))
    });
}

#[test]
fn a_misaligned_pointer() {
    // SAFETY: none, on purpose; no payload has an odd address.
    aborts_with("invalid pointer", || unsafe { free(malloc(100).add(1)) });
}

#[test]
fn double_free_of_a_slot() {
    // SAFETY: none, on purpose; a free slot has its key.
    aborts_with("double free", || unsafe {
        let slots = [(); 200].map(|()| malloc(900));
        free(slots[198]);
        free(slots[198]);
    });
}
