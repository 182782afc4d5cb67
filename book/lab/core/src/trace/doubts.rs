//! Lines that are right or wrong according to which calls fail.
//!
//! After `b = realloc(a, 2000)`, `free(a)` is correct C if the `realloc` failed,
//! and a double free if it did not. Reading cannot tell, so it notes a [`Doubt`],
//! and [`Trace::settle`] decides once an allocator has had its say.

use anyhow::{Result, bail};

use super::{Call, Name, Trace};

#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// How many calls come before it.
    pub after: usize,
    pub line: usize,
    pub name: Name,
    pub risk: Risk,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Risk {
    /// The name is assigned to, and may still hold a block.
    Leak,
    /// The name is used, though this earlier line gave it to `realloc`.
    Stale { given_at: usize },
}

/// What a name really holds.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Null,
    Block,
    Dangling,
}

impl Trace {
    /// Whether [`Trace::settle`] has anything to decide. Most traces do not.
    pub fn has_doubts(&self) -> bool {
        !self.names.doubts.is_empty()
    }

    /// Judges the trace by whether each of its calls `failed` on `allocator`.
    /// A use of a block that `realloc` took is an error, and the first leak
    /// gives a warning. This takes no more outcomes than it needs, and judges no
    /// further than they go.
    pub fn settle(
        &self,
        allocator: &str,
        failed: impl IntoIterator<Item = bool>,
    ) -> Result<Option<String>> {
        let mut outcomes = self.calls.iter().zip(failed);
        let mut holds = vec![Holds::Null; self.names.count()];
        let (mut made, mut leak) = (0, None);
        for doubt in &self.names.doubts {
            if doubt.risk == Risk::Leak && leak.is_some() {
                continue;
            }
            for (&call, failed) in outcomes.by_ref().take(doubt.after - made) {
                follow(&mut holds, call, failed);
                made += 1;
            }
            if made < doubt.after {
                break;
            }
            let subject = || {
                let name = self.names.describe(doubt.name);
                format!("{}: {name}", self.place(doubt.line))
            };
            match (doubt.risk, holds[doubt.name.index()]) {
                (Risk::Stale { given_at }, Holds::Dangling) => bail!(
                    "{} is no longer live: line {given_at} gave it to realloc, which succeeded \
                     on {allocator}",
                    subject()
                ),
                (Risk::Leak, Holds::Block) => {
                    let text = "still holds a block, which leaks: it stays live with no name";
                    leak = Some(format!("{} {text}", subject()));
                }
                _ => {}
            }
        }
        Ok(leak)
    }
}

fn follow(holds: &mut [Holds], call: Call, failed: bool) {
    let from = call.argument();
    let taken = from.filter(|from| !failed && holds[from.index()] == Holds::Block);
    if let Some(from) = taken {
        holds[from.index()] = Holds::Dangling;
    }
    // A failed `a = realloc(a, …)` leaves `a` as it was.
    if let Some(to) = call.result().filter(|&to| !failed || from != Some(to)) {
        let is_null = failed || taken.is_some() && call.size() == 0;
        holds[to.index()] = if is_null { Holds::Null } else { Holds::Block };
    }
}
