//! A large `calloc` leaves fresh memory untouched. A test that is `preloaded` runs in
//! a process of its own, with the release preload library as its `malloc`.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use common::model::Model;
use common::preload::c::{calloc, free, malloc};
use common::preload::{preloaded, resident};

const MIB: usize = 1 << 20;

fn assert_callocs_cost_little(count: usize, size: usize) {
    let before = resident();
    // SAFETY: `calloc` takes any size.
    assert!((0..count).all(|_| !unsafe { calloc(1, size) }.is_null()));
    let (growth, asked) = (resident().saturating_sub(before), count * size / MIB);
    assert!(
        growth <= asked / 8,
        "`calloc` leaves fresh pages untouched, but {growth} of {asked} MiB are resident"
    );
}

#[test]
fn after_a_larger_block_was_freed() {
    preloaded(|| {
        // SAFETY: each payload is freed once.
        (0..3).for_each(|_| unsafe { free(malloc(20 * MIB)) });
        assert_callocs_cost_little(8, 16 * MIB);
    });
}

#[test]
fn however_many_there_are() {
    preloaded(|| {
        assert_callocs_cost_little(1000, MIB / 2);
        assert_callocs_cost_little(1000, MIB / 8);
    });
}

#[test]
fn memory_that_was_partly_written_comes_back_all_zero() {
    // SAFETY: each payload is used within its size, and freed once.
    preloaded(|| unsafe {
        for size in [5 * MIB + 1001, 70_001].repeat(4) {
            let payload = calloc(1, size);
            let bytes = std::slice::from_raw_parts_mut(payload, size);
            assert!(
                bytes
                    .chunks(4096)
                    .all(|page| *page == [0; 4096][..page.len()]),
                "`calloc` gives zeroes, also where only some pages had been written"
            );
            bytes.iter_mut().step_by(10_000).for_each(|byte| *byte = 1);
            bytes[size - 1] = 1;
            free(payload);
        }
    });
}

#[test]
fn from_64_kib_on_no_fresh_page_is_touched() {
    // SAFETY: this only asks a question.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize };
    // With huge pages, touching a header would make its neighbours resident too.
    // SAFETY: this changes only how the kernel backs this process's memory.
    unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, 1, 0, 0, 0) };
    // A block, and a mapping.
    for size in [MIB / 16, MIB / 2] {
        let mut model = Model::small();
        model.history.push(format!("calloc(1, {size})"));
        let payload = model.heap.allocate_zeroed(1, size, 16).unwrap();
        let skip = payload.align_offset(page);
        // The last page may hold a footer.
        let mut answers = vec![0u8; ((size - skip) / page).saturating_sub(1)];
        // SAFETY: the pages lie in the payload, and there is an answer for each.
        unsafe {
            let pages = payload.add(skip).as_ptr().cast();
            libc::mincore(pages, answers.len() * page, answers.as_mut_ptr());
        }
        let touched = answers.iter().filter(|&answer| answer & 1 != 0).count();
        assert!(
            touched == 0,
            "`calloc` of 64 KiB or more leaves fresh pages untouched, but {touched} are resident"
        );
    }
}

#[test]
fn a_large_calloc_writes_every_used_byte_and_no_other() {
    // The model fills each payload, checks for zeroes, and checks the neighbours.
    for (before, size) in [(200, 65_536), (4072, 70_001), (4056, 81_920)] {
        let mut model = Model::small();
        let [_, a, _] = [before, size, 200].map(|size| model.malloc(size));
        model.free(a);
        model.calloc(1, size).expect("the freed block has room");
    }
}
