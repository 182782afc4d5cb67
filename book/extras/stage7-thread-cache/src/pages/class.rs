//! The sizes that slots come in. A *class* is an index into this series:
//!
//! ```text
//!   class    0   1   2  ...   63  |  64    65   ...   79  |  80   ...     191
//!   size    16  32  48  ... 1024  | 1088  1152  ...  2048 | 2176  ... 256 KiB
//!           every multiple of 16  | 16 sizes for each doubling
//! ```

use crate::ALIGN;

/// From this size on, stage 6 gives a request a mapping of its own.
pub const MAX_SLOT: usize = 256 * 1024;

/// A page starts at a multiple of this, so that is as aligned as a slot can be.
pub const MAX_STRETCH: usize = 16 * 1024;

const EXACT_CLASSES: usize = 64;
pub const CLASSES: usize = EXACT_CLASSES + 16 * (MAX_SLOT / 1024).ilog2() as usize;

/// The class of the smallest slot that will do, if any does. A slot whose size
/// is a multiple of the alignment is aligned, because its page is.
#[inline(always)]
pub fn class_of(size: usize, align: usize) -> Option<usize> {
    let align = align.max(ALIGN).checked_next_power_of_two()?;
    let units = (size.saturating_sub(1) | (align - 1)) / ALIGN;
    if units < EXACT_CLASSES {
        return Some(units);
    }
    let doublings = (units / EXACT_CLASSES).ilog2() as usize;
    let class = EXACT_CLASSES + 16 * doublings + (units >> (doublings + 2)) % 16;
    (class < CLASSES && align <= MAX_STRETCH).then_some(class)
}

pub fn slot_size(class: usize) -> usize {
    match class.checked_sub(EXACT_CLASSES) {
        None => (class + 1) * ALIGN,
        Some(above) => (17 + above % 16) * (64 << (above / 16)),
    }
}
