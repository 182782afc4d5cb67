//! The steps that lead to each stage from the one before, as `book/steps/` describes them.
//!
//! The last step is the stage itself. Each of the others is the step after it, less
//! one idea: stored edits take that out. `undo` writes those edits, and `suites` says
//! which tests a step has to pass.

pub mod command;
mod suites;
mod undo;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::edit::Edit;
use super::files::{self, Files};
use super::standalone;
use crate::allocator::registry::OURS;

const HOME: &str = "book/steps";
const LIB: &str = "src/lib.rs";

/// One `steps.toml`: the way to one stage.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Course {
    /// The stage's number.
    #[serde(skip)]
    pub stage: usize,
    #[serde(skip)]
    root: PathBuf,
    /// The stage's crate, relative to the checkout.
    base: String,
    #[serde(rename = "step")]
    pub steps: Vec<Step>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Step {
    /// Such as `3.2`.
    #[serde(skip)]
    pub name: String,
    pub title: String,
    /// What the learner is told, in Markdown.
    pub task: String,
    pub hints: Vec<String>,
    /// The stage's `suite`s and `suite::test`s that pass from this step on.
    #[serde(default)]
    tests: Vec<String>,
}

/// A file such as `3.2.toml`, which turns step 3.3 into step 3.2.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    #[serde(default)]
    edit: Vec<Edit>,
}

impl Course {
    /// The way to each stage, in order.
    pub fn all(root: &Path) -> Result<Vec<Course>> {
        let courses = OURS.iter().map(|entry| Course::to(root, entry.name));
        courses.filter_map(Result::transpose).collect()
    }

    /// The way to a package such as `stage3`, if it has steps.
    pub fn to(root: &Path, package: &str) -> Result<Option<Course>> {
        let file = root.join(HOME).join(package).join("steps.toml");
        let number = package.strip_prefix("stage").and_then(|it| it.parse().ok());
        let Some(stage) = number.filter(|_| file.is_file()) else {
            return Ok(None);
        };
        let mut course: Course = read_toml(&file)?;
        ensure!(!course.steps.is_empty(), "{} has no steps", file.display());
        (course.stage, course.root) = (stage, root.to_owned());
        for (index, step) in course.steps.iter_mut().enumerate() {
            step.name = format!("{stage}.{}", index + 1);
        }
        Ok(Some(course))
    }

    /// The course that has the step called `name`, and the step's index in it.
    pub fn find(root: &Path, name: &str) -> Result<(Course, usize)> {
        let stage = name.split('.').next().unwrap_or_default();
        let course = Course::to(root, &format!("stage{stage}"))?.with_context(|| {
            format!("there is no step {name:?}: `cargo lab steps` lists them all")
        })?;
        let index = course.steps.iter().position(|step| step.name == name);
        let index = index.with_context(|| {
            let (stage, count) = (course.stage, course.steps.len());
            format!("there is no step {name:?}: stage {stage} has {stage}.1 to {stage}.{count}")
        })?;
        Ok((course, index))
    }

    /// The index of the step that is the stage itself.
    pub fn last(&self) -> usize {
        self.steps.len() - 1
    }

    /// The files in `src` at a step. The crate's doc comment is still the stage's.
    pub fn sources(&self, index: usize) -> Result<Files> {
        let (sources, stale) = self.attempt(index)?;
        let name = &self.steps[index].name;
        stale.into_iter().next().map_or(Ok(sources), |error| {
            Err(anyhow!(
                "step {name} no longer applies: {error:#}\n\nTo mend it, write it out with \
                 `cargo lab steps {name} --dir FOLDER`, make that edit\nby hand, and run \
                 `cargo lab steps {name} --save FOLDER`."
            ))
        })
    }

    /// Like `sources`, but passes over this step's edits that have lost their place.
    fn attempt(&self, index: usize) -> Result<(Files, Vec<Error>)> {
        if index == self.last() {
            return Ok((files::read(&self.root.join(&self.base), "src")?, vec![]));
        }
        let mut sources = self.sources(index + 1)?;
        let file = self.edits_file(index);
        let path = self.root.join(&file);
        // A step that has not been saved yet starts out as the one after it.
        let edits = match path.exists() {
            true => read_toml::<Stored>(&path)?.edit,
            false => Vec::new(),
        };
        let apply = |(edit, number): (&Edit, usize)| {
            let result = edit.apply(&mut sources);
            (result.with_context(|| format!("{file}, edit {number}"))).err()
        };
        let stale = edits.iter().zip(1..).filter_map(apply).collect();
        Ok((sources, stale))
    }

    fn edits_file(&self, index: usize) -> String {
        format!("{HOME}/stage{}/{}.toml", self.stage, self.steps[index].name)
    }

    /// A step as a crate that stands alone, with the tests so far.
    pub fn whole_crate(&self, index: usize) -> Result<Files> {
        self.crate_around(index, self.sources(index)?)
    }

    fn crate_around(&self, index: usize, mut sources: Files) -> Result<Files> {
        let mut all = standalone::read(&self.root, &self.root.join(&self.base))?;
        self.check_test_names(&all)?;
        if index < self.last() {
            let (Step { name, title, .. }, stage) = (&self.steps[index], self.stage);
            let doc = format!("//! Step {name}, on the way to stage {stage}: {title}.\n");
            set_crate_doc(&mut sources, &doc);
            all.retain(|name, _| !name.starts_with("src/"));
            all.extend(sources);
            self.keep_tests_so_far(index, &mut all)?;
        }
        Ok(all)
    }

    /// The crate before a step: the step before, or the stage before, or nothing.
    pub fn crate_before(&self, index: usize) -> Result<(String, Files)> {
        if let Some(before) = index.checked_sub(1) {
            return Ok((self.steps[before].name.clone(), self.whole_crate(before)?));
        }
        let name = format!("stage{}", self.stage.saturating_sub(1));
        Ok(match OURS.iter().find(|entry| entry.name == name) {
            Some(entry) => {
                let sources = files::read(&self.root.join(entry.folder), "src")?;
                (entry.folder.to_owned(), sources)
            }
            None => Default::default(),
        })
    }
}

/// Whether `name` is spelt like a step: two numbers, and a dot between them.
pub fn is_a_name(name: &str) -> bool {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
    (name.split_once('.')).is_some_and(|(stage, step)| is_number(stage) && is_number(step))
}

fn read_toml<T: serde::de::DeserializeOwned>(file: &Path) -> Result<T> {
    let read = || anyhow::Ok(toml::from_str(&fs::read_to_string(file)?)?);
    read().with_context(|| file.display().to_string())
}

/// The `//!` lines at the top of `lib.rs`.
fn crate_doc(sources: &Files) -> String {
    let text = String::from_utf8_lossy(sources.get(LIB).map_or(&[], Vec::as_slice));
    let lines = text.split_inclusive('\n');
    lines.take_while(|line| line.starts_with("//!")).collect()
}

fn set_crate_doc(sources: &mut Files, doc: &str) {
    let old = crate_doc(sources).len();
    if let Some(text) = sources.get_mut(LIB) {
        text.splice(..old.min(text.len()), doc.bytes());
    }
}
