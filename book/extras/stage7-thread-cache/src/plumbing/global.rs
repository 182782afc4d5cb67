//! The heap as Rust's global allocator.

use std::alloc::{GlobalAlloc, Layout};
use std::fmt::Write;
use std::ptr::{self, NonNull};

use super::lock::with_heap;
use super::thread;
use crate::system::abort::Fd;
use crate::system::report::Broken;

/// Serves `Box`, `Vec` and the rest from this stage, once it is marked
/// `#[global_allocator]`. C's `malloc` stays as it was.
///
/// The process has one such heap, which all values of this type share.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Allocator;

impl Allocator {
    /// A handle on the process's heap.
    pub const fn new() -> Allocator {
        Allocator
    }

    /// Checks the invariants of the process's heap.
    pub fn check(&self) -> Result<(), Broken> {
        thread::empty_caches();
        with_heap(|heap| heap.check())
    }

    /// Prints the process's heap on standard error, without allocating.
    pub fn print_walk(&self) {
        thread::empty_caches();
        let _ = with_heap(|heap| write!(Fd(libc::STDERR_FILENO), "{heap}"));
    }
}

// SAFETY: the heap hands out aligned blocks that do not overlap and that stay
// put until they are freed. A cache has one owner, and nothing unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let payload = no_unwind(|| thread::allocate(layout.size(), layout.align()));
        payload.map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let payload = no_unwind(|| thread::allocate_zeroed(layout.size(), layout.align()));
        payload.map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    #[inline]
    unsafe fn dealloc(&self, payload: *mut u8, _: Layout) {
        // SAFETY: the caller passes a live payload of ours, so it is not null.
        no_unwind(|| unsafe { thread::free(NonNull::new_unchecked(payload)) });
    }

    #[inline]
    unsafe fn realloc(&self, payload: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller passes a live payload of ours, so it is not null.
        let moved = no_unwind(|| unsafe {
            thread::reallocate(NonNull::new_unchecked(payload), size, layout.align())
        });
        moved.map_or(ptr::null_mut(), NonNull::as_ptr)
    }
}

/// A panic must not unwind out of an allocator. In earlier stages, the memory
/// that unwinding asks for made it abort; here a cache might supply that.
#[inline(always)]
fn no_unwind<R>(work: impl FnOnce() -> R) -> R {
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    result.unwrap_or_else(|_| std::process::abort())
}
