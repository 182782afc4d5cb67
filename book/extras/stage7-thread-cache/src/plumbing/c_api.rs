//! The heap as C's `malloc`: the ten functions that replace glibc's.
//!
//! They get their C names only in the library for `LD_PRELOAD`, built with
//!
//! ```text
//! cargo rustc --lib --release --crate-type cdylib -- \
//!     --cfg preload -C panic=abort -C link-arg=-Wl,-z,initfirst
//! ```
//!
//! That is a `cfg` and not a Cargo feature, so that no other crate in a build
//! can switch it on and replace a program's `malloc` by accident.
//!
//! None of the ten calls another. The optimiser knows what their names mean,
//! and would turn "`malloc`, then zero it" inside `calloc` into a call to `calloc`.

use std::ffi::{CStr, c_int, c_void};
use std::fmt::Write;
use std::ptr::{self, NonNull};

use super::lock::with_heap;
use super::thread;
use crate::system::abort::Fd;
use crate::system::kernel::page_size;
use crate::system::memory::ALIGN;

#[cfg_attr(preload, unsafe(no_mangle))]
extern "C" fn malloc(size: usize) -> *mut c_void {
    or_enomem(allocate(size, ALIGN))
}

/// # Safety
///
/// `payload` must be null or a live allocation, here and in the functions below.
#[cfg_attr(preload, unsafe(no_mangle))]
unsafe extern "C" fn free(payload: *mut c_void) {
    if let Some(payload) = NonNull::new(payload) {
        // SAFETY: the caller passes a live allocation.
        unsafe { thread::free(payload.cast()) };
    }
}

#[cfg_attr(preload, unsafe(no_mangle))]
extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    let size = count.checked_mul(size);
    or_enomem(size.and_then(|size| on_any_break(move || thread::allocate_zeroed(size, ALIGN))))
}

#[cfg_attr(preload, unsafe(no_mangle))]
unsafe extern "C" fn realloc(payload: *mut c_void, size: usize) -> *mut c_void {
    let Some(payload) = NonNull::new(payload.cast()) else {
        return or_enomem(allocate(size, ALIGN));
    };
    if size == 0 {
        // SAFETY: the caller passes a live allocation.
        unsafe { thread::free(payload) };
        return ptr::null_mut();
    }
    // SAFETY: the caller passes a live allocation.
    let moved = on_any_break(move || unsafe { thread::reallocate(payload, size, ALIGN) });
    or_enomem(moved)
}

#[cfg_attr(preload, unsafe(no_mangle))]
extern "C" fn aligned_alloc(align: usize, size: usize) -> *mut c_void {
    if !align.is_power_of_two() {
        return fail(libc::EINVAL);
    }
    or_enomem(allocate(size, align))
}

/// Returns its error, and leaves `errno` alone. `out` must be writable.
#[cfg_attr(preload, unsafe(no_mangle))]
unsafe extern "C" fn posix_memalign(out: *mut *mut c_void, align: usize, size: usize) -> c_int {
    if !align.is_power_of_two() || align < size_of::<*mut c_void>() {
        return libc::EINVAL;
    }
    let Some(payload) = allocate(size, align) else {
        return libc::ENOMEM;
    };
    // SAFETY: the caller passes a place for the result.
    unsafe { out.write(payload.as_ptr().cast()) };
    0
}

#[cfg_attr(preload, unsafe(no_mangle))]
extern "C" fn memalign(align: usize, size: usize) -> *mut c_void {
    match align.checked_next_power_of_two() {
        Some(align) => or_enomem(allocate(size, align)),
        None => fail(libc::EINVAL),
    }
}

#[cfg_attr(preload, unsafe(no_mangle))]
extern "C" fn valloc(size: usize) -> *mut c_void {
    or_enomem(allocate(size, page_size()))
}

#[cfg_attr(preload, unsafe(no_mangle))]
extern "C" fn pvalloc(size: usize) -> *mut c_void {
    let whole_pages = size.checked_next_multiple_of(page_size());
    or_enomem(whole_pages.and_then(|size| allocate(size, page_size())))
}

#[cfg_attr(preload, unsafe(no_mangle))]
unsafe extern "C" fn malloc_usable_size(payload: *mut c_void) -> usize {
    let Some(payload) = NonNull::new(payload) else {
        return 0;
    };
    // SAFETY: the caller passes a live allocation.
    unsafe { thread::usable_size(payload.cast()) }
}

#[inline(always)]
fn allocate(size: usize, align: usize) -> Option<NonNull<u8>> {
    on_any_break(move || thread::allocate(size, align))
}

/// Makes the call, and makes it again if it fails: it may only have lacked a break that can rise.
#[inline(always)]
fn on_any_break(call: impl Fn() -> Option<NonNull<u8>>) -> Option<NonNull<u8>> {
    #[cold]
    #[inline(never)]
    fn again(call: impl Fn() -> Option<NonNull<u8>>) -> Option<NonNull<u8>> {
        // Cached slots may be all that keeps some slabs.
        thread::empty_caches();
        // The answer does not matter: another thread may have left it meanwhile.
        with_heap(|heap| heap.memory().leave_blocked_break());
        call()
    }
    call().or_else(|| again(call))
}

fn or_enomem(payload: Option<NonNull<u8>>) -> *mut c_void {
    payload.map_or_else(|| fail(libc::ENOMEM), |payload| payload.as_ptr().cast())
}

#[cold]
fn fail(error: c_int) -> *mut c_void {
    // SAFETY: this is the address of the calling thread's own `errno`.
    unsafe { libc::__errno_location().write(error) };
    ptr::null_mut()
}

/// The dynamic loader calls every function in this section when the program exits.
#[cfg_attr(preload, used, unsafe(link_section = ".fini_array"))]
static AT_EXIT: extern "C" fn() = write_walk;

/// Writes the heap walk to the file that `HEAP_WALK` names, since programs such
/// as `ls` have closed standard error by now. If `HEAP_WALK_PARENT` is set, only
/// a direct child of the process with that id writes.
extern "C" fn write_walk() {
    let variable = |name: &CStr| {
        // SAFETY: `getenv` gives null or a C string, which lives until exit.
        unsafe { NonNull::new(libc::getenv(name.as_ptr())).map(|s| CStr::from_ptr(s.as_ptr())) }
    };
    let is_parent = |id: &CStr| {
        let id = id.to_str().ok().and_then(|id| id.parse().ok());
        id == Some(std::os::unix::process::parent_id())
    };
    if let Some(path) = variable(c"HEAP_WALK")
        && variable(c"HEAP_WALK_PARENT").is_none_or(is_parent)
    {
        let flags = libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND | libc::O_CLOEXEC;
        // SAFETY: `path` is a C string. If this fails, so do the writes to -1.
        let mut file = Fd(unsafe { libc::open(path.as_ptr(), flags, 0o666) });
        thread::empty_caches();
        let _ = with_heap(|heap| write!(file, "{heap}"));
    }
}
