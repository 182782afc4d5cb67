//! A cache of free slots in front of the arena, and the calls that go through it.
//!
//! ```text
//!              refill              malloc
//!             -------->           -------->
//!     arena               cache               the program
//!             <--------           <--------
//!               flush               free
//! ```

mod calls;
mod slots;

pub use calls::Lock;
pub use slots::Cache;
