//! Slabs: blocks that are cut into *slots* of one size, with no headers.

mod arena;
mod batch;
mod class;
mod list;
mod map;
mod slab;
mod slot;
mod walk;

pub use arena::{Arena, SLAB_BYTES};
pub use batch::Batch;
pub use class::{CLASSES, class_for, slot_size};
pub use map::PageMap;
pub use slot::{FreeList, Slot};
