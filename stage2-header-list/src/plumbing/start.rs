//! What has to happen before the program's own code runs.
//!
//! The first `malloc` would be too late. It may come from inside the very
//! function that we have to call, or after others have taken the first place.

/// The loader calls every function in this section as the program starts. The
/// number puts ours ahead of the program's own, and the linker's `-z initfirst`
/// puts a preloaded library ahead of all other libraries.
#[used]
#[cfg_attr(
    not(target_vendor = "apple"),
    unsafe(link_section = ".init_array.00100")
)]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
static AT_START: extern "C" fn() = start;

/// No other library is ready yet, so this must not call a function that one of them may
/// have replaced, as a sanitizer does `mallinfo`. Names that start with `__` are glibc's own.
extern "C" fn start() {
    super::lock::register_fork_handlers();
    // `malloc_trim`, `mallopt` and the like still reach glibc's own heap. It sets
    // itself up on first use, and counts on that coming before a second thread.
    #[cfg(preload)]
    {
        unsafe extern "C" {
            safe fn __libc_mallinfo() -> libc::mallinfo;
        }
        __libc_mallinfo();
    }
}
