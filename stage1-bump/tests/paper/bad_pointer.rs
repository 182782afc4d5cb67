//! Gives a bad pointer to each call that takes one, in a process of its own.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output};
use std::ptr::NonNull;

use crate::common::model::Model;
use crate::common::stage::ALIGN;

pub const INVALID: &str = "invalid pointer or double free";

/// Passes if each call aborts with these `words`, given the pointer that `make` returns.
pub fn aborts_with(words: &str, make: impl FnOnce(&mut Model) -> NonNull<u8>) {
    if let Ok(call) = std::env::var("BAD_CALL") {
        let mut model = Model::small();
        let bad = make(&mut model);
        let at = model.heap.offset_of(bad);
        println!("\n{}  {call}(the payload at {at})", model.history);
        print!("\nThe heap before that:\n{}", model.heap);
        // SAFETY: none, on purpose; the rules say that the heap notices this mistake.
        unsafe {
            match &*call {
                "free" => model.heap.free(bad),
                "realloc" => _ = model.heap.reallocate(bad, 1, ALIGN),
                _ => _ = model.heap.usable_size(bad),
            }
        }
        std::process::exit(0);
    }
    for call in ["free", "realloc", "usable_size"] {
        let output = rerun_with("BAD_CALL", call);
        let [calls, said] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        let is_ours = |line: &str| line.starts_with(env!("CARGO_PKG_NAME")) && line.contains(words);
        assert!(
            output.status.signal() == Some(libc::SIGABRT) && said.lines().any(is_ours),
            "Bad pointers: `{call}` should abort with \"{words}\".\n\
             It ended with {}, and said {said:?}.\n\nThe calls:{}",
            output.status,
            &calls[calls.find("\n  ").unwrap_or(0)..]
        );
    }
}

/// Runs the calling test again in a new process, with this variable set.
pub fn rerun_with(variable: &str, value: &str) -> Output {
    let program = std::env::current_exe().unwrap();
    // As in `common/preload.rs`, a program for another machine needs its emulator.
    let emulator = std::env::var_os("QEMU");
    let mut command = Command::new(emulator.as_deref().unwrap_or(program.as_os_str()));
    command.args(emulator.as_ref().map(|_| &program));
    // The harness names each thread after its test.
    let thread = std::thread::current();
    command.args([thread.name().unwrap(), "--exact", "--nocapture"]);
    command.env(variable, value).output().unwrap()
}

/// Puts a `header` of zeroes before `payload`, with `size` as its first word.
///
/// # Safety
///
/// Those bytes must be writable.
pub unsafe fn forge(payload: NonNull<u8>, header: usize, size: usize) -> NonNull<u8> {
    // SAFETY: the caller says so.
    unsafe {
        payload.sub(header).write_bytes(0, header);
        payload.sub(header).cast::<usize>().write_unaligned(size);
    }
    payload
}
