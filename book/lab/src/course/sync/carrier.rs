//! All of the edits together, and where they may go.

use std::ops::RangeInclusive;

use super::carry::{self, Doubt};
use super::edit::Sides;
use super::rename::Rename;
use crate::course::files::Texts;
use crate::course::history::Version;

pub struct Carrier<'a> {
    pub edits: &'a [Sides<'a>],
    pub renames: &'a [Rename],
    /// As they were last recorded.
    pub versions: &'a [Version],
    /// The indexes of the versions that may change.
    pub scope: RangeInclusive<usize>,
    /// This is rustfmt, for the lines whose length a new name changes.
    pub format: &'a dyn Fn(&str) -> String,
}

impl Carrier<'_> {
    /// Carries all to `files`, which belong with the version at `index`.
    pub fn carry(&self, index: usize, files: &mut Texts) -> Vec<Doubt> {
        if !self.scope.contains(&index) {
            return Vec::new();
        }
        for rename in self.renames_in(index) {
            rename.make(files, self.format);
        }
        carry::carry(self.edits, files)
    }

    pub fn renames_in(&self, index: usize) -> impl Iterator<Item = &Rename> {
        let (package, is_in) = (self.versions[index].entry.name, self.scope.contains(&index));
        (self.renames.iter()).filter(move |it| is_in && it.packages.contains(&package))
    }
}
