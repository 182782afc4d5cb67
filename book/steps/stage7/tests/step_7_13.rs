//! How much a cache may keep depends on how many threads have one.

mod threads;

use std::iter::repeat_with;
use std::sync::mpsc::channel;
use std::thread;

use threads::{elsewhere, get_busy, malloc, use_and_free};

/// How many slots this thread's cache keeps, after it has used many for a long time.
fn slots_kept<const SIZE: usize>() -> usize {
    (0..150).for_each(|_| _ = use_and_free(200, SIZE));
    let freed = use_and_free(200, SIZE);
    // Another thread takes all that went back to the pages.
    elsewhere(|| (0..600).for_each(|_| _ = malloc(SIZE)));
    let ours = repeat_with(|| malloc(SIZE));
    ours.take_while(|slot| freed.contains(slot)).count()
}

/// One test, since a second would be another thread with a cache.
#[test]
fn a_cache_keeps_no_more_than_its_share() {
    get_busy();
    let kept = slots_kept::<8192>();
    assert!(
        kept <= 8,
        "with one thread a class stops at 64 KiB, but this one kept {kept} slots of 8 KiB"
    );

    let sleeper = |_| {
        let ((ready, is_ready), (wake, alarm)) = (channel(), channel::<()>());
        thread::spawn(move || {
            get_busy();
            ready.send(()).unwrap();
            _ = alarm.recv();
        });
        is_ready.recv().unwrap();
        wake
    };
    let _sleepers: Vec<_> = (0..63).map(sleeper).collect();
    let kept = slots_kept::<32768>();
    assert!(
        kept <= 32,
        "with 64 threads a cache's budget is 1 MiB, but this one kept {kept} slots of 32 KiB"
    );
}
