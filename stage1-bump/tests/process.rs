//! The plumbing, in processes that make life hard for it. Most tests run in a
//! process of their own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{CStr, c_char, c_int};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use common::preload::c::{calloc, free, malloc, realloc};
use common::preload::{on_stage, preloaded};
use common::stage::{ALIGN, Allocator, Heap, Memory};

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
            Some(b"as_a_crate_it_lets_an_early_fork_handler_wait_for_stdio") => {
                before_fork(join_worker)
            }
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

/// This program also has the stage as a crate, whose handler runs before the early one.
#[test]
fn as_a_crate_it_lets_an_early_fork_handler_wait_for_stdio() {
    preloaded(|| {
        assert!(!from_the_crate(100).is_null());
        *WORKER.lock().unwrap() = Some(thread::spawn(|| {
            while COUNT.load(SeqCst) == 0 {
                thread::yield_now();
            }
            // SAFETY: the strings are C strings, and the stream is closed once.
            unsafe { libc::fclose(libc::fopen(c"/dev/null".as_ptr(), c"r".as_ptr())) };
        }));
        assert_eq!(in_child(|| assert!(!from_the_crate(100).is_null())), 0);
        assert!(WORKER.lock().unwrap().is_none());
    });
}

/// Allocates from the crate's heap, which is not the preloaded library's.
fn from_the_crate(size: usize) -> *mut u8 {
    // SAFETY: no test asks for 0 bytes.
    unsafe { Allocator::new().alloc(Layout::from_size_align(size, ALIGN).unwrap()) }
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

/// A copy of some bytes that are not ours. The kernel makes it, since we may not.
fn peek(at: *const u8) -> [u8; 32] {
    let (mut ends, mut bytes) = ([0; 2], [0; 32]);
    // SAFETY: both arrays are writable, and `write` fails if it cannot read.
    unsafe {
        assert_eq!(libc::pipe(ends.as_mut_ptr()), 0);
        assert_eq!(libc::write(ends[1], at.cast(), 32), 32);
        assert_eq!(libc::read(ends[0], bytes.as_mut_ptr().cast(), 32), 32);
        assert_eq!(ends.map(|end| libc::close(end)), [0, 0]);
    }
    bytes
}

/// What looks most like a double free: a payload that holds just what it held while it
/// was free, between payloads that are full of a free block's header.
#[test]
fn a_live_payload_may_look_free() {
    // SAFETY: each payload is used within its size, and freed once.
    preloaded(|| unsafe {
        for size in [32, 96, 512, 4096] {
            let mut payloads = [(); 200].map(|()| malloc(size));
            let old = payloads[150];
            free(old);
            let [header, contents] = [old.wrapping_sub(32), old].map(|at| peek(at));
            payloads[150] = malloc(size);
            for payload in payloads {
                let bytes = if payload == old { contents } else { header };
                (0..size / 32).for_each(|i| payload.cast::<[u8; 32]>().add(i).write(bytes));
            }
            for payload in payloads {
                let bytes = payload.cast::<[u8; 32]>().read();
                let payload = realloc(payload, size);
                assert_eq!(payload.cast::<[u8; 32]>().read(), bytes);
                free(payload);
            }
        }
    });
}

/// What looks most like a pointer outside the heap: the smallest blocks, at both ends
/// of a full heap and on both sides of somebody else's bytes.
#[test]
fn blocks_at_the_very_edges_are_in_the_heap() {
    for foreign in [0, 1, 16, 1000] {
        let mut heap = Heap::new(Memory::private(1 << 20));
        let mut payloads = Vec::new();
        for limit in [4096, 8192] {
            heap.memory().set_limit(limit);
            heap.memory().sbrk(foreign).unwrap();
            payloads.extend(std::iter::from_fn(|| heap.allocate(0, ALIGN)));
        }
        assert!(payloads.len() >= 16);
        for payload in payloads.into_iter().rev() {
            // SAFETY: each is live, and is freed once.
            unsafe { heap.free(payload) };
        }
        assert_eq!(heap.check(), Ok(()));
    }
}

/// What looks most like a panic inside the allocator: calls from a thread that is unwinding.
#[test]
fn a_thread_may_allocate_while_it_panics() {
    struct Allocates;
    impl Drop for Allocates {
        fn drop(&mut self) {
            use_the_heap();
            if thread::panicking() && !from_the_crate(100).is_null() {
                COUNT.fetch_add(1, SeqCst);
            }
        }
    }
    preloaded(|| {
        let panics = thread::spawn(|| {
            let _allocates = Allocates;
            panic!("on purpose")
        });
        assert!(panics.join().is_err());
        assert_eq!(COUNT.load(SeqCst), 1);
    });
}

/// Advice on a part of a mapping splits it in three, and `mremap` then refuses it.
#[test]
fn a_large_block_grows_after_the_program_gave_advice_on_it() {
    const SIZE: usize = 1 << 20;
    // SAFETY: the payload is used within its size, and the advice changes no byte.
    preloaded(|| unsafe {
        let payload = malloc(SIZE);
        payload.write_bytes(7, SIZE);
        let middle = payload.add(1 + payload.add(1).align_offset(SIZE / 4));
        assert_eq!(libc::madvise(middle.cast(), 1, libc::MADV_RANDOM), 0);
        let payload = realloc(payload, 4 * SIZE);
        assert_eq!(std::slice::from_raw_parts(payload, SIZE), vec![7; SIZE]);
        payload.write_bytes(8, 4 * SIZE);
        free(payload);
    });
}

/// These need the C compiler, or limits on memory, which an emulator ignores.
mod natively {
    use super::*;

    const MIB: usize = 1 << 20;

    /// Compiles a C program, and runs it on this stage.
    fn run_c(name: &str, source: &str) {
        let (folder, stage) = (env!("CARGO_TARGET_TMPDIR"), env!("CARGO_PKG_NAME"));
        let program = format!("{folder}/{stage}-{name}");
        let mut cc = assert_cmd::Command::new("cc");
        cc.args(["-fno-builtin", "-rdynamic", "-xc", "-", "-o", &program]);
        cc.write_stdin(source).assert().success();
        on_stage(program).assert().success();
    }

    /// A sanitizer replaces functions like these, and crashes if one is called too early.
    #[test]
    fn starting_calls_nothing_that_a_program_may_replace() {
        let source = r"
            void _exit(int);
            #define REPLACE(name) void name(void) { _exit(__LINE__); }
            REPLACE(mallinfo)
            REPLACE(mallinfo2)
            REPLACE(mallopt)
            REPLACE(malloc_trim)
            REPLACE(pthread_atfork)
            REPLACE(pthread_key_create)
            REPLACE(pthread_once)
            REPLACE(pthread_mutex_lock)
            REPLACE(getrlimit)
            REPLACE(sysconf)
            REPLACE(mmap)
            REPLACE(sbrk)
            int main(void) { _exit(0); }
        ";
        run_c("replaces", source);
    }

    /// What looks most like a blocked break. The program's `sbrk` plays another thread
    /// with the worst timing: it has the last 4 MiB during a call, and not after it.
    #[test]
    fn a_break_that_was_only_short_of_memory_is_kept() {
        let source = r#"
            #include <assert.h>
            #include <stdio.h>
            #include <stdlib.h>
            #include <sys/mman.h>
            #include <sys/resource.h>
            #include <unistd.h>
            #define MIB (1L << 20)
            void *__sbrk(intptr_t);
            int rivals;
            void *take(long size) { return mmap(0, size, 0, MAP_PRIVATE | MAP_ANON, -1, 0); }
            void *sbrk(intptr_t increment) {
                if (increment <= 0 || rivals == 0) return __sbrk(increment);
                rivals--;
                void *taken = take(4 * MIB), *old = __sbrk(increment);
                munmap(taken, 4 * MIB);
                return old;
            }
            int main(void) {
                long pages;
                assert(fscanf(fopen("/proc/self/statm", "r"), "%ld", &pages) == 1);
                long size = pages * getpagesize() + 64 * MIB;
                struct rlimit limit = {size, size};
                assert(setrlimit(RLIMIT_AS, &limit) == 0);
                void *ballast = take(60 * MIB - 65536);
                char *last = 0;
                rivals = 5;
                for (int i = 0; i < 20; i++) malloc(100000);
                // Stage 3 has a fixed buffer, and never calls `sbrk`.
                int uses_the_break = rivals < 5;
                munmap(ballast, 60 * MIB - 65536);
                for (int i = 0; i < 450; i++) assert(last = malloc(100000));
                assert(!uses_the_break || last < (char *)sbrk(0));
            }
        "#;
        run_c("shortage", source);
    }

    /// Runs `work` while the process can get only 2 MiB more of addresses.
    fn in_a_shortage(work: impl FnOnce()) {
        let sizes = std::fs::read_to_string("/proc/self/statm").unwrap();
        let pages: usize = sizes.split(' ').next().unwrap().parse().unwrap();
        // SAFETY: zeroes are a limit, and the calls only read and write that.
        unsafe {
            let mut usual = std::mem::zeroed();
            assert_eq!(libc::getrlimit(libc::RLIMIT_AS, &mut usual), 0);
            let rlim_cur = (pages * libc::sysconf(libc::_SC_PAGESIZE) as usize + 2 * MIB) as _;
            let tight = libc::rlimit { rlim_cur, ..usual };
            assert_eq!(libc::setrlimit(libc::RLIMIT_AS, &tight), 0);
            work();
            assert_eq!(libc::setrlimit(libc::RLIMIT_AS, &usual), 0);
        }
    }

    /// Whether it gives 50 MB, in blocks that are too small for mappings of their own.
    fn gives_plenty(allocate: impl Fn(usize) -> *mut u8) -> bool {
        (0..500).all(|_| !allocate(100_000).is_null())
    }

    #[test]
    fn a_blocked_break_may_be_left_in_a_shortage() {
        // SAFETY: `malloc` takes any size.
        let allocate = |size| unsafe { malloc(size) };
        preloaded(|| {
            let status = in_child(|| {
                block_the_break();
                in_a_shortage(|| _ = gives_plenty(allocate));
                assert!(gives_plenty(allocate));
            });
            assert_eq!(status, 0);
        });
    }

    /// In stage 7 the thread is busy enough for a cache, and there is no room for one.
    #[test]
    fn a_thread_may_start_its_work_in_a_shortage() {
        // SAFETY: `malloc` takes any size.
        let allocate = |size| unsafe { malloc(size) };
        let turn = Barrier::new(2);
        let latecomer = || {
            turn.wait();
            turn.wait();
            (0..200).for_each(|_| _ = allocate(100));
            turn.wait();
            turn.wait();
            assert!(gives_plenty(allocate));
            assert!((0..1000).all(|_| !allocate(100).is_null()));
        };
        let both = || {
            thread::scope(|scope| {
                scope.spawn(latecomer);
                turn.wait();
                in_a_shortage(|| {
                    for size in [100_000, 4096] {
                        (0..200).for_each(|_| _ = allocate(size));
                    }
                    turn.wait();
                    turn.wait();
                });
                turn.wait();
            })
        };
        preloaded(|| assert_eq!(in_child(both), 0));
    }

    #[test]
    fn as_a_crate_it_may_start_in_a_shortage() {
        preloaded(|| {
            let status = in_child(|| {
                in_a_shortage(|| assert!(!from_the_crate(100).is_null()));
                assert!(gives_plenty(from_the_crate));
                assert!((0..1000).all(|_| !from_the_crate(100).is_null()));
            });
            assert_eq!(status, 0);
        });
    }
}
