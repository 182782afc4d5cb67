//! The host of whichever `malloc` the process has: glibc's, or a preloaded one.
//!
//! That `malloc` is to see the trace's calls and no others. So the host's own
//! memory comes from elsewhere, and Rust's start-up, which calls `malloc`, is left out.

#![no_main]

use heaplab_host::outside::{Elsewhere, Outside};

#[global_allocator]
static OWN: Elsewhere = Elsewhere;

#[unsafe(no_mangle)]
extern "C" fn main() -> std::ffi::c_int {
    heaplab_host::serve(|setup| Box::new(Outside::new(setup)))
}
