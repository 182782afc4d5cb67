//! The hand-back between threads, model-checked: loom runs `src/inbox.rs` in
//! every order that the memory model allows, and fails on a data race.

#[path = "../src/inbox.rs"]
mod inbox;

use loom::sync::{Arc, Mutex, atomic};
use loom::thread;

use inbox::Inbox;
use page::Slot;

/// A stand-in for the real slot, whose link loom can watch.
mod page {
    use std::ptr::NonNull;

    use loom::cell::Cell;

    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub struct Slot(NonNull<Cell<Option<Slot>>>);

    // SAFETY: loom reports it if two threads use a slot with no order between them.
    unsafe impl Send for Slot {}

    impl Slot {
        pub fn new() -> Slot {
            Slot(NonNull::from(Box::leak(Box::new(Cell::new(None)))))
        }

        pub unsafe fn at(start: NonNull<u8>) -> Slot {
            Slot(start.cast())
        }

        pub fn payload(self) -> NonNull<u8> {
            self.0.cast()
        }

        pub fn set_next(self, next: Option<Slot>) {
            // SAFETY: the cell is never freed.
            unsafe { self.0.as_ref() }.set(next);
        }

        /// Reads each link, and then overwrites it, as the slot's next user would.
        pub fn reuse_list(head: Option<Slot>) -> Vec<Slot> {
            // SAFETY: the cell is never freed.
            std::iter::successors(head, |slot| unsafe { slot.0.as_ref() }.take()).collect()
        }
    }
}

fn sorted(mut slots: Vec<Slot>) -> Vec<Slot> {
    slots.sort();
    slots
}

#[test]
fn each_pushed_slot_arrives_once() {
    loom::model(|| {
        let inbox = Arc::new(Inbox::default());
        let slots = [Slot::new(), Slot::new()];
        let pushers = slots.map(|slot| {
            let inbox = inbox.clone();
            thread::spawn(move || assert!(inbox.push(slot)))
        });
        let mut arrived = Slot::reuse_list(inbox.take());
        pushers
            .into_iter()
            .for_each(|pusher| pusher.join().unwrap());
        arrived.extend(Slot::reuse_list(inbox.take()));
        assert_eq!(sorted(arrived), sorted(slots.to_vec()));
    });
}

/// The owner takes the head that a pusher has seen, and the same slot comes back.
#[test]
fn a_head_that_leaves_and_returns_does_no_harm() {
    loom::model(|| {
        let inbox = Arc::new(Inbox::default());
        let [a, b] = [Slot::new(), Slot::new()];
        inbox.push(a);
        let other = inbox.clone();
        let pusher = thread::spawn(move || assert!(other.push(b)));
        let mut arrived = Slot::reuse_list(inbox.take());
        inbox.push(a);
        pusher.join().unwrap();
        arrived.extend(Slot::reuse_list(inbox.take()));
        assert_eq!(sorted(arrived), sorted(vec![a, a, b]));
    });
}

/// One thread ends and another adopts its cache, while a third frees a slot as
/// `free_elsewhere` and `Heap::free` do. The mutex stands for the heap's lock.
#[test]
fn no_slot_is_lost_as_a_cache_changes_hands() {
    loom::model(|| {
        let shared = Arc::new((Inbox::default(), Mutex::new(Vec::new())));
        let slot = Slot::new();
        let other = shared.clone();
        let freer = thread::spawn(move || {
            let (inbox, lock) = &*other;
            if !inbox.push(slot) {
                let mut freed = lock.lock().unwrap();
                let is_parked = inbox.is_closed();
                assert_eq!(inbox.push(slot), !is_parked);
                freed.extend(is_parked.then_some(slot));
            }
        });
        let (inbox, lock) = &*shared;
        lock.lock().unwrap().extend(Slot::reuse_list(inbox.close()));
        lock.lock().map(|_held| inbox.open()).unwrap();
        let mut freed = Slot::reuse_list(inbox.take());
        freer.join().unwrap();
        freed.extend(Slot::reuse_list(inbox.take()));
        freed.extend(lock.lock().unwrap().iter());
        assert_eq!(freed, [slot]);
    });
}
