//! What it takes to turn a [`Heap`](crate::Heap) into a program's allocator.
//!
//! It differs from the earlier stages' where the lesson does: calls go through
//! `thread.rs` in place of the lock, and the files that the lesson builds on have
//! moved to `system/`. So nothing below this folder uses it.
//! (`tour.rs` is missing from the list below because it belongs to `main.rs`.)

#![allow(dead_code, reason = "no one stage uses all of the shared plumbing")]

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod c_api;
mod glibc;
pub mod global;
mod lock;
pub mod lone;
mod print;
mod start;
mod thread;
mod tls;

#[cfg(all(preload, not(all(target_os = "linux", target_env = "gnu"))))]
compile_error!("the preload library needs Linux with glibc");
