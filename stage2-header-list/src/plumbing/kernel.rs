//! The system calls that a [`Memory`](super::memory::Memory) is made of.

use std::ptr::{self, NonNull};

use libc::{MAP_ANON, MAP_FAILED, MAP_FIXED, MAP_PRIVATE, PROT_NONE, PROT_READ, PROT_WRITE};

#[cfg(target_os = "linux")]
const RESERVE: libc::c_int = MAP_PRIVATE | MAP_ANON | libc::MAP_NORESERVE;
#[cfg(not(target_os = "linux"))]
const RESERVE: libc::c_int = MAP_PRIVATE | MAP_ANON;

/// Moves the real break and returns where it was. Only glibc's `sbrk` is usable:
/// musl's refuses to move, macOS's to shrink, and some systems have none.
///
/// # Safety
///
/// A negative increment must release nothing that is in use.
pub unsafe fn system_sbrk(increment: isize) -> Option<NonNull<u8>> {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: passed on to the caller.
    let old = unsafe { libc::sbrk(increment) };
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    let (old, _) = (ptr::null_mut::<u8>(), increment);
    // Failure is the address -1, not null.
    NonNull::new(old.cast()).filter(|old| old.addr().get() != usize::MAX)
}

/// Takes `size` bytes of addresses that may not be touched, or as many as the
/// system grants. They start at `wish` if that is not 0, and there is room.
pub fn reserve(wish: usize, mut size: usize) -> Option<(NonNull<u8>, usize)> {
    let wish = ptr::without_provenance_mut(wish);
    while size > 0 {
        // SAFETY: without MAP_FIXED, `mmap` picks addresses that nobody uses.
        let base = unsafe { libc::mmap(wish, size, PROT_NONE, RESERVE, -1, 0) };
        if base != MAP_FAILED {
            return Some((NonNull::new(base.cast())?, size));
        }
        size /= 2;
    }
    None
}

/// Like `reserve`, but takes exactly the `size` bytes at `addr`, or none.
pub fn reserve_at(addr: usize, size: usize) -> bool {
    let wish = ptr::without_provenance_mut(addr);
    // SAFETY: `mmap` picks addresses that nobody uses, and only those are unmapped.
    unsafe {
        let base = libc::mmap(wish, size, PROT_NONE, RESERVE, -1, 0);
        if base != wish && base != MAP_FAILED {
            libc::munmap(base, size);
        }
        base == wish
    }
}

/// Makes reserved pages usable.
///
/// # Safety
///
/// They must lie in the caller's reservation.
pub unsafe fn permit(pages: NonNull<u8>, length: usize) -> bool {
    // SAFETY: passed on to the caller.
    unsafe { libc::mprotect(pages.as_ptr().cast(), length, PROT_READ | PROT_WRITE) == 0 }
}

/// Replaces pages with new ones that may not be touched.
///
/// # Safety
///
/// They must lie in the caller's reservation, and hold nothing in use.
pub unsafe fn forbid(pages: NonNull<u8>, length: usize) -> bool {
    let pages = pages.as_ptr().cast();
    // SAFETY: passed on to the caller.
    unsafe { libc::mmap(pages, length, PROT_NONE, RESERVE | MAP_FIXED, -1, 0) != MAP_FAILED }
}

/// Whether the real break refuses to rise by `size` although there is memory to spare.
/// Those are two questions, and between them another thread may take memory or give it
/// back. So we believe the answers only if they are the same many times in a row.
///
/// # Safety
///
/// No other thread may move the break meanwhile.
pub unsafe fn break_is_blocked(size: usize) -> bool {
    let increment = size.min(isize::MAX as usize) as isize;
    // SAFETY: the break comes down only by what it has just risen.
    let can_rise = || unsafe { system_sbrk(increment).and_then(|_| system_sbrk(-increment)) };
    (0..100).all(|_| system_can_spare(size) && can_rise().is_none())
}

/// Whether the system would let us have `size` more bytes, anywhere.
fn system_can_spare(size: usize) -> bool {
    let (access, flags) = (PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON);
    // SAFETY: `mmap` picks addresses that nobody uses, and only those are unmapped.
    unsafe {
        let trial = libc::mmap(ptr::null_mut(), size, access, flags, -1, 0);
        trial != MAP_FAILED && libc::munmap(trial, size) == 0
    }
}

/// The unit in which the kernel hands out memory: 4096 bytes on x86-64.
pub fn page_size() -> usize {
    // SAFETY: `sysconf` only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// How many bytes of addresses the process may use: what `ulimit -v` sets.
pub fn address_space_limit() -> usize {
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: `limit` is writable.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur.try_into().unwrap_or(usize::MAX)
}
