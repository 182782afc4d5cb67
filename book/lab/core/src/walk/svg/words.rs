//! Words from top to bottom, each with its offset, its value and its meaning.

use super::bar::{part, text};
use crate::markup::{inline, put};
use crate::walk::{Change, Group, Kind, Word};

/// Where a word's box starts and ends.
const CELL: [f64; 2] = [46.0, 116.0];
const MEANING: f64 = 128.0;
/// The width of a character of the meaning.
const CHARACTER: f64 = 6.65;
const LINE: usize = 14;
const TITLE: usize = 22;
/// Of a longer run of free slots in which nothing happens, only the ends are shown.
const RUN: usize = 4;

pub fn draw(groups: &[&Group], width: usize) -> String {
    if groups.is_empty() {
        return String::new();
    }
    let (mut out, mut label, mut y) = (String::new(), String::from("The words in memory."), 0);
    for run in groups.chunk_by(|a, b| is_dull(a) && is_dull(b)) {
        for (index, group) in run.iter().enumerate() {
            if run.len() <= RUN || index < 2 || index == run.len() - 1 {
                y = draw_group(&mut out, group, width, y);
                put!(label, " {}", describe(group));
            } else if index == 2 {
                let more = format!("⋮ {} more free slots", run.len() - 3);
                out += &text("word", CELL[0], y + 19, &more);
                put!(label, "{}.", more.trim_start_matches('⋮'));
                y += TITLE + 4;
            }
        }
    }
    inline(width, y + 3, &label, &out).replacen(r#"role="group""#, r#"role="img""#, 1)
}

fn is_dull(group: &Group) -> bool {
    let is_slot = group
        .words
        .first()
        .is_some_and(|word| word.kind == Kind::Link);
    is_slot
        && !group
            .words
            .iter()
            .any(|word| matches!(word.change, Some(Change::Was(_))))
}

/// Draws it from the line `y` down, and gives its lower edge.
fn draw_group(out: &mut String, group: &Group, width: usize, mut y: usize) -> usize {
    *out += &text("word name", CELL[0], y + 16, &group.title);
    y += TITLE;
    let (cell, columns) = (
        CELL[0]..CELL[1],
        ((width as f64 - MEANING) / CHARACTER) as usize,
    );
    // These go on top, since the next word's box would cover their lower edge.
    let mut marks = String::new();
    for word in &group.words {
        let mut lines = textwrap::wrap(&word.meaning, columns.max(1));
        // What has changed follows the meaning, on its last line if there is room.
        let (change, last) = (
            change(word),
            lines.last().map_or(0, |line| line.chars().count()),
        );
        let mut column = last + 2;
        if (change.as_ref()).is_some_and(|it| column + it.chars().count() > columns) {
            lines.push("".into());
            column = 0;
        }
        let height = lines.len() * LINE + 6;
        *out += &part(class(word.kind), cell.clone(), y, height);
        *out += &part("outline", cell.clone(), y, height);
        *out += &text("small end", CELL[0] - 5.0, y + 13, &word.offset.to_string());
        if let Some(value) = &word.value {
            let class = if change.is_some() {
                "name middle"
            } else {
                "middle"
            };
            *out += &text(class, CELL[0].midpoint(CELL[1]), y + 14, value);
        }
        for (number, line) in (1..).zip(&lines).filter(|(_, line)| !line.is_empty()) {
            let class = if word.value.is_some() {
                "word"
            } else {
                "word stretch"
            };
            *out += &text(class, MEANING, y + number * LINE, line);
        }
        if let Some(change) = change {
            let (x, line) = (MEANING + column as f64 * CHARACTER, y + lines.len() * LINE);
            let wide = change.chars().count() as f64 * CHARACTER;
            *out += &part("change", x - 3.0..x + wide + 3.0, line - 11, LINE + 1);
            *out += &text("word name", x, line, &change);
            marks += &part("changed", cell.clone(), y, height);
        }
        y += height;
    }
    *out += &marks;
    y
}

fn class(kind: Kind) -> &'static str {
    match kind {
        Kind::Header => "header",
        Kind::Link => "links",
        Kind::Data => "payload",
        Kind::Padding => "padding",
        Kind::Free => "free-space",
        Kind::Unknown => "unknown",
    }
}

fn change(word: &Word) -> Option<String> {
    Some(match word.change.as_ref()? {
        Change::New => "new".into(),
        Change::Was(old) => format!("was {old}"),
    })
}

fn describe(group: &Group) -> String {
    let word = |word: &Word| {
        let value = (word.value.as_ref()).map_or(String::new(), |value| format!("{value}, "));
        let change = change(word).map_or(String::new(), |change| format!(", {change}"));
        format!("at {}, {value}{}{change}", word.offset, word.meaning)
    };
    let words: Vec<String> = group.words.iter().map(word).collect();
    format!("{}: {}.", group.title, words.join("; "))
}
