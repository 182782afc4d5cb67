//! What it takes to turn a [`Heap`](crate::Heap) into a program's allocator.
//!
//! This folder is the same in every stage, byte for byte, so it never shows up
//! in a diff. The book explains it once, in "Becoming the real malloc".
//! (`tour.rs` is missing from the list below because it belongs to `main.rs`.)

#![allow(dead_code, reason = "no one stage uses all of the shared plumbing")]

pub mod abort;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod c_api;
mod glibc;
pub mod global;
pub mod kernel;
mod lock;
pub mod memory;
pub mod meter;
mod print;
pub mod report;
mod start;

#[cfg(all(preload, not(all(target_os = "linux", target_env = "gnu"))))]
compile_error!("the preload library needs Linux with glibc");
