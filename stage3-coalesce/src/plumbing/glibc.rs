//! Two things that the lock has to ask of glibc. Other C libraries offer neither.

pub use here::*;

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod here {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    unsafe extern "C" {
        /// Since glibc 2.32. It is cleared before a second thread starts.
        safe static __libc_single_threaded: AtomicBool;
        safe fn _IO_list_lock();
        fn _IO_list_unlock();
        fn _IO_list_resetlock();
    }

    /// Whether there has never been another thread, and so nobody to lock out.
    pub fn is_only_thread() -> bool {
        // Relaxed: while it is true, only this thread can change it.
        __libc_single_threaded.load(Relaxed)
    }

    /// Locks stdio's list of open streams. `fork` will too, which its holder may.
    ///
    /// Only if we are the program's `malloc`. If not, stdio does not call us. And other
    /// libraries' fork handlers then run after ours, and may wait for a user of stdio.
    pub fn lock_streams() {
        if cfg!(preload) {
            _IO_list_lock();
        }
    }

    /// # Safety
    ///
    /// This thread must have called `lock_streams`. In a child, `fork` has reset
    /// the lock already, so unlocking it would be once too often.
    pub unsafe fn unlock_streams(in_child: bool) {
        if !cfg!(preload) {
            return;
        }
        // SAFETY: the lock is ours, or else we are the only thread.
        unsafe {
            match in_child {
                true => _IO_list_resetlock(),
                false => _IO_list_unlock(),
            }
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod here {
    pub fn is_only_thread() -> bool {
        false
    }

    pub fn lock_streams() {}

    pub unsafe fn unlock_streams(_in_child: bool) {}
}
