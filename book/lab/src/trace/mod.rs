//! A list of calls, read from a script or a malloc-lab `.rep` file.

mod lines;
mod names;
mod rep;
mod script;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

pub use heaplab_host::call::{Call, Name};
use lines::Lines;
pub use names::Names;

/// The most calls that a trace may have.
pub const MAX_CALLS: usize = 50_000_000;

/// [`Call`] knows its names by number only.
pub trait Spell {
    /// The call as a script spells it.
    fn text(self, names: &Names) -> String;
}

impl Spell for Call {
    fn text(self, names: &Names) -> String {
        let to = self.result().map_or("", |to| names.text(to));
        let from = self.argument().map_or("NULL", |from| names.text(from));
        match self {
            Call::Malloc { size, .. } => format!("{to} = malloc({size})"),
            Call::Calloc { count, size, .. } => format!("{to} = calloc({count}, {size})"),
            Call::AlignedAlloc { align, size, .. } => {
                format!("{to} = aligned_alloc({align}, {size})")
            }
            Call::Realloc { size, .. } => format!("{to} = realloc({from}, {size})"),
            Call::Free(_) => format!("free({from})"),
        }
    }
}

/// Calls that are safe to make in order: none uses a block that is not live.
#[derive(Debug, Default)]
pub struct Trace {
    /// What tables and messages call it.
    pub label: String,
    pub calls: Vec<Call>,
    pub names: Names,
    /// What was odd about the file, though not wrong.
    pub warnings: Vec<String>,
}

impl Trace {
    /// Reads a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Trace> {
        if path == Path::new("-") {
            return Trace::read("<stdin>", io::stdin().lock());
        }
        let label = path.display().to_string();
        let file = File::open(path).with_context(|| format!("cannot read {label}"))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        lines::require_size(size).with_context(|| label.clone())?;
        Trace::read(&label, file)
    }

    /// Reads either format from a string. Errors start with `label`.
    pub fn parse(label: &str, text: &str) -> Result<Trace> {
        Trace::read(label, text.as_bytes())
    }

    /// Text that starts with a number is a `.rep` file, and with a call a
    /// script. Only if it is neither does `label`'s extension decide.
    pub fn read(label: &str, input: impl Read) -> Result<Trace> {
        let mut trace = Trace {
            label: label.to_owned(),
            ..Trace::default()
        };
        let mut lines = Lines::new(input);
        match trace.read_lines(&mut lines) {
            Ok(()) => Ok(trace),
            Err(error) if error.is::<io::Error>() => Err(anyhow!("cannot read {label}: {error}")),
            Err(error) => Err(anyhow!("{}: {error:#}", trace.place(lines.number()))),
        }
    }

    fn read_lines(&mut self, lines: &mut Lines<impl Read>) -> Result<()> {
        lines.advance()?;
        let first = lines.current().unwrap_or_default();
        let is_named_rep = self.label.to_ascii_lowercase().ends_with(".rep");
        if rep::is_header_line(first) || is_named_rep && !first.contains('(') {
            return rep::read(lines, self);
        }
        while let Some(line) = lines.current() {
            self.push_line(line, lines.number())?;
            lines.advance()?;
        }
        if self.calls.is_empty() {
            self.warnings.push(format!("{} has no calls", self.label));
        }
        Ok(())
    }

    /// Adds the call on one line of a script, if there is one. On an error,
    /// the trace stays fit for more lines.
    pub fn push_line(&mut self, text: &str, line: usize) -> Result<Option<Call>> {
        let text = lines::without_comment(text);
        if text.is_empty() {
            return Ok(None);
        }
        let call = script::parse(text, &mut self.names)?;
        self.push(call, line)?;
        Ok(Some(call))
    }

    fn push(&mut self, call: Call, line: usize) -> Result<()> {
        ensure!(
            self.calls.len() < MAX_CALLS,
            "a trace may have at most {MAX_CALLS} calls"
        );
        if let Some(leak) = self.names.follow(call, line)? {
            self.warn(line, &leak);
        }
        self.calls.push(call);
        Ok(())
    }

    fn warn(&mut self, line: usize, text: &str) {
        self.warnings.push(format!("{}: {text}", self.place(line)));
    }

    fn place(&self, line: usize) -> String {
        format!("{}, line {}", self.label, line.max(1))
    }

    /// Prints the warnings on standard error, and forgets them.
    pub fn print_warnings(&mut self) {
        for warning in self.warnings.drain(..) {
            eprintln!("warning: {warning}");
        }
    }
}

/// A decimal number, or a hexadecimal one after `0x`. Underscores may group digits.
fn number(text: &str) -> Result<usize> {
    let (digits, radix) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&text[2..], 16),
        _ => (text, 10),
    };
    let mut digits = digits.chars().filter(|&c| c != '_').peekable();
    ensure!(digits.peek().is_some(), "{} is not a number", quoted(text));
    digits.try_fold(0usize, |value, c| {
        let digit = c.to_digit(radix);
        let digit = digit
            .with_context(|| format!("{} is not a whole number of 0 or more", quoted(text)))?;
        let value = value.checked_mul(radix as usize);
        let value = value.and_then(|value| value.checked_add(digit as usize));
        value.with_context(|| format!("the number {} is too large for a size_t", quoted(text)))
    })
}

/// A piece of the input, made short and harmless enough for a message.
fn quoted(text: &str) -> String {
    let start: String = text.chars().take(40).collect();
    let rest = if start.len() < text.len() { "..." } else { "" };
    format!("`{}{rest}`", start.escape_debug())
}
