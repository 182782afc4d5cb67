//! Stage 6's heap. It serves large requests, and slabs for the layer above.

mod bins;
mod block;
mod heap;
mod mapped;
mod purge;
mod walk;

pub use block::HEADER;
pub use heap::Heap as Blocks;
pub use mapped::zero;
