//! The C contract, as a program sees it. Each test runs in a process of its
//! own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::collections::HashSet;
use std::ptr::null_mut;

use common::preload::c::*;
use common::preload::{LIBRARY, on_stage, preloaded};
use libc::{EDOM, EINVAL, ENOMEM};

const HUGE: [usize; 6] = [
    usize::MAX,
    usize::MAX - 15,
    usize::MAX - 40,
    usize::MAX - 5000,
    isize::MAX as usize + 1,
    isize::MAX as usize,
];

/// The result of `call` and the `errno` after it, which is `EDOM` before.
fn with_errno<R>(call: impl FnOnce() -> R) -> (R, i32) {
    // SAFETY: this is the address of the calling thread's own `errno`.
    unsafe {
        libc::__errno_location().write(EDOM);
        (call(), libc::__errno_location().read())
    }
}

#[track_caller]
fn refused(call: impl FnOnce() -> *mut u8) {
    let (payload, errno) = with_errno(call);
    assert!(payload.is_null(), "an impossible size gives null");
    assert_eq!(errno, ENOMEM, "an impossible size sets `errno` to ENOMEM");
}

/// Whether all of the `size` readable bytes at `payload` are `byte`.
unsafe fn holds(payload: *mut u8, size: usize, byte: u8) -> bool {
    // SAFETY: the caller says that they are readable.
    unsafe { std::slice::from_raw_parts(payload, size) }
        .iter()
        .all(|&b| b == byte)
}

#[test]
fn all_ten_functions_are_ours() {
    preloaded(|| {
        let ours = env!("CARGO_PKG_NAME").replace('-', "_");
        for name in NAMES {
            let library = common::preload::library_of(name);
            assert!(
                library.ends_with(&format!("lib{ours}.so")),
                "{name} comes from {library}"
            );
        }
    });
}

#[test]
fn requests_for_nothing_give_unique_pointers() {
    // SAFETY: each payload is freed once.
    preloaded(|| unsafe {
        let payloads = [
            malloc(0),
            malloc(0),
            calloc(0, 8),
            calloc(8, 0),
            realloc(null_mut(), 0),
        ];
        assert!(
            !payloads.contains(&null_mut()),
            "a request for nothing gets an address of its own"
        );
        assert_eq!(
            HashSet::from(payloads).len(),
            payloads.len(),
            "a request for nothing gets an address of its own"
        );
        payloads.into_iter().for_each(|payload| free(payload));
    });
}

#[test]
fn null_and_zero_have_their_special_meanings() {
    // SAFETY: each payload is null or live.
    preloaded(|| unsafe {
        free(null_mut());
        assert_eq!(
            malloc_usable_size(null_mut()),
            0,
            "null has no usable bytes"
        );
        let payload = realloc(null_mut(), 100);
        assert!(!payload.is_null(), "`realloc` of null allocates");
        assert_eq!(
            with_errno(|| realloc(payload, 0)),
            (null_mut(), EDOM),
            "`realloc` to 0 frees, gives null and keeps `errno`"
        );
    });
}

#[test]
fn impossible_sizes_give_enomem_and_lose_nothing() {
    // SAFETY: `kept` stays live, since every `realloc` fails.
    preloaded(|| unsafe {
        for kept_size in [100, 3_000_000] {
            let kept = malloc(kept_size);
            kept.write_bytes(7, kept_size);
            for size in HUGE {
                refused(|| malloc(size));
                refused(|| calloc(1, size));
                refused(|| realloc(kept, size));
                refused(|| aligned_alloc(64, size));
                refused(|| memalign(1 << 63, size));
                refused(|| valloc(size));
                refused(|| pvalloc(size));
                let mut out = kept;
                assert_eq!(
                    with_errno(|| posix_memalign(&mut out, 64, size)),
                    (ENOMEM, EDOM),
                    "`posix_memalign` returns its error, and keeps `errno`"
                );
                assert!(
                    out == kept,
                    "`posix_memalign` leaves its output alone when it fails"
                );
            }
            refused(|| calloc(1 << 32, 1 << 32));
            refused(|| aligned_alloc(1 << 63, 1));
            assert!(
                holds(kept, kept_size, 7),
                "a failed `realloc` leaves the block as it was"
            );
            free(kept);
        }
    });
}

#[test]
fn running_out_of_memory_gives_enomem_and_is_survived() {
    // SAFETY: each payload is written within its size, and freed once.
    preloaded(|| unsafe {
        let limit_data = |rlim_cur| {
            let mut limit = std::mem::zeroed();
            assert_eq!(libc::getrlimit(libc::RLIMIT_DATA, &mut limit), 0);
            let before = std::mem::replace(&mut limit.rlim_cur, rlim_cur);
            assert_eq!(libc::setrlimit(libc::RLIMIT_DATA, &limit), 0);
            before
        };
        for size in [100_000, 3_000_000] {
            let mut payloads = Vec::with_capacity(10_000);
            let before = limit_data(128 << 20);
            let mut error = 0;
            while error == 0 && payloads.len() < payloads.capacity() {
                match with_errno(|| malloc(size)) {
                    (payload, errno) if payload.is_null() => error = errno,
                    (payload, _) => {
                        payload.write_bytes(payloads.len() as u8, 64);
                        payloads.push(payload);
                    }
                }
            }
            limit_data(before);
            for (i, &payload) in payloads.iter().enumerate().rev() {
                assert!(
                    holds(payload, 64, i as u8),
                    "running out harms no live block"
                );
                free(payload);
            }
            assert_eq!(error, ENOMEM, "running out gives null and ENOMEM");
            assert!(
                !malloc(size).is_null(),
                "the heap works again once there is room"
            );
        }
    });
}

#[test]
fn free_keeps_errno() {
    // SAFETY: each payload is freed once.
    preloaded(|| unsafe {
        for size in [1, 5000, 8_000_000] {
            let payload = malloc(size);
            assert_eq!(
                with_errno(|| free(payload)),
                ((), EDOM),
                "`free` keeps `errno`"
            );
        }
    });
}

#[test]
fn calloc_zeroes_what_was_used_before() {
    // SAFETY: each payload is used within its size, and freed once.
    preloaded(|| unsafe {
        for size in [1, 24, 1000, 70_000, 3_000_000].repeat(2) {
            let payload = calloc(size, 1);
            assert!(holds(payload, size, 0), "calloc({size}, 1) gives zeroes");
            payload.write_bytes(0xff, size);
            free(payload);
        }
    });
}

#[test]
fn realloc_keeps_the_contents() {
    // SAFETY: only the latest payload is used, within its size.
    preloaded(|| unsafe {
        let (mut payload, mut size) = (null_mut(), 0);
        for next in [1, 100, 40, 5000, 2_000_000, 9_000_000, 300_000, 17] {
            payload = realloc(payload, next);
            assert!(
                holds(payload, size.min(next), size as u8),
                "`realloc` from {size} to {next} keeps the contents"
            );
            size = next;
            payload.write_bytes(size as u8, size);
        }
    });
}

#[test]
fn good_alignments_are_met() {
    // SAFETY: each payload is written within its size, and freed once.
    preloaded(|| unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let mut made = vec![(valloc(100), page, 100), (pvalloc(100), page, page)];
        for (bits, size) in (3..23).flat_map(|bits| [0, 100, 400_000].map(|size| (bits, size))) {
            let (align, mut out) = (1 << bits, null_mut());
            assert_eq!(
                posix_memalign(&mut out, align, size),
                0,
                "{size} bytes can be aligned to {align}"
            );
            for payload in [out, aligned_alloc(align, size), memalign(align, size)] {
                made.push((payload, align.max(16), size));
            }
        }
        for &(payload, align, size) in &made {
            assert!(
                !payload.is_null() && payload.addr() % align == 0,
                "{size} bytes aligned to {align} were asked for, and {payload:p} is the answer"
            );
            payload.write_bytes(1, size);
        }
        made.into_iter().for_each(|(payload, ..)| free(payload));
    });
}

#[test]
fn bad_alignments_are_refused_or_rounded() {
    // SAFETY: `out` is a place for a pointer, and no payload is used.
    preloaded(|| unsafe {
        for align in [0, 1, 4, 24, 100, usize::MAX] {
            let mut out = std::ptr::dangling_mut();
            assert_eq!(
                with_errno(|| posix_memalign(&mut out, align, 8)),
                (EINVAL, EDOM),
                "a bad alignment gives EINVAL"
            );
            assert!(
                out == std::ptr::dangling_mut(),
                "`posix_memalign` leaves its output alone when it fails"
            );
        }
        for align in [0, 3, 24, usize::MAX] {
            assert_eq!(
                with_errno(|| aligned_alloc(align, 48)),
                (null_mut(), EINVAL),
                "a bad alignment gives EINVAL"
            );
        }
        for (align, rounded) in [(0, 16), (3, 16), (24, 32), (1000, 1024)] {
            let payload = memalign(align, 8);
            assert!(
                !payload.is_null() && payload.addr().is_multiple_of(rounded),
                "`memalign` rounds {align} up to {rounded}"
            );
        }
        assert_eq!(
            with_errno(|| memalign(usize::MAX, 8)),
            (null_mut(), EINVAL),
            "a bad alignment gives EINVAL"
        );
    });
}

#[test]
fn every_usable_byte_may_be_written() {
    // SAFETY: each payload is used within its usable size, and freed once.
    preloaded(|| unsafe {
        let sizes = (0..300).chain([5000, 70_000, 3_000_000]);
        let made: Vec<_> = sizes.map(|size| (malloc(size), size)).collect();
        for &(payload, size) in &made {
            assert_eq!(payload.addr() % 16, 0, "a payload is aligned to 16");
            payload.write_bytes(size as u8, malloc_usable_size(payload).max(size));
        }
        for (payload, size) in made {
            assert!(
                holds(payload, malloc_usable_size(payload).max(size), size as u8),
                "the usable bytes of malloc({size}) are its own"
            );
            free(payload);
        }
    });
}

#[test]
fn the_program_may_call_sbrk_itself() {
    // SAFETY: the harness's other thread is waiting, so only we move the break.
    preloaded(|| unsafe {
        let mut made = Vec::with_capacity(20);
        for round in 0..20 {
            let foreign = libc::sbrk(1001).cast::<u8>();
            foreign.write_bytes(round, 1001);
            let payload = malloc(100_000);
            assert_eq!(payload.addr() % 16, 0, "a payload is aligned to 16");
            payload.write_bytes(0xff, 100_000);
            made.push((foreign, payload, round));
        }
        let top = libc::sbrk(5).cast::<u8>();
        top.write_bytes(9, 5);
        made.iter().rev().for_each(|&(_, payload, _)| free(payload));
        assert!(
            libc::sbrk(0).addr() >= top.addr() + 5 && holds(top, 5, 9),
            "the program's own bytes are not released"
        );
        assert!(
            made.iter()
                .all(|&(foreign, _, round)| holds(foreign, 1001, round)),
            "the program's own bytes are not touched"
        );
    });
}

#[test]
fn threads_free_each_others_blocks() {
    preloaded(common::load::threads_free_each_others_blocks);
}

#[test]
fn mistake_13_fork_under_load() {
    preloaded(common::load::fork_under_load);
}

#[test]
fn the_walk_is_written_at_exit() {
    let file = LIBRARY.with_extension(format!("{}.walk", std::process::id()));
    on_stage("ls").env("HEAP_WALK", &file).assert().success();
    let walk = std::fs::read_to_string(&file).unwrap();
    std::fs::remove_file(&file).unwrap();
    assert!(
        walk.contains("offset") && walk.contains(" bytes: "),
        "{walk}"
    );
}
