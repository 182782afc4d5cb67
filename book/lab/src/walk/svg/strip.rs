//! One heap, drawn from left to right: arrows, blocks, offsets, the search.

use std::ops::Range;

use super::{CHARACTER, Layout, SMALL_CHARACTER, arrows};
use crate::markup::{escape, put};
use crate::walk::text::link_text;
use crate::walk::{Block, Frame, State, density, totals};

/// A heap with more blocks than this is drawn by how full each stretch is.
pub const MANY: usize = 128;

const BAR: usize = 34;
const OFFSETS: usize = 14;
const VISITS: usize = 17;
const MARK: f64 = 13.0;
/// Leaves room for the strokes at either end.
const INSET: f64 = 2.0;

pub fn height(layout: Layout) -> usize {
    top(layout) + BAR + OFFSETS + VISITS
}

fn top(layout: Layout) -> usize {
    match layout.lanes {
        0 => 4,
        lanes => lanes * arrows::LANE + arrows::HEAD,
    }
}

pub fn draw(frame: &Frame, layout: Layout) -> String {
    let mut strip = Strip {
        frame,
        layout,
        top: top(layout),
        out: String::new(),
    };
    if frame.blocks.len() > MANY {
        strip.summary();
    } else {
        frame.blocks.iter().for_each(|block| strip.block(block));
        let arrows = arrows::draw(frame, strip.top, |offset| strip.x(offset));
        strip.out += &arrows;
        strip.visits();
    }
    strip.offsets();
    strip.out
}

/// A stretch of one kind of bytes.
pub fn part(class: &str, x: Range<f64>, y: usize, height: usize) -> String {
    let (left, width) = (x.start, x.end - x.start);
    if x.is_empty() {
        String::new()
    } else if class == "padding" {
        // One thick dashed line makes stripes. A pattern would need an id.
        let middle = y + height / 2;
        format!(
            r#"<path class="padding" stroke-width="{height}" d="M{left:.1} {middle}h{width:.1}"/>"#
        )
    } else {
        format!(
            r#"<rect class="{class}" x="{left:.1}" y="{y}" width="{width:.1}" height="{height}"/>"#
        )
    }
}

pub fn visit_mark(x: f64, y: usize, number: usize) -> String {
    format!(
        "<circle class=\"visit\" cx=\"{x:.1}\" cy=\"{y}\" r=\"6.5\"/>\
         <text class=\"small middle\" x=\"{x:.1}\" y=\"{y}\" dy=\"3.5\">{number}</text>"
    )
}

struct Strip<'a> {
    frame: &'a Frame,
    layout: Layout,
    /// The upper edge of the blocks.
    top: usize,
    out: String,
}

impl Strip<'_> {
    fn x(&self, offset: usize) -> f64 {
        let share = offset as f64 / self.layout.bytes.max(1) as f64;
        INSET + share * (self.layout.width as f64 - 2.0 * INSET)
    }

    fn part(&mut self, class: &str, bytes: Range<usize>) {
        self.out += &part(class, self.x(bytes.start)..self.x(bytes.end), self.top, BAR);
    }

    fn text(&mut self, class: &str, x: f64, y: usize, text: &str) {
        put!(
            self.out,
            r#"<text class="{class}" x="{x:.1}" y="{y}">{}</text>"#,
            escape(text)
        );
    }

    fn block(&mut self, block: &Block) {
        let Block { offset, size, .. } = *block;
        let state = escape(&block.state.to_string());
        let visited = if self.frame.visited.contains(&offset) {
            " visited"
        } else {
            ""
        };
        put!(
            self.out,
            r#"<g class="block {state}{visited}" tabindex="0" "#
        );
        put!(
            self.out,
            r#"data-offset="{offset}" data-size="{size}" data-state="{state}""#
        );
        if let Some(name) = &block.name {
            put!(self.out, r#" data-name="{}""#, escape(name));
        }
        put!(self.out, "><title>{}</title>", escape(&fields(block)));

        let payload = offset + block.header;
        self.part("header", offset..payload);
        match block.state {
            State::Used => {
                let padding = block.requested.map_or(block.end(), |bytes| payload + bytes);
                self.part("payload", payload..padding);
                self.part("padding", padding..block.end());
            }
            State::Free => self.part("free-space", payload..block.end()),
            _ => self.part("unknown", payload..block.end()),
        }
        self.part("outline", offset..block.end());
        self.label(block);
        self.out += "</g>";
    }

    /// The name or the state, and the size under it, as far as they fit.
    fn label(&mut self, block: &Block) {
        let [start, payload, end] =
            [block.offset, block.offset + block.header, block.end()].map(|at| self.x(at));
        let place = |text: &str, character: f64, from: f64| {
            let fits = text.chars().count() as f64 * character <= end - from;
            fits.then_some((from + end) / 2.0)
        };
        if let Some(name) = &block.name {
            // A name matters enough to reach over the header.
            if let Some(x) = place(name, CHARACTER, payload).or(place(name, CHARACTER, start)) {
                self.text("name middle", x, self.top + 15, name);
            }
        } else if let state = block.state.to_string()
            && let Some(x) = place(&state, CHARACTER, payload + 1.0)
        {
            self.text("middle", x, self.top + 15, &state);
        }
        let size = block.size.to_string();
        if let Some(x) = place(&size, SMALL_CHARACTER, payload + 1.0) {
            self.text("small middle", x, self.top + 28, &size);
        }
    }

    /// Numbers the places that the search looked at, where a mark has room.
    fn visits(&mut self) {
        let y = self.top + BAR + OFFSETS + VISITS / 2;
        let mut visits: Vec<(usize, usize)> = self.frame.visited.iter().copied().zip(1..).collect();
        visits.sort();
        let mut clear_from = 0.0;
        for (offset, number) in visits {
            let x = (self.x(offset) + 6.0).min(self.layout.width as f64 - 8.0);
            // A mark may move aside for its neighbour, but not so far as to mislead.
            if x + MARK >= clear_from {
                self.out += &visit_mark(x.max(clear_from), y, number);
                clear_from = x.max(clear_from) + MARK;
            }
        }
    }

    /// Marks the break, and gives the offset of each block that has room for it.
    fn offsets(&mut self) {
        let y = self.top + BAR + OFFSETS - 3;
        let length = |text: &str| text.len() as f64 * SMALL_CHARACTER;
        let word = if self.frame.has_break { "break" } else { "end" };
        let (label, x) = (format!("{word} {}", self.frame.top), self.x(self.frame.top));
        let (from, to) = (self.top - 3, self.top + BAR + 3);
        put!(self.out, r#"<path class="break" d="M{x:.1} {from}V{to}"/>"#);
        let left = if x + length(&label) < self.layout.width as f64 {
            x
        } else {
            x - length(&label)
        };
        self.text("small", left, y, &label);

        let taken = left - 4.0..left + length(&label) + 4.0;
        let mut clear_from = 0.0;
        let blocks = &self.frame.blocks;
        for block in &blocks[..if blocks.len() > MANY { 1 } else { blocks.len() }] {
            let (label, x) = (block.offset.to_string(), self.x(block.offset));
            let end = x + length(&label);
            let is_clear = x >= clear_from && (end <= taken.start || x >= taken.end);
            if is_clear && end <= self.layout.width as f64 {
                self.text("small", x, y, &label);
                clear_from = end + 5.0;
            }
        }
    }

    /// Columns that stand as high as their stretch of the heap is full.
    fn summary(&mut self) {
        let width = self.layout.bytes.div_ceil((self.layout.width / 3).max(1));
        let floor = self.top + BAR;
        put!(self.out, r#"<path class="payload" d="M{INSET} {floor}"#);
        for (cell, share) in (1..).zip(density(self.frame, width)) {
            let x = self.x(self.frame.extent().min(cell * width));
            put!(self.out, "V{:.1}H{x:.1}", floor as f64 - share * BAR as f64);
        }
        put!(self.out, r#"V{floor}z"/>"#);
        self.part("outline", 0..self.frame.extent());
        let part = |(state, count, bytes)| format!("{count} {state} ({bytes} bytes)");
        let parts: Vec<String> = totals(&self.frame.blocks).into_iter().map(part).collect();
        let text = format!("Height is the share in use. Blocks: {}", parts.join(", "));
        self.text("small", INSET, floor + OFFSETS + 10, &text);
    }
}

/// What a block's header says, and how its bytes are spent.
fn fields(block: &Block) -> String {
    let name = block
        .name
        .as_ref()
        .map_or(String::new(), |name| format!("{name}: "));
    let mut text = format!(
        "{name}offset {}, size {}, {}",
        block.offset, block.size, block.state
    );
    for link in &block.links {
        put!(text, ", {}", link_text(link, " "));
    }
    if let Some(requested) = block.requested {
        let padding = block.size.saturating_sub(block.header + requested);
        put!(
            text,
            " ({} header + {requested} requested + {padding} padding)",
            block.header
        );
    }
    text
}
