//! "The rules" of the chapter, to the letter. A `Twin` makes each call on the heap and
//! on paper, and fails with the rule at the first difference.
//!
//! These are part of the suite `pages`, of which a crate with the earlier design has its own.

#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

use std::ptr::NonNull;

use crate::common::model::Model;
use crate::common::stage::{Memory, State};
use crate::paper::Twin;
use crate::paper::bad_pointer::{INVALID, aborts_with, forge, rerun_with};
use crate::random::{for_lists_of, hostile_call, ordinary_call};

const HEADER: usize = 8;
/// The first word of the smallest used block.
const SMALLEST: usize = 32 | 1;
const KIB: usize = 1024;

#[test]
fn an_alignment_is_raised_to_a_power_of_two() {
    for align in [0, 3, 17, 24, 48, 100] {
        let mut twin = Twin::with_step(1024);
        for size in [0, 40, 100] {
            twin.allocate(size, align);
        }
    }
}

#[test]
fn realloc_uses_room_that_is_just_enough() {
    let mut twin = Twin::with_step(1024);
    let [a, b, _] = [208 - HEADER; 3].map(|size| twin.malloc(size));
    twin.free(b);
    twin.realloc(a, 2 * 208 - HEADER);
}

#[test]
fn growing_and_releasing_are_exact_at_the_edge_of_a_step() {
    for size in (2000..2060).chain(3040..3080).step_by(8) {
        let mut twin = Twin::with_step(1024);
        let a = twin.malloc(size);
        twin.free(a);
        let b = twin.malloc(24);
        let b = twin.realloc(b, size).unwrap();
        twin.realloc(b, size - 1024);
        twin.allocate(size, 64);
    }
}

#[test]
fn a_bin_holds_a_32nd_of_a_doubling() {
    for from in [960, 2000, 4000] {
        let mut twin = Twin::with_step(1024);
        let sizes = (from..).step_by(16).take(16);
        let pairs: Vec<_> = sizes
            .clone()
            .map(|size| [size, 200].map(|it| twin.malloc(it)))
            .collect();
        pairs.into_iter().for_each(|[hole, _]| twin.free(hole));
        sizes.for_each(|size| _ = twin.malloc(size));
    }
}

#[test]
fn a_search_looks_at_eight_blocks_of_a_bin() {
    // Blocks of 2048 and 2064 bytes share a bin.
    for in_front in [7, 8] {
        let mut twin = Twin::with_step(1024);
        let sizes = [2056].into_iter().chain([2040].repeat(in_front));
        let pairs: Vec<_> = sizes
            .map(|size| [size, 200].map(|it| twin.malloc(it)))
            .collect();
        pairs.into_iter().for_each(|[hole, _]| twin.free(hole));
        twin.malloc(2056);
    }
}

#[test]
fn a_last_block_that_the_search_passed_over_needs_no_growth() {
    let mut twin = Twin::with_step(32 * KIB);
    let pairs = [(); 8].map(|()| [2040, 1000].map(|size| twin.malloc(size)));
    // This leaves a last block of 2080 bytes, which shares a bin with the holes of 2048.
    twin.malloc(32 * KIB - 8 * (2048 + 1008) - 2080 - HEADER);
    pairs.into_iter().for_each(|[hole, _]| twin.free(hole));
    twin.malloc(2056);
}

#[test]
fn a_block_that_releasing_shortens_joins_its_bin_anew() {
    let mut twin = Twin::with_step(1024);
    let [hole, _, top] = [1016, 1016, 3064].map(|size| twin.malloc(size));
    twin.free(hole);
    twin.free(top);
}

#[test]
fn mapping_starts_at_256_kib_and_ends_at_a_pages_alignment() {
    for (size, align) in [(256 * KIB - 1, 16), (256 * KIB, 4096), (256 * KIB, 8192)] {
        Twin::with_step(1024).allocate(size, align);
    }
}

#[test]
fn a_hole_comes_before_a_mapping() {
    let mut twin = Twin::with_step(1024);
    let [a, b, _] = [200 * KIB, 200 * KIB, 200].map(|size| twin.malloc(size));
    twin.free(a);
    twin.free(b);
    twin.malloc(300 * KIB);
}

#[test]
fn the_break_grows_if_mmap_fails() {
    if std::env::var_os("NO_MMAP").is_none() {
        let output = rerun_with("NO_MMAP", "1");
        let said = String::from_utf8_lossy(&output.stderr);
        return assert!(
            output.status.success(),
            "Mapping: if `mmap` fails, the break grows.\n{said}"
        );
    }
    let mut model = Model::small();
    // SAFETY: this process runs one test, and has all the addresses that it needs.
    let payload = unsafe {
        let mut limit = std::mem::zeroed();
        libc::getrlimit(libc::RLIMIT_AS, &mut limit);
        libc::setrlimit(
            libc::RLIMIT_AS,
            &libc::rlimit {
                rlim_cur: 0,
                ..limit
            },
        );
        let payload = model.heap.allocate(300 * KIB, 16);
        libc::setrlimit(libc::RLIMIT_AS, &limit);
        payload
    };
    assert!(
        payload.is_some(),
        "malloc(300 KiB) failed, with room above the break"
    );
}

#[test]
fn dropping_a_heap_unmaps_its_mappings() {
    // Another test's thread could map the same addresses again.
    if std::env::var_os("ALONE").is_none() {
        let is_ok = rerun_with("ALONE", "1").status.success();
        return assert!(
            is_ok,
            "Mapping: dropping the heap unmaps those that are live"
        );
    }
    let mut model = Model::small();
    let mappings = [(); 2].map(|()| model.malloc(256 * KIB));
    drop(model);
    for mapping in mappings {
        // SAFETY: this only asks a question, and has room for the one answer.
        let answer = unsafe { libc::mincore(mapping.as_ptr().cast(), 1, &mut 0) };
        assert_eq!(answer, -1, "it is still mapped");
    }
}

#[test]
fn largest_freed_is_the_largest_mapping_below_32_mib() {
    let mut twin = Twin::with_step(1024);
    let [huge, large, less] = [32 << 20, 2 << 20, 512 * KIB].map(|size| twin.malloc(size));
    for mapping in [huge, large, less] {
        twin.free(mapping);
    }
    let [a, _, b, c] = [2 << 20, (2 << 20) + 1, 2 << 20, 1 << 20].map(|size| twin.malloc(size));
    for block in [c, b, a] {
        twin.free(block);
    }
}

#[test]
fn mappings_are_resized_and_keep_their_order() {
    let mut twin = Twin::with_step(1024);
    let [a, b, c, d] = [320, 384, 448, 512].map(|size| twin.malloc(size * KIB));
    twin.realloc(b, 900 * KIB + 1);
    twin.realloc(c, 256 * KIB);
    twin.free(a);
    twin.realloc(d, 256 * KIB - 1);
}

/// A twin for long runs. It fills no payload, and compares the walks only when asked.
struct Sprint(Twin);

impl Sprint {
    fn allocate(&mut self, size: usize, align: usize) -> NonNull<u8> {
        let twin = &mut self.0;
        twin.paper.notes.rules.clear();
        twin.model
            .history
            .push(format!("aligned_alloc({align}, {size})"));
        let payload = twin.model.heap.allocate(size, align);
        let expected = twin.paper.allocate(size, align);
        twin.compare_answers(expected, payload);
        twin.compare_breaks();
        twin.compare_usable_sizes(expected.unwrap(), payload.unwrap());
        payload.unwrap()
    }

    /// Not for mappings, which have other addresses on paper.
    fn free(&mut self, payload: NonNull<u8>) {
        let twin = &mut self.0;
        twin.paper.notes.rules.clear();
        let at = twin.model.heap.offset_of(payload);
        twin.model
            .history
            .push(format!("free(the payload at {at})"));
        twin.paper.free(payload.addr().get());
        // SAFETY: each test frees a payload once.
        unsafe { twin.model.heap.free(payload) };
        twin.compare_breaks();
    }

    /// Allocates `count` payloads, and frees them in a scattered order.
    fn churn(&mut self, size: usize, count: usize) {
        let mut live: Vec<_> = (0..count).map(|_| self.allocate(size, 16)).collect();
        self.0.compare_walks();
        while !live.is_empty() {
            self.free(live.swap_remove(1009 % live.len()));
        }
        self.0.compare_walks();
    }
}

#[test]
fn a_stretch_and_a_page_go_by_the_step() {
    for step in [
        64,
        1024,
        3008,
        8 * KIB,
        64 * KIB,
        256 * KIB - 16,
        256 * KIB,
        1024 * KIB,
    ] {
        let mut sprint = Sprint(Twin::with_step(step));
        for size in [16, 128, 144, 512, 1024] {
            sprint.churn(size, size / 16 + 9);
        }
    }
}

#[test]
fn large_slots_wait_longer_and_have_larger_pages() {
    for step in [256 * KIB, 1024 * KIB] {
        for size in [
            1025,
            2049,
            8 * KIB,
            16 * KIB,
            20_000,
            40_000,
            64 * KIB,
            64 * KIB + 1,
        ] {
            Sprint(Twin::with_step(step)).churn(size, 240);
        }
    }
}

#[test]
fn a_slot_is_a_multiple_of_its_alignment_up_to_16_kib() {
    for align in [32, 1024, 16 * KIB, 32 * KIB] {
        let mut sprint = Sprint(Twin::with_step(256 * KIB));
        (0..180).for_each(|_| _ = sprint.allocate(align + 1, align));
    }
}

#[test]
fn room_grows_with_each_visit_up_to_its_limit() {
    let cases = [
        (1024, 16),
        (1024, 128),
        (256 * KIB, 16),
        (256 * KIB, 256),
        (256 * KIB, 1024),
    ];
    for (step, size) in cases {
        let mut sprint = Sprint(Twin::with_step(step));
        // Below these, neither tide goes out and takes the room away.
        let count = if step == 1024 {
            900
        } else {
            1100 * KIB / size.max(512)
        };
        (0..count).for_each(|_| _ = sprint.allocate(size, 16));
        (0..3).for_each(|_| sprint.churn(size, 300));
    }
}

#[test]
fn the_tide_keeps_twice_what_came_back_up_to_64_mib() {
    let mut sprint = Sprint(Twin::with_step(1024));
    for count in [30, 10, 60, 60, 750, 750] {
        let live: Vec<_> = (0..count).map(|_| sprint.allocate(200 * KIB, 16)).collect();
        live.into_iter().rev().for_each(|it| sprint.free(it));
    }
}

#[test]
fn a_fall_of_one_step_is_not_enough() {
    for size in [2040, 2056] {
        let mut twin = Twin::with_step(2048);
        twin.allocate(300, 4096);
        let a = twin.malloc(size);
        twin.free(a);
        let b = twin.malloc(size);
        twin.free(b);
    }
}

#[test]
fn the_insides_of_holes_of_64_kib_are_given_back() {
    // SAFETY: this only asks a question.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize };
    // The first hole's links lie just below the start of a page, and then just above it.
    assert_holes_are_given_back(page, page - KIB - 32);
    assert_holes_are_given_back(page, page - KIB);
}

fn assert_holes_are_given_back(page: usize, first_block: usize) {
    let mut model = Model::small();
    model.malloc(first_block - HEADER);
    let sizes = [70 * KIB, 70 * KIB, 64 * KIB - 48, 64 * KIB, 100 * KIB];
    let holes = sizes.map(|size| [model.malloc(size - HEADER), model.malloc(200)][0]);
    let peak = [(); 4].map(|()| model.malloc(200 * KIB));
    holes.into_iter().chain(peak).for_each(|it| model.free(it));
    for (hole, size) in holes.into_iter().zip(sizes) {
        let skip = (hole.addr().get() + 16).next_multiple_of(page) - hole.addr().get();
        let mut answers = vec![0u8; (size - 16 - skip) / page];
        // SAFETY: the pages lie in the hole, and there is an answer for each.
        unsafe {
            let pages = hole.add(skip).as_ptr().cast();
            libc::mincore(pages, answers.len() * page, answers.as_mut_ptr());
        }
        assert!(
            answers
                .iter()
                .all(|answer| (answer & 1 == 0) == (size >= 64 * KIB)),
            "Releasing gives back the whole pages inside each hole of 64 KiB or more, and no \
             others. In the hole of {size} bytes, 1 marks those that are resident: {answers:?}"
        );
    }
}

#[test]
fn realloc_asks_for_a_quarter_more_and_then_for_the_exact_size() {
    for limit in [usize::MAX, 0] {
        let mut twin = Twin::with_step(1024);
        let [a, b] = [24, 900].map(|size| twin.malloc(size));
        twin.set_limit(limit);
        let b = twin.realloc(b, 920).unwrap();
        for size in [613, 612, 601, 600, 200] {
            twin.realloc(b, size);
        }
        twin.realloc(a, 33);
    }
}

#[test]
fn a_live_slot_is_no_double_free_whatever_it_holds() {
    let mut model = Model::small();
    let slots = [(); 17].map(|()| model.heap.allocate(16, 16).unwrap());
    // SAFETY: every slot lies in the heap's memory, and is freed once.
    unsafe {
        model.heap.free(slots[0]);
        let free_slot = slots[0].cast::<[usize; 2]>().read();
        for slot in &slots[1..] {
            slot.cast().write(free_slot);
            model.heap.free(*slot);
        }
    }
    let is_all_free = model.blocks().iter().all(|row| row.1 == State::Free);
    assert!(
        is_all_free,
        "`free` takes a slot that holds a copy of a free one's bytes"
    );
}

#[test]
fn a_live_slot_is_no_double_free_even_with_its_own_seal() {
    let mut model = Model::small();
    let slots = [(); 17].map(|()| model.heap.allocate(16, 16).unwrap());
    // SAFETY: every slot lies in the heap's memory, and is live when it is passed.
    unsafe {
        for slot in slots {
            model.heap.free(slot);
            let while_free = slot.cast::<[usize; 2]>().read();
            assert_eq!(model.heap.allocate(16, 16), Some(slot));
            slot.cast().write(while_free);
            assert_eq!(model.heap.reallocate(slot, 16, 16), Some(slot));
        }
        slots.into_iter().for_each(|slot| model.heap.free(slot));
    }
    let is_all_free = model.blocks().iter().all(|row| row.1 == State::Free);
    assert!(is_all_free, "Bad pointers: a seal alone proves nothing");
}

#[test]
fn pages_lie_far_up_a_large_heap_and_blocks_serve_above_the_table() {
    let mut model = Model::on(Memory::private(3 << 30).with_step(2032));
    let mut usable = |gap, size| {
        model.history.push(format!(
            "# somebody else calls sbrk({gap})\n  malloc({size})"
        ));
        model.heap.memory().sbrk(gap).expect("room for the gap");
        let payload = model.heap.allocate(size, 16).expect("there is room");
        // SAFETY: it is live.
        unsafe { model.heap.usable_size(payload) }
    };
    assert_eq!(usable(0, 32), 32, "a small request gets a slot");
    assert_eq!(usable(3 << 29, 64), 64, "a small request gets a slot");
    assert!(
        usable(1 << 29, 128) >= 128,
        "No page: the request gets a block"
    );
}

#[test]
fn a_block_just_above_the_table_is_no_slot() {
    let mut model = Model::on(Memory::private(3 << 30));
    // The table covers 2 GiB of a heap with the book's step.
    model
        .heap
        .memory()
        .sbrk((2 << 30) - KIB)
        .expect("room for the gap");
    let payload = model.malloc(200);
    model.free(payload);
}

#[test]
fn a_slot_stays_if_it_cannot_move_to_a_smaller_one() {
    let mut twin = Twin::with_step(1024);
    let [a, _] = [128, 1016].map(|size| twin.malloc(size));
    twin.set_limit(0);
    twin.realloc(a, 1);
}

#[test]
fn random_calls_follow_the_rules() {
    for_lists_of(ordinary_call(), 12, &|calls| {
        Twin::with_step(1024).play(calls)
    });
}

#[test]
fn so_do_they_with_a_shared_and_limited_break() {
    for_lists_of(hostile_call(), 12, &|calls| {
        Twin::with_step(4000).play(calls)
    });
}

#[test]
fn a_free_block_is_a_double_free() {
    aborts_with("double free", |model| {
        let [_, b, _] = [200; 3].map(|size| model.malloc(size));
        model.free(b);
        b
    });
}

#[test]
fn a_header_that_is_merged_away_stays_marked_free() {
    let mut model = Model::small();
    let [a, b, c, _] = [200; 4].map(|size| model.malloc(size));
    for payload in [a, c, b] {
        model.free(payload);
    }
    // SAFETY: both words lie in the heap's memory.
    let headers = [b, c].map(|payload| unsafe { payload.sub(HEADER).cast::<usize>().read() });
    assert!(
        headers.iter().all(|word| word & 1 == 0),
        "Freeing: a header that is merged away stays marked free"
    );
}

#[test]
fn a_block_that_merged_backwards_is_a_double_free() {
    aborts_with("double free", |model| {
        let [a, b, _] = [200; 3].map(|size| model.malloc(size));
        model.free(a);
        model.free(b);
        b
    });
}

#[test]
fn a_block_that_a_later_free_absorbed_is_a_double_free() {
    aborts_with("double free", |model| {
        let [a, b, _] = [200; 3].map(|size| model.malloc(size));
        model.free(b);
        model.free(a);
        b
    });
}

#[test]
fn a_misaligned_header_is_invalid() {
    // SAFETY: the forged header lies in the payload.
    aborts_with(INVALID, |model| unsafe {
        forge(model.malloc(400).add(72), HEADER, SMALLEST)
    });
}

#[test]
fn a_header_below_the_heap_is_invalid() {
    // SAFETY: the forged header lies in the bytes taken before the heap began.
    aborts_with(INVALID, |model| unsafe {
        let memory = Memory::private(1 << 20);
        let below = memory.sbrk(400).unwrap();
        *model = Model::on(memory);
        model.malloc(200);
        forge(below.add(64), HEADER, SMALLEST)
    });
}

#[test]
fn a_header_above_the_heap_is_invalid() {
    // SAFETY: the address lies in the reservation, where reading it would crash.
    aborts_with(INVALID, |model| unsafe { model.malloc(200).add(1 << 20) });
}

#[test]
fn a_size_below_min_block_is_invalid() {
    // SAFETY: the forged header lies in the payload.
    aborts_with(INVALID, |model| unsafe {
        forge(model.malloc(400).add(64), HEADER, SMALLEST - 16)
    });
}

#[test]
fn a_size_that_leads_past_the_end_is_invalid() {
    // SAFETY: the forged header lies in the payload.
    aborts_with(INVALID, |model| unsafe {
        forge(model.malloc(400).add(64), HEADER, SMALLEST + 1024)
    });
}

#[test]
fn a_foreign_blocks_header_is_invalid() {
    aborts_with(INVALID, |model| {
        let a = model.malloc(200);
        model.foreign_sbrk(100);
        model.malloc(2000);
        // SAFETY: the foreign block starts one step after the first.
        unsafe { a.add(1024) }
    });
}
