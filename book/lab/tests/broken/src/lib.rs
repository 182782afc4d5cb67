//! Stage 5, except that a request for certain sizes goes wrong, each in its own way.

mod heap;

pub use heap::{Fit, Heap};
pub use stage5::Memory;
