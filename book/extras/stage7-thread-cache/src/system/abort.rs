//! Output from inside the allocator, where `println!` and `panic!` would call
//! the allocator again.

use std::fmt::{self, Write};
use std::io;

/// Writes straight to a file descriptor, with no buffer to allocate.
pub struct Fd(pub libc::c_int);

impl Write for Fd {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let mut rest = text.as_bytes();
        while !rest.is_empty() {
            // SAFETY: `rest` is readable for its whole length.
            match unsafe { libc::write(self.0, rest.as_ptr().cast(), rest.len()) } {
                written @ 1.. => rest = &rest[written as usize..],
                _ if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
                _ => return Err(fmt::Error),
            }
        }
        Ok(())
    }
}

/// Prints one line on standard error and ends the process with `SIGABRT`.
#[cold]
pub fn abort(message: fmt::Arguments) -> ! {
    let name = env!("CARGO_PKG_NAME");
    let _ = writeln!(Fd(libc::STDERR_FILENO), "{name}: {message}");
    std::process::abort()
}
