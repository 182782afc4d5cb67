//! Reads the words of a heap, for pictures.
//!
//! A broken allocator may describe memory that is not there, and a header has
//! padding that Rust may not read. So the kernel does the reading: we ask it to
//! write the bytes into a pipe, and it either copies them or refuses.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::AsRawFd;
use std::ptr;

use heaplab_core::heap::{Addresses, WORD};
use heaplab_core::message::Peek;

/// The most words that one request gets from the heap, and from the `Heap` value.
const MOST: usize = 8192;

pub fn take(addresses: Addresses, offsets: &[usize]) -> Option<Peek> {
    let (origin, mut pipe) = (addresses.origin?, Pipe(io::pipe().ok()?));
    let word = |&offset: &usize| {
        let words = pipe.read(origin.checked_add(offset)?, 1)?;
        Some((offset, words[0]))
    };
    let words = offsets.iter().take(MOST).filter_map(word).collect();

    let Addresses { value, memory, .. } = addresses;
    let (count, mut fields) = (MOST.min(value.len() / WORD), Vec::new());
    while let left @ 1.. = count - fields.len() {
        let next = value.start + fields.len() * WORD;
        fields.extend(pipe.read(next, left.min(Pipe::WORDS))?);
    }
    for (address, field) in value.step_by(WORD).zip(&mut fields) {
        if memory.contains(&address) {
            *field = 0;
        }
    }
    Some(Peek {
        origin,
        words,
        fields,
    })
}

struct Pipe((PipeReader, PipeWriter));

impl Pipe {
    /// Every pipe holds 512 bytes, so a write of this many words does not wait.
    const WORDS: usize = 512 / WORD;

    /// `None` if any of the `count` words is not mapped.
    fn read(&mut self, address: usize, count: usize) -> Option<Vec<usize>> {
        let (reader, writer) = &mut self.0;
        let from = ptr::with_exposed_provenance(address);
        // SAFETY: `write` changes no memory, and fails where it cannot read.
        let written = unsafe { libc::write(writer.as_raw_fd(), from, count * WORD) };
        let mut bytes = vec![0; usize::try_from(written).ok()?];
        reader.read_exact(&mut bytes).ok()?;
        let words = bytes.as_chunks().0.iter().copied();
        (bytes.len() == count * WORD).then(|| words.map(usize::from_ne_bytes).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_that_is_not_mapped_is_left_out() {
        let words = [7usize, 8, 9];
        let start = words.as_ptr().expose_provenance();
        let addresses = Addresses {
            origin: Some(0),
            value: start..start + 3 * WORD,
            memory: start + WORD..start + 2 * WORD,
        };
        let peek = take(addresses, &[WORD, start, usize::MAX]).unwrap();
        assert_eq!((peek.words, peek.fields), (vec![(start, 7)], vec![7, 0, 9]));
    }
}
