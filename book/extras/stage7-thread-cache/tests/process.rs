//! The plumbing, in processes that make life hard for it. Each test runs in a
//! process of its own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::ffi::{CStr, c_char, c_int};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use common::preload::c::{calloc, free, malloc, realloc};
use common::preload::preloaded;

unsafe extern "C" {
    fn flockfile(stream: *mut libc::FILE);
    fn funlockfile(stream: *mut libc::FILE);
    fn malloc_stats();
}

/// The parts of some tests that need a process in which nothing has happened yet.
/// This runs before the constructor of any ordinary library.
#[used]
#[unsafe(link_section = ".preinit_array")]
static FIRST_OF_ALL: unsafe extern "C" fn(c_int, *const *const c_char) = {
    unsafe extern "C" fn run(count: c_int, arguments: *const *const c_char) {
        // SAFETY: the loader passes `main`'s arguments, of which the second names the test.
        let test = (count > 1).then(|| unsafe { CStr::from_ptr(*arguments.add(1)) });
        match test.map(CStr::to_bytes) {
            Some(b"the_first_malloc_may_come_from_pthread_atfork") => register_many_handlers(),
            Some(b"an_early_fork_handler_may_wait_for_a_thread") => before_fork(join_worker),
            Some(b"a_lone_thread_may_fork_in_a_signal_handler") => fork_from_signals(),
            _ => {}
        }
    }
    run
};

static COUNT: AtomicUsize = AtomicUsize::new(0);
static WORKER: Mutex<Option<JoinHandle<()>>> = Mutex::new(None);

fn before_fork(handler: extern "C" fn()) {
    // SAFETY: the handler is a safe function.
    let status = unsafe { libc::pthread_atfork(Some(handler), None, None) };
    assert_eq!(status, 0);
}

/// Runs `work` in a child, and returns its wait status: 0 if all went well.
fn in_child(work: impl FnOnce()) -> c_int {
    let mut status = -1;
    // SAFETY: what the child may do is what these tests are about.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(20);
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            libc::_exit(outcome.is_err().into());
        }
        libc::waitpid(child, &mut status, 0);
    }
    status
}

/// Too large for any cache, so it takes the heap's lock.
fn use_the_heap() {
    // SAFETY: the payload is freed once.
    unsafe { free(malloc(300_000)) };
}

/// glibc has room for 48, and then allocates while it holds their lock.
fn register_many_handlers() {
    extern "C" fn count() {
        COUNT.fetch_add(1, SeqCst);
    }
    (0..100).for_each(|_| before_fork(count));
}

#[test]
fn the_first_malloc_may_come_from_pthread_atfork() {
    preloaded(|| {
        assert_eq!(in_child(use_the_heap), 0);
        assert_eq!(COUNT.load(SeqCst), 100);
    });
}

extern "C" fn join_worker() {
    COUNT.store(1, SeqCst);
    if let Some(worker) = WORKER.lock().unwrap().take() {
        worker.join().unwrap();
    }
}

#[test]
fn an_early_fork_handler_may_wait_for_a_thread() {
    preloaded(|| {
        *WORKER.lock().unwrap() = Some(thread::spawn(|| {
            while COUNT.load(SeqCst) == 0 {
                thread::yield_now();
            }
            use_the_heap();
        }));
        assert_eq!(in_child(use_the_heap), 0);
        assert!(WORKER.lock().unwrap().is_none());
    });
}

/// Nearly all of its time is spent in the allocator, so most signals arrive there.
fn fork_from_signals() {
    extern "C" fn handler(_: c_int) {
        if in_child(|| {}) == 0 {
            COUNT.fetch_add(1, SeqCst);
        }
    }
    let (zero, soon) = [0, 500]
        .map(|tv_usec| libc::timeval { tv_sec: 0, tv_usec })
        .into();
    let once = libc::itimerval {
        it_interval: zero,
        it_value: soon,
    };
    for round in 0..20 {
        // SAFETY: the handler calls only what POSIX allows a handler to.
        unsafe {
            libc::signal(libc::SIGALRM, handler as extern "C" fn(_) as usize);
            libc::syscall(libc::SYS_setitimer, libc::ITIMER_REAL, &once, 0usize);
        }
        while COUNT.load(SeqCst) == round {
            use_the_heap();
        }
    }
}

#[test]
fn a_lone_thread_may_fork_in_a_signal_handler() {
    preloaded(|| assert_eq!(COUNT.load(SeqCst), 20));
}

/// One thread holds a stream and is about to allocate, as `getline` does. Another
/// holds the list of streams, and waits for that one. `fork` wants the list too.
#[test]
fn fork_waits_for_stdio_before_it_takes_the_heap() {
    let pause = |ms| thread::sleep(Duration::from_millis(ms));
    // SAFETY: the stream stays open, and null asks `fflush` for all streams.
    let flush_all = || assert_eq!(unsafe { libc::fflush(null_mut()) }, 0);
    // SAFETY: the strings are C strings, and the thread that locks also unlocks.
    preloaded(|| unsafe {
        let is_held = Barrier::new(3);
        thread::scope(|scope| {
            scope.spawn(|| {
                let stream = libc::fopen(c"/dev/null".as_ptr(), c"r".as_ptr());
                flockfile(stream);
                is_held.wait();
                pause(150);
                use_the_heap();
                funlockfile(stream);
            });
            scope.spawn(|| (is_held.wait(), flush_all()));
            is_held.wait();
            pause(50);
            // On both sides, the list is then free for any thread.
            assert_eq!(
                in_child(|| (flush_all(), thread::spawn(flush_all).join().unwrap()).1),
                0
            );
            scope.spawn(flush_all);
        });
    });
}

#[test]
fn any_thread_may_be_first_to_call_glibcs_other_functions() {
    // SAFETY: none of these takes a pointer.
    let calls: [fn(); 4] = unsafe {
        [
            || _ = libc::malloc_trim(0),
            || _ = libc::mallopt(libc::M_TOP_PAD, 0),
            || _ = libc::mallinfo(),
            || (libc::close(libc::STDERR_FILENO), malloc_stats()).1,
        ]
    };
    preloaded(|| {
        for call in calls.repeat(25) {
            let race = || {
                COUNT.fetch_add(1, SeqCst);
                while COUNT.load(SeqCst) < 2 {}
                call();
            };
            let status =
                in_child(|| thread::scope(|scope| _ = [race; 2].map(|race| scope.spawn(race))));
            assert_eq!(status, 0);
        }
    });
}

/// Maps a page just above the break, and returns its address.
fn block_the_break() -> usize {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED_NOREPLACE;
    // SAFETY: an increment of 0 only asks, and `mmap` is told to replace nothing.
    unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let above = libc::sbrk(0).map_addr(|top| top.next_multiple_of(page));
        assert_eq!(
            libc::mmap(above, page, libc::PROT_NONE, flags, -1, 0),
            above
        );
        above.addr()
    }
}

#[test]
fn every_kind_of_call_carries_on_when_the_break_is_blocked() {
    const SIZE: usize = 100_000;
    // SAFETY: each payload is used within its size, and freed once.
    preloaded(|| unsafe {
        let ways: [fn(*mut u8) -> *mut u8; 3] = [
            |_| malloc(SIZE),
            |_| calloc(1, SIZE),
            |old| realloc(old, SIZE),
        ];
        for way in ways {
            let status = in_child(|| {
                let mut payloads = [(); 100].map(|()| malloc(8));
                let wall = block_the_break();
                for (index, payload) in payloads.iter_mut().enumerate() {
                    *payload = way(*payload);
                    assert!(!payload.is_null(), "call {index} failed");
                    payload.write_bytes(index as u8, SIZE);
                }
                assert_eq!(libc::sbrk(0).addr().max(wall), wall);
                for (index, payload) in payloads.into_iter().enumerate() {
                    let payload = realloc(payload, 3 * SIZE);
                    assert_eq!([*payload, *payload.add(SIZE - 1)], [index as u8; 2]);
                    free(payload);
                }
            });
            assert_eq!(status, 0);
        }
    });
}
