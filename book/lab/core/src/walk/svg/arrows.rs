//! The links of an allocator's list, as arrows over the blocks.

use crate::markup::put;
use crate::walk::{Block, Frame, MANY};

const LANE: usize = 6;
/// The room between the lowest lane and the blocks, for the arrows' heads.
const HEAD: usize = 6;
/// Beyond this many, arrows share lanes.
const MAX_LANES: usize = 10;

/// An arrow between two blocks, given by their indices.
struct Arrow {
    from: usize,
    to: usize,
    lane: usize,
}

/// The arrows over one row of blocks.
pub struct Arrows<'a> {
    blocks: &'a [Block],
    arrows: Vec<Arrow>,
}

impl Arrows<'_> {
    /// From each of the frame's blocks to the one that its link leads to.
    pub fn of(frame: &Frame) -> Arrows<'_> {
        let is_slabless = !frame.lists.is_empty() && frame.slabs().is_empty();
        Arrows::new(&frame.blocks, |block| match block.link(frame.arrows?) {
            Some(link) => frame.block_at(link?),
            // A cached block's link is not in the walk. Slots get their arrows enlarged.
            None if is_slabless => frame.block_at(frame.next_on_list(block.offset)?),
            None => None,
        })
    }

    /// From each of a slab's `slots` to the next on its list.
    pub fn of_slots<'a>(frame: &Frame, slots: &'a [Block]) -> Arrows<'a> {
        Arrows::new(slots, |slot| {
            let next = frame.next_on_list(slot.offset)?;
            slots.iter().position(|slot| slot.offset == next)
        })
    }

    fn new(blocks: &[Block], target: impl Fn(&Block) -> Option<usize>) -> Arrows<'_> {
        let shown = blocks.iter().enumerate().filter(|_| blocks.len() <= MANY);
        let ends = shown.filter_map(|(from, block)| Some((from, target(block)?)));
        let arrows = route(ends.collect());
        Arrows { blocks, arrows }
    }

    /// How many rows they take.
    pub fn lanes(&self) -> usize {
        let lanes = self.arrows.iter().map(|arrow| arrow.lane + 1);
        lanes.max().unwrap_or(0)
    }

    /// Draws them down to the line `y`. `x` gives an offset's place.
    pub fn draw(&self, y: usize, x: impl Fn(usize) -> f64) -> String {
        let (mut out, arrows) = (String::new(), &self.arrows);
        for &Arrow { from, to, lane } in arrows {
            // An end lies near its block's start, on the side that faces the other
            // end, unless a lower arrow has that place. So a list's arrows do not cross.
            let end = |index: usize, faces_right: bool| {
                let is_in_the_way = |other: &Arrow| {
                    let (low, high) = (other.from.min(other.to), other.from.max(other.to));
                    other.lane < lane && index == if faces_right { low } else { high }
                };
                let is_right = faces_right != arrows.iter().any(is_in_the_way);
                let block = &self.blocks[index];
                let room = (x(block.end()) - x(block.offset)).min(16.0);
                x(block.offset) + room * if is_right { 0.8 } else { 0.25 }
            };
            let (tail, head) = (end(from, to >= from), end(to, to < from));
            let top = y.saturating_sub(HEAD + (lane + 1) * LANE - 2);
            put!(
                out,
                r#"<path class="link" d="M{tail:.1} {y}V{top}H{head:.1}V{}"/>"#,
                y.saturating_sub(4)
            );
            put!(
                out,
                r#"<path class="link-head" d="M{head:.1} {y}l-3-6h6z"/>"#
            );
        }
        out
    }
}

/// The room that so many lanes need above the blocks.
pub fn height(lanes: usize) -> usize {
    match lanes {
        0 => 4,
        lanes => lanes * LANE + HEAD,
    }
}

/// Gives each arrow the lowest lane that is clear, the shortest arrows first.
fn route(mut ends: Vec<(usize, usize)>) -> Vec<Arrow> {
    ends.sort_by_key(|&(from, to)| from.abs_diff(to));
    let mut arrows: Vec<Arrow> = Vec::new();
    for (from, to) in ends {
        let crosses = |other: &Arrow| {
            from.min(to) < other.from.max(other.to) && other.from.min(other.to) < from.max(to)
        };
        let is_clear = |&lane: &usize| {
            !arrows
                .iter()
                .any(|other| other.lane == lane && crosses(other))
        };
        let lane = (0..MAX_LANES).find(is_clear).unwrap_or(from % MAX_LANES);
        arrows.push(Arrow { from, to, lane });
    }
    arrows
}
