//! The exercises that `book/exercises/` describes, one folder each.

use std::fmt;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::edit::Edit;
use super::files::Files;
use super::step::Course;
use super::variant::is_older;

/// What an exercise asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// Turn the stage before into this one.
    WriteTheDiff,
    /// Find the mistake behind a symptom.
    BugHunt,
    /// Give an allocator something that it lacks.
    Extension,
    /// Write a whole allocator, of any design.
    Capstone,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Kind::WriteTheDiff => "write the diff",
            Kind::BugHunt => "bug hunt",
            Kind::Extension => "extension",
            Kind::Capstone => "capstone",
        })
    }
}

/// One `exercise.toml`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exercise {
    /// The name of its folder, which is what the commands take.
    #[serde(skip)]
    pub name: String,
    pub kind: Kind,
    /// The stem of the book's page that it belongs to, such as `stage3`.
    pub chapter: String,
    /// One sentence of Markdown.
    pub summary: String,
    /// The crate that it is made from, relative to the checkout.
    pub(super) base: String,
    /// What the learner is told, in Markdown.
    pub(super) task: String,
    /// One that has steps has their hints instead.
    #[serde(default)]
    pub(super) hints: Vec<String>,
    /// The steps of the stage that it asks for.
    #[serde(skip)]
    pub(super) course: Option<Course>,
    /// The starter's failures, beginning with the one that `check` shows.
    pub(super) fails: Vec<ExpectedFailure>,
    /// Files that the starter takes from an earlier crate.
    pub(super) previous: Option<Previous>,
    /// What differs for a crate that was started with the older plumbing.
    #[serde(default)]
    pub(super) older: Older,
    /// The base's `suite`s and `suite::test`s that a solution cannot pass.
    #[serde(default)]
    pub(super) skip: Vec<String>,
    /// Edits to the starter and the solution alike.
    #[serde(default)]
    pub(super) both: Vec<Edit>,
    #[serde(default)]
    pub(super) starter: Vec<Edit>,
    #[serde(default)]
    pub(super) solution: Vec<Edit>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ExpectedFailure {
    /// `suite::test`.
    pub test: String,
    /// Words that the account of the failure must hold.
    #[serde(default)]
    pub says: String,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Previous {
    pub base: String,
    /// One that the earlier crate lacks starts out empty.
    pub files: Vec<String>,
}

/// Besides this, the files in the exercise's folder `older` replace today's.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Older {
    /// Tests of what its rules never asked.
    pub skip: Vec<String>,
    /// In place of today's, unless there are none.
    pub hints: Vec<String>,
}

impl Exercise {
    /// The steps that these sources go by. Older work is judged as a whole.
    pub(super) fn course_for(&self, sources: &Files) -> Option<&Course> {
        self.course.as_ref().filter(|_| !is_older(sources))
    }
}

/// The exercise called `name`.
pub(super) fn find(root: &Path, name: &str) -> Result<Exercise> {
    let mut all = catalogue(root)?;
    if let Some(index) = all.iter().position(|exercise| exercise.name == name) {
        return Ok(all.swap_remove(index));
    }
    let names: Vec<&str> = all.iter().map(|exercise| exercise.name.as_str()).collect();
    let guess = match similar::get_close_matches(name, &names, 1, 0.6).first() {
        Some(close) => format!(" Did you mean `{close}`?"),
        None => String::new(),
    };
    bail!("there is no exercise called `{name}`.{guess} `cargo lab exercise list` shows them all")
}

/// The exercises of the checkout at `root`: by chapter, then by kind.
pub fn catalogue(root: &Path) -> Result<Vec<Exercise>> {
    let folder = root.join("book/exercises");
    let mut all = Vec::new();
    for entry in fs::read_dir(&folder).with_context(|| format!("reading {}", folder.display()))? {
        let entry = entry?;
        let file = entry.path().join("exercise.toml");
        if file.is_file() {
            let mut exercise: Exercise = toml::from_str(&fs::read_to_string(&file)?)
                .with_context(|| file.display().to_string())?;
            exercise.name = entry.file_name().to_string_lossy().into_owned();
            if exercise.kind == Kind::WriteTheDiff {
                exercise.course = Course::to(root, &exercise.chapter)?;
            }
            all.push(exercise);
        }
    }
    let contents = fs::read_to_string(root.join("book/src/SUMMARY.md")).unwrap_or_default();
    all.sort_by_cached_key(|exercise| {
        let place = contents.find(&format!("({}.md)", exercise.chapter));
        let chapter = (place.unwrap_or(usize::MAX), exercise.chapter.clone());
        (chapter, exercise.kind, exercise.name.clone())
    });
    Ok(all)
}
