//! Turns the recorder's log, which speaks of addresses, into a script with names.

pub mod log;

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Read, Write};

use log::{ALIGNED_ALLOC, CALLOC, Entry, FREE, MALLOC, REALLOC};

pub fn entry(log: &mut dyn Read) -> io::Result<Entry> {
    let mut words = [[0; size_of::<usize>()]; 4];
    log.read_exact(words.as_flattened_mut())?;
    Ok(words.map(usize::from_ne_bytes))
}

/// Writes the next `entries` of the log, and returns how many calls that made.
pub fn script(log: &mut dyn Read, entries: usize, out: &mut dyn Write) -> io::Result<usize> {
    let mut names = Names::default();
    let mut calls = 0;
    for _ in 0..entries {
        if let Some(line) = names.line(entry(log)?) {
            writeln!(out, "{line}")?;
            calls += 1;
        }
    }
    Ok(calls)
}

/// Each block is `pN`, with the lowest N not in use, which keeps the script short.
#[derive(Default)]
struct Names {
    by_address: HashMap<usize, usize>,
    spare: BTreeSet<usize>,
    count: usize,
}

impl Names {
    /// `None` for a call that failed, and for freeing a block that the log never saw.
    fn line(&mut self, entry: Entry) -> Option<String> {
        Some(match entry {
            [FREE, _, old, _] | [REALLOC, 0, old, 0] => {
                let name = self.by_address.remove(&old)?;
                self.spare.insert(name);
                format!("free(p{name})")
            }
            [_, 0, ..] => return None,
            [MALLOC, new, size, _] => format!("p{} = malloc({size})", self.give(new)),
            [CALLOC, new, count, size] => format!("p{} = calloc({count}, {size})", self.give(new)),
            [ALIGNED_ALLOC, new, align, size] => {
                let align = align.checked_next_power_of_two()?;
                format!("p{} = aligned_alloc({align}, {size})", self.give(new))
            }
            [REALLOC, new, old, size] => match self.by_address.remove(&old) {
                Some(name) => {
                    self.by_address.insert(new, name);
                    format!("p{name} = realloc(p{name}, {size})")
                }
                None => format!("p{} = realloc(NULL, {size})", self.give(new)),
            },
            _ => return None,
        })
    }

    fn give(&mut self, address: usize) -> usize {
        let name = self.spare.pop_first().unwrap_or(self.count);
        self.count = self.count.max(name + 1);
        self.by_address.insert(address, name);
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_become_names_and_failures_drop_out() {
        let mut names = Names::default();
        for (entry, line) in [
            ([MALLOC, 100, 24, 0], Some("p0 = malloc(24)")),
            ([CALLOC, 200, 4, 8], Some("p1 = calloc(4, 8)")),
            ([MALLOC, 0, usize::MAX, 0], None),
            ([REALLOC, 0, 100, usize::MAX], None),
            ([REALLOC, 300, 100, 50], Some("p0 = realloc(p0, 50)")),
            ([FREE, 0, 100, 0], None),
            ([REALLOC, 0, 300, 0], Some("free(p0)")),
            (
                [ALIGNED_ALLOC, 512, 48, 1],
                Some("p0 = aligned_alloc(64, 1)"),
            ),
            ([REALLOC, 400, 0, 0], Some("p2 = realloc(NULL, 0)")),
            ([FREE, 0, 200, 0], Some("free(p1)")),
        ] {
            assert_eq!(names.line(entry).as_deref(), line);
        }
    }
}
