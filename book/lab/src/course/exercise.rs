//! The exercises that `book/exercises/` describes, one folder each.

use std::fmt;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::steps::{Course, read_toml};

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
    pub base: String,
    /// What the learner is told, in Markdown.
    pub task: String,
    /// One that has steps has their hints instead.
    #[serde(default)]
    pub hints: Vec<String>,
    /// The steps of the stage that it asks for.
    #[serde(skip)]
    pub course: Option<Course>,
    /// The starter's failures, beginning with the one that `check` shows.
    pub fails: Vec<ExpectedFailure>,
    /// Files that the starter takes from an earlier crate.
    pub previous: Option<Previous>,
    /// The revision of its rules. It goes up when a right solution could fail today's tests.
    #[serde(default = "first_revision")]
    pub rules: u32,
    /// The base's `suite`s and `suite::test`s that a solution cannot pass.
    #[serde(default)]
    pub skip: Vec<String>,
}

fn first_revision() -> u32 {
    1
}

impl Exercise {
    /// From the root of the checkout.
    pub fn folder(&self) -> String {
        format!("book/exercises/{}", self.name)
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ExpectedFailure {
    /// `suite::test`.
    pub test: String,
    /// Words that the account of the failure must hold.
    #[serde(default)]
    pub says: String,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Previous {
    pub base: String,
    /// One that the earlier crate lacks starts out empty.
    pub files: Vec<String>,
}

/// The exercise called `name`.
pub fn find(root: &Path, name: &str) -> Result<Exercise> {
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
            let mut exercise: Exercise = read_toml(&file)?;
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
