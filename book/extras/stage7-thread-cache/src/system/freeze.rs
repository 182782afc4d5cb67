//! Reads a word that the program may never have written.

use std::mem::MaybeUninit;

/// The word's value, or some number if it has none. Rust has no function for
/// this: merely comparing uninitialised bytes is undefined behaviour. But what
/// comes out of assembly code is a number, even if that code is empty.
#[inline(always)]
pub fn freeze(word: MaybeUninit<usize>) -> usize {
    let number;
    // SAFETY: there are no instructions, and a register may be given any bytes.
    unsafe {
        std::arch::asm!(
            "/* {0} */",
            inlateout(reg) word => number,
            options(nomem, nostack, preserves_flags),
        );
    }
    number
}
