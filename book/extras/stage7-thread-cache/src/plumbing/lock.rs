//! The process's one heap, and the lock that lets threads and `fork` share it.
//!
//! The lock is a pthread mutex. `std::sync::Mutex` allocates on some systems,
//! and cannot be locked by one function and unlocked by another.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::glibc::{self, is_only_thread};
use crate::Heap;
use crate::system::abort::abort;

static mut MUTEX: libc::pthread_mutex_t = libc::PTHREAD_MUTEX_INITIALIZER;
static mut HEAP: Option<Heap> = None;

// The thread that is using the heap, and the one that holds the lock for
// `fork`; 0 for none. A thread only asks "is that me?", and only it can have
// stored its own id, so `Relaxed` is enough.
static INSIDE: AtomicUsize = AtomicUsize::new(0);
static FORKING: AtomicUsize = AtomicUsize::new(0);

/// Runs `work` on the process's heap, while other threads wait their turn.
#[inline(always)]
pub fn with_heap<R>(work: impl FnOnce(&mut Heap) -> R) -> R {
    let alone = is_only_thread();
    let me = if alone { 1 } else { this_thread() };
    if INSIDE.load(Relaxed) == me {
        // Waiting for our own lock would hang.
        abort(format_args!(
            "the allocator called itself: did it print, panic or allocate?"
        ));
    }
    // Other libraries' fork handlers may allocate while ours holds the lock.
    let needs_lock = !alone && FORKING.load(Relaxed) != me;
    if needs_lock {
        lock();
    }
    INSIDE.store(me, Relaxed);

    let slot = &raw mut HEAP;
    // SAFETY: we hold the lock or are alone, and were not inside already, so this
    // is the only reference to `HEAP`.
    let slot = unsafe { &mut *slot };
    let run = || {
        work(match slot {
            Some(heap) => heap,
            empty => set_up(empty),
        })
    };
    // Every system call is made here, so this spares the fast paths the trouble.
    #[cfg(preload)]
    let run = || keeping_errno(run);
    let result = run();

    INSIDE.store(0, Relaxed);
    if needs_lock {
        // SAFETY: this thread locked it above.
        unsafe { unlock() };
    }
    result
}

/// `free` must not change `errno`, and a system call may.
#[cfg(preload)]
#[inline(always)]
fn keeping_errno<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: this is the address of the calling thread's own `errno`.
    let (errno, saved) = unsafe { (libc::__errno_location(), *libc::__errno_location()) };
    let result = work();
    // SAFETY: as above.
    unsafe { errno.write(saved) };
    result
}

/// Out of line, since building a heap takes more stack than any other call.
#[cold]
#[inline(never)]
fn set_up(slot: &mut Option<Heap>) -> &mut Heap {
    // SAFETY: `HEAP` is filled once, so this runs once.
    slot.insert(Heap::new(unsafe { crate::process_memory() }))
}

/// `fork` copies only the calling thread. Were another one inside the heap,
/// the child would get a half-changed heap and a lock that nobody will open.
/// So the forking thread takes the lock first, and both sides unlock after.
pub fn register_fork_handlers() {
    extern "C" fn before() {
        // A lone thread may be forking in a signal handler, from inside `malloc`.
        if !is_only_thread() {
            // Threads allocate while they hold stdio's locks, so those come first.
            glibc::lock_streams();
            lock();
            FORKING.store(this_thread(), Relaxed);
        }
    }
    extern "C" fn after<const IN_CHILD: bool>() {
        if FORKING.load(Relaxed) == this_thread() {
            FORKING.store(0, Relaxed);
            // SAFETY: `before` took both, in this thread or the one it is a copy of.
            unsafe {
                unlock();
                glibc::unlock_streams(IN_CHILD);
            }
        }
    }
    // SAFETY: the handlers are safe functions.
    unsafe { libc::pthread_atfork(Some(before), Some(after::<false>), Some(after::<true>)) };
}

fn this_thread() -> usize {
    // SAFETY: `pthread_self` has no preconditions.
    unsafe { libc::pthread_self() as usize }
}

/// The lock is seldom held for long, and going to sleep for it takes two system calls.
/// So we first try it this many times, and wait twice as long after each.
const TRIES: u32 = 10;

fn lock() {
    for attempt in 0..TRIES {
        // SAFETY: the mutex is initialised, and a static never moves.
        if unsafe { libc::pthread_mutex_trylock(&raw mut MUTEX) } == 0 {
            return;
        }
        for _ in 0..1 << attempt {
            std::hint::spin_loop();
        }
    }
    // SAFETY: as above.
    unsafe { libc::pthread_mutex_lock(&raw mut MUTEX) };
}

/// # Safety
///
/// This thread must hold the lock.
unsafe fn unlock() {
    // SAFETY: the caller holds it.
    unsafe { libc::pthread_mutex_unlock(&raw mut MUTEX) };
}
