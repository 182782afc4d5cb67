//! One word, of which each thread has its own copy.

pub use model::{get, set};

/// In a shared library, `thread_local!` calls `__tls_get_addr`, which is slow
/// and may call `malloc`. The *initial-exec* model finds the word at a fixed
/// distance from the thread pointer, but stable Rust has no way to ask for it.
#[cfg(all(preload, target_arch = "x86_64"))]
mod model {
    use std::arch::{asm, global_asm};

    global_asm!(
        ".pushsection .tbss, \"awT\", @nobits",
        ".balign 8",
        ".globl stage7_word",
        ".hidden stage7_word",
        "stage7_word: .zero 8",
        ".popsection",
    );

    #[inline(always)]
    pub fn get() -> *mut u8 {
        let word: *mut u8;
        // SAFETY: this reads the calling thread's own copy of the word above.
        unsafe {
            asm!(
                "mov {0}, qword ptr [rip + stage7_word@GOTTPOFF]",
                "mov {0}, qword ptr fs:[{0}]",
                out(reg) word,
                options(nostack, preserves_flags, readonly, pure),
            );
        }
        word
    }

    pub fn set(word: *mut u8) {
        // SAFETY: this writes the calling thread's own copy of the word above.
        unsafe {
            asm!(
                "mov {0}, qword ptr [rip + stage7_word@GOTTPOFF]",
                "mov qword ptr fs:[{0}], {1}",
                out(reg) _,
                in(reg) word,
                options(nostack, preserves_flags),
            );
        }
    }
}

/// Everywhere else, a constant `thread_local!` with no destructor will do.
#[cfg(not(all(preload, target_arch = "x86_64")))]
mod model {
    use std::cell::Cell;

    thread_local!(static WORD: Cell<*mut u8> = const { Cell::new(std::ptr::null_mut()) });

    #[inline(always)]
    pub fn get() -> *mut u8 {
        WORD.get()
    }

    pub fn set(word: *mut u8) {
        WORD.set(word);
    }
}
