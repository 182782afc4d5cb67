//! Derives an exercise's starter and solution from the crates in the checkout.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::edit::Edit;
use super::files::{self, Files};
use super::step::Course;
use super::{Exercise, standalone};

/// The base's suites run in this order: from the chapter's own examples, through
/// single mistakes and random calls, to whole programs. Any others test what
/// is special to the base, and follow the snapshots.
const SUITES: [&str; 12] = [
    "snapshots",
    "mistakes",
    "model",
    "specification",
    "check",
    "misuse",
    "global",
    "contract",
    "fresh",
    "lifetimes",
    "pools",
    "programs",
];

/// The tour is under `src/`, but a snapshot pins it, so it counts as a test.
pub const TOUR: [&str; 2] = ["src/main.rs", "src/plumbing/tour.rs"];

pub struct Variants {
    pub starter: Files,
    pub solution: Files,
    /// The stems of the files in `tests/`, in the order that `check` runs them.
    pub suites: Vec<String>,
    /// Those of the suites that the exercise adds to the base's.
    pub own_suites: Vec<String>,
}

impl Variants {
    pub fn of(root: &Path, exercise: &Exercise) -> Result<Variants> {
        let name = &exercise.name;
        derive(root, exercise).with_context(|| {
            format!(
                "book/exercises/{name} does not fit {} as it is now",
                exercise.base
            )
        })
    }

    /// Like `of`, but with the tests that these sources were written for.
    pub fn to_judge(root: &Path, exercise: &Exercise, sources: &Files) -> Result<Variants> {
        let mut variants = Variants::of(root, exercise)?;
        if is_older(sources) {
            let folder = root
                .join("book/exercises")
                .join(&exercise.name)
                .join("older");
            let Variants {
                solution, suites, ..
            } = &mut variants;
            solution.extend(files::read(&folder, "src")?);
            solution.extend(files::read(&folder, "tests")?);
            for check in &exercise.older.skip {
                skip(solution, check)?;
            }
            suites.retain(|suite| solution.contains_key(&format!("tests/{suite}.rs")));
        }
        Ok(variants)
    }

    /// The starter, before the edits that are for it alone.
    pub fn unedited_starter(root: &Path, exercise: &Exercise) -> Result<Files> {
        with_previous(root, exercise, common(root, exercise)?.0)
    }

    /// The crate that `check` builds: the learner's sources, and all else ours.
    pub fn with_sources(&self, sources: &Files) -> Files {
        let is_theirs = |name: &str| name.starts_with("src/") && !TOUR.contains(&name);
        let ours = self.solution.iter().filter(|file| !is_theirs(file.0));
        let theirs = sources.iter().filter(|file| is_theirs(file.0));
        let all = ours.chain(theirs);
        all.map(|(name, text)| (name.clone(), text.clone()))
            .collect()
    }
}

/// Whether these are the sources of a crate that was started on release 6305e3e. They
/// say so themselves, wherever they have been copied: its plumbing lacked this file.
pub fn is_older(sources: &Files) -> bool {
    !sources.contains_key("src/plumbing/start.rs")
}

/// What the starter and the solution share, and the suites in it that the exercise adds.
fn common(root: &Path, exercise: &Exercise) -> Result<(Files, Vec<String>)> {
    let mut common = standalone::read(root, &root.join(&exercise.base))?;
    // It tests the plumbing, which the learner was given, and may have an older copy of.
    common.remove("tests/process.rs");
    for check in &exercise.skip {
        skip(&mut common, check)?;
    }
    let folder = root.join("book/exercises").join(&exercise.name);
    let own = files::read(&folder, "tests")?;
    let own_suites = suites_in(&own);
    common.extend(own);
    common.extend(files::read(&folder, "src")?);
    apply(&exercise.both, &mut common)?;
    if let Some(course) = &exercise.course {
        add_step_suites(course, &mut common)?;
    }
    Ok((common, own_suites))
}

/// They may be untrue of the finished stage, so `cargo test` runs one only by name.
fn add_step_suites(course: &Course, files: &mut Files) -> Result<()> {
    let tests = course.own_tests()?;
    let manifest = files.entry("Cargo.toml".into()).or_default();
    for suite in suites_in(&tests) {
        manifest.extend(format!("\n[[test]]\nname = \"{suite}\"\ntest = false\n").bytes());
    }
    files.extend(tests);
    Ok(())
}

fn with_previous(root: &Path, exercise: &Exercise, mut starter: Files) -> Result<Files> {
    if let Some(previous) = &exercise.previous {
        let mut earlier = files::read(&root.join(&previous.base), "src")?;
        ensure!(!earlier.is_empty(), "{} has no sources", previous.base);
        for name in &previous.files {
            starter.insert(name.clone(), earlier.remove(name).unwrap_or_default());
        }
    }
    Ok(starter)
}

fn derive(root: &Path, exercise: &Exercise) -> Result<Variants> {
    let (common, own_suites) = common(root, exercise)?;
    let mut starter = with_previous(root, exercise, common.clone())?;
    apply(&exercise.starter, &mut starter)?;
    let mut solution = common;
    let folder = root.join("book/exercises").join(&exercise.name);
    solution.extend(files::read(&folder.join("solution"), "src")?);
    apply(&exercise.solution, &mut solution)?;

    let mut suites = suites_in(&solution);
    suites.retain(|suite| !suite.starts_with("step_"));
    suites.sort_by_key(|suite| {
        let place = SUITES.iter().position(|known| known == suite);
        (
            !own_suites.contains(suite),
            place.unwrap_or(0),
            place.is_none(),
        )
    });
    Ok(Variants {
        starter,
        solution,
        suites,
        own_suites,
    })
}

/// Removes a `suite`, or marks a `suite::test` as ignored.
fn skip(files: &mut Files, check: &str) -> Result<()> {
    let Some((suite, test)) = check.split_once("::") else {
        return remove_suite(files, check);
    };
    let function = format!("fn {test}(");
    let edit = Edit {
        file: format!("tests/{suite}.rs"),
        replace: Some(format!(
            "#[ignore = \"the exercise changes this\"]\n{function}"
        )),
        find: Some(function),
        ..Edit::default()
    };
    edit.apply(files)
}

pub fn remove_suite(files: &mut Files, suite: &str) -> Result<()> {
    let removed = files.remove(&format!("tests/{suite}.rs"));
    files.retain(|name, _| !name.starts_with(&format!("tests/snapshots/{suite}__")));
    ensure!(removed.is_some(), "there is no suite `{suite}`");
    Ok(())
}

fn apply(edits: &[Edit], files: &mut Files) -> Result<()> {
    edits.iter().try_for_each(|edit| edit.apply(files))
}

pub fn suites_in(files: &Files) -> Vec<String> {
    let stems = files
        .keys()
        .filter_map(|name| name.strip_prefix("tests/")?.strip_suffix(".rs"));
    stems
        .filter(|stem| !stem.contains('/'))
        .map(String::from)
        .collect()
}
