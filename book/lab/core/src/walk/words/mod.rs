//! What each word of a heap holds, and what a call did to it.
//!
//! Nothing here depends on an address, so every run says the same. A pointer is
//! given as an offset, and the bytes with which the lab fills a payload are never shown.

mod meaning;

use crate::heap::{ALIGN, WORD};

use super::design::Design;
use super::memory::Memory;
use super::slab::Part;
use super::{Block, Frame, State};
use meaning::Reader;

/// The words of one block or slot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    pub offset: usize,
    /// 0 for the end marker.
    pub size: usize,
    pub title: String,
    /// In address order, with no gaps.
    pub words: Vec<Word>,
}

/// One word of the allocator's, or a stretch of bytes that mean nothing to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Word {
    pub offset: usize,
    pub size: usize,
    pub kind: Kind,
    /// `None` for a stretch.
    pub value: Option<String>,
    pub meaning: String,
    pub change: Option<Change>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Part of a header, or a footer.
    Header,
    /// What the allocator keeps at the start of a free payload.
    Link,
    Data,
    Padding,
    Free,
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// The word held nothing that mattered.
    New,
    Was(String),
}

impl Word {
    fn new(offset: usize, kind: Kind, value: impl ToString, meaning: impl ToString) -> Word {
        Word {
            value: Some(value.to_string()),
            meaning: meaning.to_string(),
            ..Word::stretch(offset, WORD, kind, "")
        }
    }

    fn stretch(offset: usize, size: usize, kind: Kind, what: &str) -> Word {
        let unit = if size == 1 { "byte" } else { "bytes" };
        Word {
            offset,
            size,
            kind,
            value: None,
            meaning: format!("{size} {unit} {what}"),
            change: None,
        }
    }

    pub fn end(&self) -> usize {
        self.offset.saturating_add(self.size)
    }
}

impl Group {
    /// The `known` words of a block, with stretches of the `rest` between them.
    fn new(block: &Block, noun: &str, mut known: Vec<Word>, rest: (Kind, &str)) -> Group {
        known.sort_by_key(|word| word.offset);
        let (mut words, mut end) = (Vec::new(), block.offset);
        let gap = |from, to| (from < to).then(|| Word::stretch(from, to - from, rest.0, rest.1));
        for word in known {
            if word.offset >= end {
                words.extend(gap(end, word.offset));
                end = word.end();
                words.push(word);
            }
        }
        words.extend(gap(end, block.end()));
        let name = (block.name.as_ref()).map_or(String::new(), |name| format!("{name}: "));
        let title = match block.size {
            0 => noun.into(),
            size => format!("{name}{noun}, {size} bytes"),
        };
        Group {
            offset: block.offset,
            size: block.size,
            title,
            words,
        }
    }
}

/// The frame's words, with what has changed since `before`, if that is known.
pub fn read(
    frame: &Frame,
    design: Design,
    memory: &Memory,
    before: Option<&[Group]>,
) -> Vec<Group> {
    let reader = Reader {
        frame,
        design,
        memory,
        before: before.unwrap_or_default(),
    };
    let mut groups = Vec::new();
    for part in frame.parts() {
        match part {
            Part::Block(span) if span.state == State::Opaque && design == Design::Stage(2) => {
                let blocks = by_their_sizes(span, frame, memory);
                groups.extend(blocks.iter().map(|block| reader.block(block)));
            }
            Part::Block(block) => groups.push(reader.block(block)),
            Part::Slab(slab) => groups.extend(reader.slab(&slab)),
        }
    }
    let below_top = groups.partition_point(|group| group.offset < frame.top);
    groups.splice(below_top..below_top, reader.end_marker());
    if let Some(before) = before {
        let words = groups.iter_mut().flat_map(|group| &mut group.words);
        words.for_each(|word| word.change = change(word, before));
    }
    groups
}

/// The first step of stage 2 has headers, and a walk that knows nothing of them.
fn by_their_sizes(span: &Block, frame: &Frame, memory: &Memory) -> Vec<Block> {
    let (mut blocks, mut offset) = (Vec::new(), span.offset);
    while offset < span.end() {
        let left = span.end() - offset;
        let is_size =
            |size: &usize| (2 * ALIGN..=left).contains(size) && size.is_multiple_of(ALIGN);
        let Some(size) = memory.word(offset).filter(is_size) else {
            blocks.push(Block::plain(offset, left, State::Opaque));
            break;
        };
        let live = frame.hidden.iter().find(|it| it.offset == offset + ALIGN);
        let lost = Block::plain(offset, size, State::Other("lost".into()));
        blocks.push(Block {
            offset,
            size,
            header: ALIGN,
            ..live.cloned().unwrap_or(lost)
        });
        offset += size;
    }
    blocks
}

fn change(word: &Word, before: &[Group]) -> Option<Change> {
    let value = word.value.as_ref()?;
    let mut all = before.iter().flat_map(|group| &group.words);
    match all.find(|old| (old.offset..old.end()).contains(&word.offset)) {
        Some(Word {
            value: Some(old), ..
        }) => (old != value).then(|| Change::Was(old.clone())),
        Some(old) if old.kind == Kind::Data => Some(Change::Was("data".into())),
        _ => Some(Change::New),
    }
}
