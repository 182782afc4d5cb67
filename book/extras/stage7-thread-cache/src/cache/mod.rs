//! A cache of free slots in front of the pages, and the calls that go through it.
//!
//! ```text
//!              a batch             malloc
//!             -------->           -------->
//!     pages               cache               the program
//!             <--------   ^   |   <--------
//!              a batch    |   v      free
//!                         inbox: to and from other threads' caches
//! ```

mod calls;
mod handback;
mod inbox;
mod stock;

// `inbox.rs` takes its atomics from here, so that a test can give it others.
use std::sync::atomic;

pub use calls::Caller;
pub use inbox::Inbox;
pub use stock::Cache;
