//! Calls on the process's heap, and a count of how often they take its lock. The tests'
//! own memory comes from elsewhere, so these calls are all that the heap sees.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::process::Command;
use std::sync::LazyLock;
use std::sync::mpsc::{Sender, channel};
use std::{ptr, thread};

use crate::common::stage::{ALIGN, Allocator};

thread_local!(static UNLOCKS: Cell<usize> = const { Cell::new(0) });

/// Stands in front of the C library's. However a lock is taken, it is unlocked once.
#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_mutex_unlock(mutex: *mut c_void) -> c_int {
    type Unlock = unsafe extern "C" fn(*mut c_void) -> c_int;
    // SAFETY: the C library has this function, with this type.
    static REAL: LazyLock<Unlock> = LazyLock::new(|| unsafe {
        std::mem::transmute(libc::dlsym(
            libc::RTLD_NEXT,
            c"pthread_mutex_unlock".as_ptr(),
        ))
    });
    UNLOCKS.set(UNLOCKS.get() + 1);
    // SAFETY: passed on to the caller.
    unsafe { REAL(mutex) }
}

/// How often this thread takes the lock during `work`.
pub fn locks_during(work: impl FnOnce()) -> usize {
    let before = UNLOCKS.get();
    work();
    UNLOCKS.get() - before
}

/// Runs the calling test again, with a process and so a heap to itself.
pub fn alone(body: impl FnOnce()) {
    if std::env::var_os("ALONE").is_some() {
        return body();
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    // The harness names each thread after its test.
    command.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
    let output = command.env("ALONE", "1").output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}\n{said}", output.status);
}

/// A live payload, which is freed when this is dropped.
pub struct Payload {
    pub address: usize,
    layout: Layout,
}

pub fn malloc(size: usize) -> Payload {
    let layout = Layout::from_size_align(size.max(1), ALIGN).unwrap();
    // SAFETY: the size is not 0.
    let address = unsafe { Allocator::new().alloc(layout) }.expose_provenance();
    assert!(address != 0, "malloc({size}) failed");
    Payload { address, layout }
}

impl Drop for Payload {
    fn drop(&mut self) {
        let payload = ptr::with_exposed_provenance_mut(self.address);
        // SAFETY: it is live, has this layout, and is freed once.
        unsafe { Allocator::new().dealloc(payload, self.layout) };
    }
}

pub fn mallocs(size: usize, count: usize) -> Vec<Payload> {
    (0..count).map(|_| malloc(size)).collect()
}

/// Makes enough calls for this thread to have a cache.
pub fn get_busy() {
    (0..100).for_each(|_| drop(malloc(16)));
}

/// Runs `work` on a new, busy thread, and waits until that has ended.
pub fn elsewhere<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> R {
    let body = move || {
        get_busy();
        work()
    };
    thread::spawn(body).join().unwrap()
}

/// Starts a thread that does some `work`, and then sleeps until the answer is dropped.
pub fn sleeper(work: fn()) -> Sender<()> {
    let (ready, is_ready) = channel();
    let (wake, alarm) = channel();
    thread::spawn(move || {
        get_busy();
        work();
        ready.send(()).unwrap();
        _ = alarm.recv();
    });
    is_ready.recv().unwrap();
    wake
}
