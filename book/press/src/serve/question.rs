//! What the page asks of the server.

use serde::Deserialize;

/// The first line of a request's body. The script is the rest.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Question {
    pub on: Vec<String>,
    /// How many calls to make. With none, all.
    pub at: Option<usize>,
    /// A number of bytes, or `auto`. With none, the book's.
    pub step: Option<String>,
    /// Of the pictures, in pixels.
    pub width: Option<usize>,
    /// The block to look into: an index into `on`, and an offset.
    pub select: Option<(usize, usize)>,
    pub puzzle: Option<String>,
}

impl Question {
    /// Two heaps of one name share a lane.
    pub fn selected_in(&self, name: &str) -> Option<usize> {
        let (index, offset) = self.select?;
        (self.on.get(index)? == name).then_some(offset)
    }
}
