//! The links of an allocator's list, as arrows over the blocks.

use super::strip::MANY;
use crate::markup::put;
use crate::walk::Frame;

pub const LANE: usize = 6;
/// The room between the lowest lane and the blocks, for the arrows' heads.
pub const HEAD: usize = 6;
/// Beyond this many, arrows share lanes.
const MAX_LANES: usize = 10;

/// An arrow between two blocks, given by their indices.
struct Arrow {
    from: usize,
    to: usize,
    lane: usize,
}

/// How many rows the frame's arrows take.
pub fn lanes(frame: &Frame) -> usize {
    route(frame)
        .iter()
        .map(|arrow| arrow.lane + 1)
        .max()
        .unwrap_or(0)
}

/// Draws the arrows down to the line `y`. `x` gives an offset's place.
pub fn draw(frame: &Frame, y: usize, x: impl Fn(usize) -> f64) -> String {
    let mut out = String::new();
    let arrows = route(frame);
    for &Arrow { from, to, lane } in &arrows {
        // An end lies near its block's start, on the side that faces the other
        // end, unless a lower arrow has that place. So a list's arrows do not cross.
        let end = |index: usize, faces_right: bool| {
            let is_in_the_way = |other: &Arrow| {
                let (low, high) = (other.from.min(other.to), other.from.max(other.to));
                other.lane < lane && index == if faces_right { low } else { high }
            };
            let is_right = faces_right != arrows.iter().any(is_in_the_way);
            let block = &frame.blocks[index];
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

fn target(frame: &Frame, index: usize) -> Option<usize> {
    let links = &frame.blocks[index].links;
    let link = links.iter().find(|link| Some(&*link.0) == frame.arrows)?;
    frame.block_at(link.1?)
}

/// Gives each arrow the lowest lane that is clear, the shortest arrows first.
fn route(frame: &Frame) -> Vec<Arrow> {
    if frame.blocks.len() > MANY {
        return Vec::new();
    }
    let mut ends: Vec<(usize, usize)> = (0..frame.blocks.len())
        .filter_map(|from| Some((from, target(frame, from)?)))
        .collect();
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
