//! When to give free memory back to the system.
//!
//! Too soon, and a program that builds and drops the same data pays a fault for
//! every page, every time. Too late, and one peak stays resident for good. So
//! memory goes back when use has fallen by a third. But if the program took some
//! of it again after the last time, twice that much may stay on top.

/// The most that stays for a program that keeps coming back for it. It is also
/// the most that glibc leaves free at the top of its heap.
const MAX_KEPT: usize = 64 * 1024 * 1024;

#[derive(Default)]
pub struct Tide {
    /// The bytes in used blocks: now, at the last ebb, and at most since and before it.
    pub used: usize,
    low: usize,
    high: usize,
    old_high: usize,
    /// How often memory has gone back.
    pub ebbs: usize,
}

impl Tide {
    pub fn rise(&mut self, bytes: usize) {
        self.used += bytes;
        self.high = self.high.max(self.used);
    }

    /// Says whether it is time to give back. A fall of `least` is not worth it.
    pub fn fall(&mut self, bytes: usize, least: usize) -> bool {
        self.used -= bytes;
        let taken_again = self.high.min(self.old_high) - self.low;
        let kept = MAX_KEPT.min(2 * taken_again);
        let is_out = self.high - self.used > least.max(self.high / 3) + kept;
        if is_out {
            self.old_high = self.old_high.max(self.high);
            (self.low, self.high) = (self.used, self.used);
            self.ebbs += 1;
        }
        is_out
    }
}
