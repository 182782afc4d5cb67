//! Which of the book's layouts to expect of a heap.

use crate::subject::About;

/// A crate goes by its package's name, and a learner's may have any layout under any
/// name. So this only says what to look for: the words themselves have to bear it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Design {
    Stage(u8),
    Ring,
    Unknown,
}

impl Design {
    pub fn of(about: &About) -> Design {
        let name = about.package.as_deref().unwrap_or_default();
        match name.strip_prefix("stage").map(str::parse) {
            Some(Ok(stage @ 1..=7)) => Design::Stage(stage),
            _ if name == "kr-ring" => Design::Ring,
            _ => Design::Unknown,
        }
    }
}
