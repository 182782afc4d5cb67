//! Small requests are slots in a page, with no headers.

mod common;

use common::model::Model;

#[test]
fn slots_of_one_class_lie_side_by_side() {
    let mut model = Model::small();
    let payloads = [32, 100, 17, 24, 112].map(|size| model.malloc(size));
    assert_eq!(
        payloads.map(|payload| model.heap.offset_of(payload)),
        [8, 1032, 40, 72, 1144],
        "requests for 32, 100, 17, 24 and 112 bytes should fill two pages from their starts"
    );
}

#[test]
fn slots_for_which_the_cache_has_no_room_are_used_again() {
    let mut model = Model::small();
    let sizes = [(); 2].map(|()| {
        (0..200).for_each(|_| _ = model.malloc(16));
        let size = model.heap.size();
        model.free_all();
        size
    });
    assert!(
        sizes[1] <= sizes[0],
        "200 slots were freed and asked for again, and the heap grew: {sizes:?}"
    );
}
