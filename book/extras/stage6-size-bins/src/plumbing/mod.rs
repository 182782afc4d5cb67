//! What it takes to turn a [`Heap`](crate::Heap) into a program's allocator.
//!
//! It is that of stages 1 to 5, but for one thing that speed calls for: a
//! program with one thread does not take the lock.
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
