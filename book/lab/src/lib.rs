//! The lab behind `cargo lab`, in layers. Each uses only those above it:
//! `heaplab-core`, then `course`, then `running`, then `commands`.
//!
//! The commands and their formats are the stable interface. This library is
//! shared with the book's press only, and may change in any release.

#![doc(hidden)]

pub mod commands;
pub mod course;
pub mod running;
