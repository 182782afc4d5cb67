//! An exercise as an ALLOCATOR: what the lab's other commands need to know.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::catalogue;
use super::files::Files;
use super::variant::Variants;
use super::work::Work;
use crate::checkout;

/// The folder of the learner's work on `name`, if that is an exercise.
pub fn crate_of(name: &str) -> Result<Option<PathBuf>> {
    let Ok(root) = checkout::root() else {
        let work = Work::around(".".as_ref())?;
        return Ok(work.filter(|it| it.record.name == name).map(|it| it.dir));
    };
    let is_one = !name.contains('/') && catalogue(&root)?.iter().any(|it| it.name == name);
    if !is_one {
        return Ok(None);
    }
    let work = Work::find(&root, name, None)?.with_context(|| {
        format!(
            "`{name}` has not been started: run `cargo lab exercise start {name}`, \
             or give the path of its crate"
        )
    })?;
    Ok(Some(work.dir))
}

/// What `start` would give today for the exercise in `dir`, if that holds one.
pub fn starter_of(dir: &Path) -> Result<Option<Files>> {
    let Some(work) = Work::open(dir)? else {
        return Ok(None);
    };
    let root = checkout::root()?;
    let exercise = catalogue::find(&root, &work.record.name)?;
    Ok(Some(Variants::of(&root, &exercise)?.starter))
}
