//! The tour: a few calls, and the heap after each.

use stage1 as stage;

#[path = "plumbing/tour.rs"]
mod tour;

fn main() {
    tour::begin("An allocator of your own design");
    // SAFETY: this program starts no threads.
    let mut tour = unsafe { tour::scene("Is a hole used again?") };
    tour.malloc("a", 100);
    tour.malloc("b", 24);
    tour.free("a");
    tour.malloc("c", 90);
    tour.realloc("b", 200);
}
