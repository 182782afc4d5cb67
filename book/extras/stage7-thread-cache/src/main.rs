//! The tour: a few calls, and the heap after each.

use stage7 as stage;

#[path = "plumbing/tour.rs"]
mod tour;

fn main() {
    tour::begin("Stage 7: slabs, and a cache for each thread");
    // SAFETY: this program starts no threads.
    let scene = |title| unsafe { tour::scene(title) };

    let mut tour = scene("Small requests are slots in a slab");
    tour.say("A slab is 1024 bytes here. Its one header is shown with the first slot.");
    tour.malloc("a", 24);
    tour.malloc("b", 24);
    tour.say("Freeing a slot merges nothing, and using it again splits nothing.");
    tour.free("a");
    tour.malloc("c", 24);
    tour.say("Another size gets another slab, and a larger request gets a block.");
    tour.malloc("d", 128);
    tour.malloc("e", 500);
    tour.say("A freed slot waits in the cache, and so its slab stays.");
    tour.free("d");

    let mut tour = scene("What defeats it: one slot keeps a whole slab");
    tour.malloc("a", 64);
    tour.malloc("b", 80);
    tour.malloc("c", 96);
    tour.say("240 bytes are live, and three slabs can serve no other size.");
}
