//! A trace's names, and what each holds as the calls go by. This is what keeps
//! a double free from ever reaching an allocator.

use std::collections::HashMap;
use std::rc::Rc;

use anyhow::{Result, bail};

use super::{Call, Name};

/// What a name holds, if every call so far has succeeded.
#[derive(Clone, Copy, Debug)]
enum Holds {
    Nothing,
    Null,
    Block { size: usize },
    Freed { line: usize },
    Reallocated { line: usize },
}

#[derive(Debug, Default)]
pub struct Names {
    by_text: HashMap<Rc<str>, Name>,
    entries: Vec<(Rc<str>, Holds)>,
    /// The names stand for the ids of a `.rep` file: `p7` is id 7.
    pub(super) are_ids: bool,
    has_leaked: bool,
    live: u128,
    peak_live: u128,
}

impl Names {
    pub fn text(&self, name: Name) -> &str {
        &self.entries[name.index()].0
    }

    /// The most requested bytes that are live at once.
    pub fn peak_live(&self) -> u64 {
        self.peak_live.try_into().unwrap_or(u64::MAX)
    }

    /// Takes back what a failed `realloc` did to its argument, which is still live.
    pub fn revive(&mut self, name: Name, size: usize) {
        self.entries[name.index()].1 = Holds::Block { size };
        self.live += size as u128;
    }

    pub(super) fn get(&mut self, text: &str) -> Name {
        if let Some(&name) = self.by_text.get(text) {
            return name;
        }
        let name = Name(self.entries.len() as u32);
        let text: Rc<str> = text.into();
        self.by_text.insert(text.clone(), name);
        self.entries.push((text, Holds::Nothing));
        name
    }

    pub(super) fn is_live(&self, name: Name) -> bool {
        matches!(self.entries[name.index()].1, Holds::Block { .. })
    }

    /// Follows one call, or refuses it and changes nothing. Gives a warning
    /// for the first block that loses its name.
    pub(super) fn follow(&mut self, call: Call, line: usize) -> Result<Option<String>> {
        let had_block = match call.argument() {
            Some(from) => self.hand_back(from, call, line)?,
            None => false,
        };
        let Some(to) = call.result() else {
            return Ok(None);
        };
        let leaks = self.is_live(to);
        let size = call.size();
        self.entries[to.index()].1 = match size {
            0 if had_block => Holds::Null,
            _ => Holds::Block { size },
        };
        self.live += size as u128;
        self.peak_live = self.peak_live.max(self.live);
        let is_first_leak = leaks && !std::mem::replace(&mut self.has_leaked, true);
        Ok(is_first_leak.then(|| {
            let to = self.describe(to);
            format!("{to} still holds a block, which leaks: it stays live with no name")
        }))
    }

    /// Whether `from` held a block, as opposed to `NULL`.
    fn hand_back(&mut self, from: Name, call: Call, line: usize) -> Result<bool> {
        let is_free = matches!(call, Call::Free(_));
        let name = || self.describe(from);
        let size = match self.entries[from.index()].1 {
            Holds::Block { size } => size,
            Holds::Null => return Ok(false),
            Holds::Nothing if self.are_ids => bail!("unknown {}: nothing has allocated it", name()),
            Holds::Nothing => bail!("unknown name {}: no earlier call assigns it", name()),
            Holds::Freed { line } if is_free => {
                bail!("double free of {}, which line {line} freed", name())
            }
            Holds::Freed { line } => bail!("realloc of {}, which line {line} freed", name()),
            Holds::Reallocated { line } => {
                bail!(
                    "{} is no longer live: line {line} gave it to realloc",
                    name()
                )
            }
        };
        self.live -= size as u128;
        self.entries[from.index()].1 = match is_free {
            true => Holds::Freed { line },
            false => Holds::Reallocated { line },
        };
        Ok(true)
    }

    fn describe(&self, name: Name) -> String {
        match self.text(name) {
            text if self.are_ids => format!("id {}", &text[1..]),
            text => format!("`{text}`"),
        }
    }
}
