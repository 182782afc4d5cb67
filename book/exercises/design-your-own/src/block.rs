//! A block's layout, and all of the pointer arithmetic.

// TODO: decide what a block is, and where its size is kept.
