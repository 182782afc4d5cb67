//! The hand-back between threads, model-checked: loom runs `src/cache/inbox.rs` in
//! every order that the memory model allows, and fails on a data race.

#[path = "../src/cache/inbox.rs"]
mod inbox;

use std::ptr::NonNull;

use loom::cell::Cell;
use loom::sync::{Arc, atomic};
use loom::thread::{self, JoinHandle};

use inbox::Inbox;

/// A thread that writes `number` in a stand-in for a list, which loom watches, and gives it.
fn giver(inbox: &Arc<Inbox>, number: usize) -> JoinHandle<()> {
    let inbox = inbox.clone();
    thread::spawn(move || {
        let list = Box::leak(Box::new(Cell::new(0)));
        list.set(number);
        assert!(inbox.give(NonNull::from(list).cast()));
    })
}

/// Takes a list, reads its number, and overwrites that as the list's next user would.
fn take(inbox: &Inbox) -> Option<usize> {
    // SAFETY: all that `giver` gives are cells, which are never freed.
    Some(unsafe { inbox.take()?.cast::<Cell<usize>>().as_ref() }.take())
}

#[test]
fn each_list_that_is_given_arrives_once() {
    loom::model(|| {
        let inbox = Arc::new(Inbox::default());
        let givers = [1, 2].map(|number| giver(&inbox, number));
        let mut arrived = Vec::from_iter(take(&inbox));
        givers.into_iter().for_each(|giver| giver.join().unwrap());
        arrived.extend(std::iter::from_fn(|| take(&inbox)));
        arrived.sort();
        assert_eq!(arrived, [1, 2]);
    });
}

#[test]
fn two_threads_never_take_the_same_list() {
    loom::model(|| {
        let inbox = Arc::new(Inbox::default());
        giver(&inbox, 1).join().unwrap();
        let other = inbox.clone();
        let rival = thread::spawn(move || take(&other));
        let taken = [take(&inbox), rival.join().unwrap()];
        assert!(taken == [Some(1), None] || taken == [None, Some(1)]);
    });
}

#[test]
fn an_inbox_holds_eight_lists() {
    loom::model(|| {
        let inbox = Inbox::default();
        let accepted = (0..20).filter(|_| inbox.give(NonNull::dangling()));
        assert_eq!(accepted.count(), 8);
    });
}
