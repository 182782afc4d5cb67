//! A thread that frees what others allocate passes its slots on through the inboxes.

use super::atomic::Ordering::Relaxed;
use super::stock::ENOUGH_SLOTS;
use super::{Cache, Inbox};
use crate::pages::{Pages, Slot, Slots};

impl Cache {
    /// Like `refill`, but from the class's inbox, and so without the lock.
    pub fn collect(&mut self, class: usize) -> Option<Slot> {
        let inbox = self.busy_inbox(class)?;
        let Some(head) = inbox.take() else {
            inbox.is_closed.store(false, Relaxed);
            return None;
        };
        // SAFETY: `hand_back` offered it, and the inbox gives it to us alone.
        self.receive(class, unsafe { Slots::from_offer(head) })
    }

    /// Like `spill`, but to the class's inbox, if the slots are other threads' and it has space.
    pub fn hand_back(&mut self, class: usize, slot: Slot) -> Option<()> {
        let inbox = self.busy_inbox(class)?;
        let stock = Some(&mut self.stocks[class]).filter(|stock| stock.fetched == 0)?;
        stock.slots.offer_list(|head| inbox.give(head))?;
        stock.slots.push(slot);
        Some(())
    }

    /// Returns a class's waiting slots to their pages.
    pub fn clear_inbox(&self, pages: &mut Pages, class: usize) {
        while let Some(head) = self.inboxes.get(class).and_then(Inbox::take) {
            // SAFETY: as in `collect`.
            let slots = unsafe { Slots::from_offer(head) };
            pages.take_back(class, slots, slots.len);
        }
    }

    /// Clears every inbox, and keeps it clear until somebody comes to collect.
    pub fn close_inboxes(&self, pages: &mut Pages) {
        for (class, inbox) in self.inboxes.iter().enumerate() {
            inbox.is_closed.store(true, Relaxed);
            self.clear_inbox(pages, class);
        }
    }

    /// A list is long, so only a class with much room may use its inbox.
    fn busy_inbox(&self, class: usize) -> Option<&'static Inbox> {
        let is_busy = self.stocks[class].room >= ENOUGH_SLOTS;
        self.inboxes.get(class).filter(|_| is_busy)
    }
}
