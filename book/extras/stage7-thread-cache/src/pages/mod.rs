//! Pages: blocks that are cut into *slots* of one size, with no headers.
//!
//! ```text
//!   +--------+------+------+------+------+------+------------------------+
//!   | header | used | free | used | used | free | fresh: never used yet  |
//!   +--------+------+------+------+------+------+------------------------+
//!            ^ the start of a stretch
//! ```

mod class;
mod inspect;
mod page;
mod slot;
mod store;
mod table;

pub use class::{CLASSES, class_of, slot_size};
pub use slot::{Slot, Slots};
pub use store::Pages;
pub use table::{Found, Table};
