//! Threads that sleep, and slots that pass between threads. Each test runs in a
//! process of its own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::ffi::c_void;
use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::mpsc::channel;
use std::thread;

use common::heaps::shuffled;
use common::preload::c::{free, malloc};
use common::preload::{preloaded, rerun, resident};

/// Blocks of scattered sizes below `limit`, which add up to about `mib`.
fn batch(mib: usize, limit: usize) -> Vec<Vec<u8>> {
    let count = (mib << 21) / limit;
    (0..count).map(|i| vec![1; 1 + i * 7919 % limit]).collect()
}

/// How far memory grows while 32 threads, one at a time, run `task` and then
/// sleep. Whatever a task returns, the calling thread frees.
fn growth_with_pool<R: Send>(task: impl Fn() -> R + Sync) -> usize {
    let before = resident();
    thread::scope(|scope| {
        let (done, results) = channel();
        let worker = |_| {
            let ((wake, alarm), done, task) = (channel(), done.clone(), &task);
            scope.spawn(move || alarm.iter().for_each(|()| done.send(task()).unwrap()));
            wake
        };
        let workers: Vec<_> = (0..32).map(worker).collect();
        for wake in workers.iter().cycle().take(64) {
            wake.send(()).unwrap();
            drop(results.recv().unwrap());
        }
        resident().saturating_sub(before)
    })
}

#[test]
fn sleeping_threads_do_not_keep_what_another_thread_freed() {
    preloaded(|| {
        for limit in [600, 20_000, 200_000] {
            let growth = growth_with_pool(|| batch(4, limit));
            assert!(growth < 40, "{growth} MiB with sizes below {limit}");
        }
    });
}

#[test]
fn sleeping_threads_keep_no_more_than_their_budget() {
    preloaded(|| {
        let growth = growth_with_pool(|| (0..3).for_each(|_| drop(batch(6, 8000))));
        assert!(growth < 80, "{growth} MiB");
    });
}

#[test]
fn memory_goes_back_whatever_the_order_of_the_frees() {
    preloaded(|| {
        let before = resident();
        drop(shuffled(batch(60, 1000)));
        assert!(
            resident() <= before + 12,
            "from {before} to {} MiB",
            resident()
        );
    });
}

/// This thread allocates. Others, one after another, each free a random share and then
/// sleep. What they leave in caches is a few slots of nearly every slab.
fn memory_goes_back_when_freed_by(threads: usize) {
    let before = resident();
    let mut blocks = shuffled(batch(30, 96));
    let share = blocks.len().div_ceil(threads);
    for _ in 0..threads {
        let theirs = blocks.split_off(blocks.len().saturating_sub(share));
        let (done, wait) = channel();
        thread::spawn(move || {
            drop(theirs);
            done.send(()).unwrap();
            loop {
                thread::park();
            }
        });
        wait.recv().unwrap();
    }
    drop(blocks);
    let after = resident();
    assert!(after <= before + 10, "from {before} to {after} MiB");
}

#[test]
fn a_thread_that_only_frees_does_not_keep_every_slab() {
    preloaded(|| memory_goes_back_when_freed_by(1));
}

#[test]
fn nor_do_threads_that_each_free_a_share_and_sleep() {
    preloaded(|| memory_goes_back_when_freed_by(4));
}

/// `.preinit_array` runs before any library's constructor.
#[test]
fn a_thread_gives_its_cache_back_however_many_keys_came_first() {
    static KEY: AtomicU32 = AtomicU32::new(0);
    #[used]
    #[unsafe(link_section = ".preinit_array")]
    static MAKE_KEYS: extern "C" fn() = {
        extern "C" fn make() {
            // SAFETY: `KEY` is writable, and no other thread exists.
            (0..40).for_each(|_| _ = unsafe { libc::pthread_key_create(KEY.as_ptr(), None) });
        }
        make
    };
    /// Its first `malloc` comes from inside `pthread_setspecific`.
    extern "C" fn body(_: *mut c_void) -> *mut c_void {
        // SAFETY: the key exists.
        unsafe { libc::pthread_setspecific(KEY.load(SeqCst), std::ptr::dangling()) };
        drop(batch(1, 8000));
        std::ptr::null_mut()
    }
    preloaded(|| {
        let before = resident();
        (0..1000).for_each(|_| run_on_small_stack(body));
        assert!(
            resident() <= before + 5,
            "from {before} to {} MiB",
            resident()
        );
    });
}

fn run_on_small_stack(body: extern "C" fn(*mut c_void) -> *mut c_void) {
    // SAFETY: the attributes and the thread are each made before they are used.
    unsafe {
        let (mut thread, mut attributes) = std::mem::zeroed();
        libc::pthread_attr_init(&mut attributes);
        libc::pthread_attr_setstacksize(&mut attributes, libc::PTHREAD_STACK_MIN);
        let nothing = std::ptr::null_mut();
        assert_eq!(
            libc::pthread_create(&mut thread, &attributes, body, nothing),
            0
        );
        libc::pthread_join(thread, nothing.cast());
    }
}

/// Frees `slot` `times` times in a row on a new thread, after `before` other slots.
fn free_elsewhere(slot: usize, before: usize, times: usize) {
    // SAFETY: none, on purpose; a free slot has its key.
    let others: Vec<_> = (0..before)
        .map(|_| unsafe { malloc(500) }.expose_provenance())
        .collect();
    let all = others.into_iter().chain([slot].repeat(times));
    // SAFETY: as above.
    let free_all = || all.for_each(|at| unsafe { free(std::ptr::with_exposed_provenance_mut(at)) });
    thread::spawn(free_all).join().unwrap();
}

fn second_free_aborts(frees: impl FnOnce(usize)) {
    // SAFETY: `malloc` takes any size. The last is a slot, with live ones beside it.
    let body = || frees([(); 200].map(|()| unsafe { malloc(500) })[199].expose_provenance());
    if let Some(output) = rerun(body) {
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.signal(), Some(libc::SIGABRT), "{message}");
        assert!(message.contains("double free"), "{message}");
    }
}

/// The threads are those of the tests below, but the slot is live.
#[test]
fn a_slot_with_its_own_key_may_be_freed_by_any_thread() {
    // SAFETY: the free slot's slab stays, and the words are written once it is live.
    preloaded(|| unsafe {
        for before in [0, 300, 5000] {
            let slot = [(); 200].map(|()| malloc(500))[199];
            free(slot);
            let while_free = slot.cast::<[usize; 2]>().read_volatile();
            // A flush may have sent it to its slab, and so it need not be the next.
            assert!((0..10_000).any(|_| malloc(500) == slot));
            slot.cast::<[usize; 2]>().write_volatile(while_free);
            free_elsewhere(slot.expose_provenance(), before, 1);
        }
    });
}

#[test]
fn a_second_free_aborts_in_a_thread_with_no_cache() {
    second_free_aborts(|slot| free_elsewhere(slot, 0, 2));
}

#[test]
fn a_second_free_aborts_in_a_thread_that_only_frees() {
    second_free_aborts(|slot| free_elsewhere(slot, 5000, 2));
}

#[test]
fn a_second_free_aborts_when_another_thread_made_the_first() {
    second_free_aborts(|slot| {
        [300, 300]
            .into_iter()
            .for_each(|before| free_elsewhere(slot, before, 1))
    });
}

#[test]
fn a_second_free_aborts_after_the_slot_went_back_to_its_slab() {
    // SAFETY: none, on purpose; the slot has its key, and is on a list.
    second_free_aborts(|slot| unsafe {
        let others = Vec::from_iter((0..6000).map(|_| malloc(500).expose_provenance()));
        let free_at = |at| free(std::ptr::with_exposed_provenance_mut(at));
        // Every other one stays live, so that no slab is released.
        let frees = move || {
            let mut others = others.into_iter().step_by(2);
            others.by_ref().take(2500).for_each(free_at);
            free_at(slot);
            others.for_each(free_at);
            free_at(slot);
        };
        thread::spawn(frees).join().unwrap();
    });
}
