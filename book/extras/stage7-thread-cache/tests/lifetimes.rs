//! Threads that come and go, and memory that rises and falls. Each test runs in
//! a process of its own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::ffi::c_void;
use std::hint::black_box;
use std::mem::replace;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{channel, sync_channel};
use std::thread;

use common::preload::{on_stage, preloaded, resident};

const MIB: usize = 1 << 20;

fn blocks(bytes: usize, size: usize) -> Vec<Vec<u8>> {
    black_box((0..bytes / size).map(|_| vec![size as u8; size]).collect())
}

fn assert_intact(blocks: &[Vec<u8>]) {
    assert!(
        blocks
            .iter()
            .all(|block| *block == vec![block.len() as u8; block.len()])
    );
}

/// Blocks and slots of a few sizes: so few that even a leak of 4 KiB for each
/// thread stands out from what the slabs take.
fn assortment() -> Vec<Vec<u8>> {
    let sizes = [24, 200, 3000].repeat(130).into_iter().chain([40_000]);
    black_box(sizes.map(|size| vec![size as u8; size]).collect())
}

#[test]
fn thousands_of_threads_leave_memory_flat() {
    preloaded(|| {
        let wave = || {
            (0..4)
                .map(|_| thread::spawn(assortment))
                .collect::<Vec<_>>()
        };
        let run = |waves| {
            (0..waves)
                .flat_map(|_| wave())
                .for_each(|thread| assert_intact(&thread.join().unwrap()))
        };
        run(50);
        let before = resident();
        run(750);
        assert!(
            resident() <= before + 3,
            "from {before} to {} MiB",
            resident()
        );
    });
}

/// Threads come and go, and each checks, grows and frees what any other made.
#[test]
fn blocks_pass_between_threads_as_caches_change_hands() {
    preloaded(|| {
        let shelf: Vec<_> = (0..2000).map(|_| Mutex::new(Vec::new())).collect();
        let visit = |mut seed: u64| {
            let mut below = |limit: usize| {
                seed = seed
                    .wrapping_mul(6364136223846793005)
                    .wrapping_add(1442695040888963407);
                (seed >> 33) as usize % limit
            };
            for _ in 0..1500 {
                let limit = [64, 64, 600, 600, 600, 40_000][below(6)];
                let size = below(limit);
                let place = &shelf[below(shelf.len())];
                let mut old = replace(&mut *place.lock().unwrap(), vec![size as u8; size]);
                old.reserve_exact(below(100));
                assert_intact(&[old]);
            }
        };
        thread::scope(|scope| {
            for lane in 0..4 {
                let threads = (0..25).map(move |i| scope.spawn(move || visit(lane * 100 + i)));
                scope.spawn(|| threads.for_each(|thread| thread.join().unwrap()));
            }
        });
    });
}

#[test]
fn blocks_outlive_their_thread_and_then_go_back() {
    preloaded(|| {
        let before = resident();
        let made = thread::spawn(|| blocks(60 * MIB, 500)).join().unwrap();
        thread::spawn(|| drop(blocks(MIB, 500))).join().unwrap();
        assert_intact(&made);
        drop(made);
        assert!(
            resident() <= before + 8,
            "from {before} to {} MiB",
            resident()
        );
    });
}

#[test]
fn a_producer_with_a_consumer_stays_bounded() {
    preloaded(|| {
        let before = resident();
        let (send, receive) = sync_channel(4);
        let producer = thread::spawn(move || {
            (0..2000).for_each(|i| send.send(blocks(100_000, 200 + i % 5 * 300)).unwrap());
            resident()
        });
        receive.into_iter().for_each(drop);
        let after = producer.join().unwrap();
        assert!(after <= before + 8, "from {before} to {after} MiB");
    });
}

#[test]
fn empty_slabs_serve_other_sizes_and_other_threads() {
    preloaded(|| {
        // SAFETY: an increment of 0 only asks where the break is.
        let top = || unsafe { libc::sbrk(0) }.addr();
        let first = blocks(30 * MIB, 400);
        // This keeps the break up, so the same addresses have to be used again.
        let _above = black_box(vec![1u8; 200_000]);
        let before = top();
        drop(first);
        drop(blocks(24 * MIB, 2000));
        thread::spawn(|| drop(blocks(20 * MIB, 20_000)))
            .join()
            .unwrap();
        assert!(top() <= before + MIB);
    });
}

#[test]
fn memory_goes_back_after_a_peak_even_below_live_blocks() {
    preloaded(|| {
        let before = resident();
        for size in [300, 20_000, 100_000] {
            let mut peak = blocks(120 * MIB, size);
            assert!(resident() >= before + 120);
            let survivors = [peak.swap_remove(peak.len() / 2), peak.pop().unwrap()];
            drop(peak);
            assert!(
                resident() <= before + 12,
                "from {before} to {} MiB",
                resident()
            );
            assert_intact(&survivors);
        }
    });
}

#[test]
fn destructors_may_allocate_as_a_thread_ends() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    static KEY: AtomicUsize = AtomicUsize::new(0);
    struct Local(Vec<Vec<u8>>);
    impl Drop for Local {
        fn drop(&mut self) {
            assert_intact(&self.0);
            assert_intact(&assortment());
            RUNS.fetch_add(1, SeqCst);
        }
    }
    thread_local!(static LOCAL: Local = Local(assortment()));
    /// Runs after the allocator's own destructor, and asks to be run again.
    unsafe extern "C" fn again(old: *mut c_void) {
        // SAFETY: the key's value is always a block from `malloc`.
        unsafe {
            libc::free(old);
            libc::pthread_setspecific(KEY.load(SeqCst) as _, libc::malloc(100));
        }
        drop(Local(assortment()));
    }
    // SAFETY: `key` is writable, and exists before it is set.
    preloaded(|| unsafe {
        let mut key = 0;
        assert_eq!(libc::pthread_key_create(&mut key, Some(again)), 0);
        KEY.store(key as usize, SeqCst);
        let before = resident();
        for _ in 0..300 {
            let body = move || LOCAL.with(|_| libc::pthread_setspecific(key, libc::malloc(100)));
            assert_eq!(thread::spawn(body).join().unwrap(), 0);
        }
        // glibc makes four rounds of key destructors.
        assert_eq!(RUNS.load(SeqCst), 300 * (1 + 4));
        assert!(
            resident() <= before + 3,
            "from {before} to {} MiB",
            resident()
        );
    });
}

#[test]
fn malloc_works_before_main() {
    static EARLY: std::sync::OnceLock<Vec<Vec<u8>>> = std::sync::OnceLock::new();
    #[used]
    #[unsafe(link_section = ".preinit_array")]
    static BEFORE_EVERY_CONSTRUCTOR: extern "C" fn() = {
        extern "C" fn allocate() {
            EARLY.get_or_init(assortment);
        }
        allocate
    };
    preloaded(|| assert_intact(EARLY.get().unwrap()));
}

/// Loading a library with thread-local variables makes the loader grow each
/// thread's table of them, with `malloc`.
#[test]
fn malloc_works_after_dlopen() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("stage7-dlopen");
    if std::env::var_os("RERUN_ON_STAGE").is_none() {
        std::fs::create_dir_all(&folder).unwrap();
        let source = r#"thread_local!(static N: std::cell::Cell<[usize; 99]> = [0; 99].into());
            #[no_mangle] extern "C" fn count() -> usize { N.set([N.get()[0] + 1; 99]); N.get()[98] }"#;
        let mut rustc = assert_cmd::Command::new("rustc");
        rustc.args([
            "-",
            "--crate-type",
            "cdylib",
            "-C",
            "strip=symbols",
            "-o",
            "0.so",
        ]);
        rustc
            .current_dir(&folder)
            .write_stdin(source)
            .assert()
            .success();
        for copy in 1..20 {
            std::fs::copy(folder.join("0.so"), folder.join(format!("{copy}.so"))).unwrap();
        }
    }
    preloaded(|| {
        let (send, receive) = sync_channel::<extern "C" fn() -> usize>(0);
        let older_thread = thread::spawn(move || {
            for count in receive {
                assert_intact(&assortment());
                assert_eq!([count(), count()], [1, 2]);
            }
        });
        for copy in 0..20 {
            let path = std::ffi::CString::new(format!("{}/{copy}.so", folder.display())).unwrap();
            // SAFETY: the library is the one above, whose `count` has this type.
            let count = unsafe {
                let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
                assert!(!library.is_null());
                std::mem::transmute::<*mut c_void, extern "C" fn() -> usize>(libc::dlsym(
                    library,
                    c"count".as_ptr(),
                ))
            };
            send.send(count).unwrap();
        }
        drop(send);
        older_thread.join().unwrap();
    });
}

#[test]
fn a_forked_child_frees_the_blocks_of_a_thread_that_it_lacks() {
    preloaded(|| {
        let ((send, receive), (stop, wait)) = (channel(), channel::<()>());
        let owner = thread::spawn(move || (send.send(assortment()), wait.recv()));
        let theirs = receive.recv().unwrap();
        let mut status = -1;
        // SAFETY: the child uses only the allocator and threads, and then exits.
        unsafe {
            let child = libc::fork();
            if child == 0 {
                assert_intact(&theirs);
                drop(theirs);
                assert_intact(&thread::spawn(assortment).join().unwrap());
                libc::_exit(42);
            }
            libc::waitpid(child, &mut status, 0);
        }
        assert_eq!(libc::WEXITSTATUS(status), 42);
        drop(stop);
        assert!(owner.join().unwrap().0.is_ok());
    });
}

/// Fills the memory that `ulimit` allows with one size after another. Each must
/// end in `ENOMEM`, and get most of the memory that the last one freed.
#[test]
fn limits_give_enomem_and_are_survived() {
    if std::env::var_os("UNDER_ULIMIT").is_none() {
        for limit in ["-v", "-d"] {
            let script = format!("ulimit {limit} 100000; exec \"$0\" limits_give_enomem");
            let mut shell = on_stage("sh");
            shell
                .args(["-c", &script])
                .arg(std::env::current_exe().unwrap());
            let run = shell.env("UNDER_ULIMIT", "1").assert().success();
            assert!(String::from_utf8_lossy(&run.get_output().stdout).contains("1 passed"));
        }
        return;
    }
    use common::preload::c::{free, malloc};
    for size in [48, 3000, 50_000, 1_000_000, 64] {
        // The blocks form a list, since a `Vec` of them could not grow.
        let (mut head, mut total) = (std::ptr::null_mut::<u8>(), 0);
        // SAFETY: each block has room for a link, and is freed once.
        let error = unsafe {
            while let Some(block) = std::ptr::NonNull::new(malloc(size)) {
                block.cast().write(head);
                (head, total) = (block.as_ptr(), total + size);
            }
            let error = std::io::Error::last_os_error();
            while !head.is_null() {
                let next = head.cast::<*mut u8>().read();
                free(std::mem::replace(&mut head, next));
            }
            error
        };
        assert_eq!(error.raw_os_error(), Some(libc::ENOMEM));
        assert!(total > 70 * MIB, "only {total} bytes in blocks of {size}");
    }
}
