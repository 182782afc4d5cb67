//! The lowest layer: memory from the system, and ways to report.
//!
//! All but `freeze.rs` are part of `plumbing/` in the earlier stages, unchanged.

#![allow(dead_code, reason = "no one stage uses all of the shared plumbing")]

pub mod abort;
pub mod freeze;
pub mod kernel;
pub mod memory;
pub mod meter;
pub mod report;
