//! The calls that a test has made, written as a script for `cargo lab walk`.

use std::fmt::{self, Display};
use std::fs::File;
use std::io::Write;

/// A longer history is shown without its beginning.
const SHOWN: usize = 24;

#[derive(Default)]
pub struct History {
    calls: Vec<String>,
    /// A crash leaves no time to print. So `exercise check` names a file in
    /// `CALLS_FILE`, which gets each call before it is made.
    file: Option<File>,
}

impl History {
    pub fn push(&mut self, call: String) {
        if self.calls.is_empty() {
            self.file = std::env::var_os("CALLS_FILE").and_then(|path| File::create(path).ok());
        }
        if let Some(file) = &mut self.file {
            _ = file.write_all(format!("{call}\n").as_bytes());
        }
        self.calls.push(call);
    }
}

impl Display for History {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let hidden = self.calls.len().saturating_sub(SHOWN);
        if hidden > 0 {
            writeln!(f, "  # after {hidden} earlier calls")?;
        }
        let mut shown = self.calls[hidden..].iter();
        shown.try_for_each(|call| writeln!(f, "  {call}"))
    }
}

/// What the payload with this number is called: `a` to `z`, then `a1` and so on.
pub fn name(number: usize) -> String {
    let letter = char::from(b'a' + (number % 26) as u8);
    match number / 26 {
        0 => letter.to_string(),
        round => format!("{letter}{round}"),
    }
}
