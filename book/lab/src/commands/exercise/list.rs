//! `list`: each exercise, and how far the learner is.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anstream::{eprintln, println};
use anyhow::{Result, ensure};
use serde::Serialize;

use crate::course::checkout::shown;
use crate::course::exercise::{Exercise, Kind, catalogue};
use crate::course::work::{self, Work};
use crate::course::{files, standalone};

/// What is left of 80 columns, under an exercise's name.
const SUMMARY_WIDTH: usize = 65;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum State {
    NotStarted,
    Started,
    Solved,
}

#[derive(Serialize)]
struct Entry<'a> {
    name: &'a str,
    kind: Kind,
    chapter: &'a str,
    summary: &'a str,
    state: State,
    /// How many tests passed, if the sources are as they were last checked.
    passed: Option<usize>,
    dir: Option<String>,
    steps: Option<usize>,
    /// As of the latest check, even if the sources have changed since.
    steps_done: Option<usize>,
}

impl<'a> Entry<'a> {
    fn new(exercise: &'a Exercise, work: Option<&Work>) -> Entry<'a> {
        let check = work.and_then(|work| {
            let now = files::fingerprint(&work::sources(&work.dir).ok()?);
            work.record
                .last_check
                .as_ref()
                .filter(|check| check.sources == now)
        });
        Entry {
            name: &exercise.name,
            kind: exercise.kind,
            chapter: &exercise.chapter,
            summary: &exercise.summary,
            state: match (work, check) {
                (None, _) => State::NotStarted,
                (_, Some(check)) if check.solved => State::Solved,
                _ => State::Started,
            },
            passed: check.map(|check| check.passed),
            dir: work.map(|work| work.dir.display().to_string()),
            steps: exercise.course.as_ref().map(|course| course.steps.len()),
            steps_done: work.and_then(|work| work.record.steps_done),
        }
    }

    fn progress(&self) -> String {
        if let (State::Started, Some(done @ 1..), Some(steps)) =
            (self.state, self.steps_done, self.steps)
            && done < steps
        {
            return format!("step {done} of {steps} done");
        }
        match (self.state, self.passed) {
            (State::NotStarted, _) => "not started".to_owned(),
            (State::Started, Some(passed @ 1..)) => format!("{passed} passed"),
            (State::Started, _) => "started".to_owned(),
            (State::Solved, _) => "solved".to_owned(),
        }
    }
}

pub fn run(root: &Path, dir: Option<&Path>, json: bool) -> Result<()> {
    let home = match dir {
        Some(dir) => {
            ensure!(dir.is_dir(), "{} is not a folder", shown(dir));
            dir.canonicalize()?
        }
        None => root.join(standalone::HOME),
    };
    let works = works_in(&home);
    let exercises = catalogue(root)?;
    let entries: Vec<Entry> = exercises
        .iter()
        .map(|exercise| Entry::new(exercise, works.get(&exercise.name)))
        .collect();
    if json {
        println!("{}", serde_json::to_string_pretty(&entries)?);
        return Ok(());
    }

    let wide = entries
        .iter()
        .map(|entry| entry.name.len())
        .max()
        .unwrap_or(0);
    println!("{:11}  {:wide$}  state", "chapter", "name");
    for entry in &entries {
        let Entry {
            chapter,
            name,
            summary,
            ..
        } = entry;
        println!("{chapter:11}  {name:wide$}  {}", entry.progress());
        for line in textwrap::wrap(summary, SUMMARY_WIDTH) {
            println!("{:15}{line}", "");
        }
    }
    let solved = entries.iter().filter(|entry| entry.state == State::Solved);
    eprintln!(
        "\n{} of {} solved. Begin one with `cargo lab exercise start NAME`.",
        solved.count(),
        entries.len()
    );
    Ok(())
}

/// The work in `home` or directly below it, by exercise. Old copies do not count.
fn works_in(home: &Path) -> BTreeMap<String, Work> {
    let below = fs::read_dir(home).into_iter().flatten().flatten();
    let is_current = |entry: &fs::DirEntry| !entry.file_name().to_string_lossy().contains(".old-");
    let mut dirs: Vec<PathBuf> = below.filter(is_current).map(|entry| entry.path()).collect();
    dirs.sort();
    let mut works = BTreeMap::new();
    for dir in [home.to_owned()].into_iter().chain(dirs) {
        match Work::open(&dir) {
            // A folder with the exercise's own name comes before any copy of it.
            Ok(Some(work)) if dir.ends_with(&work.record.name) => {
                works.insert(work.record.name.clone(), work);
            }
            Ok(Some(work)) => _ = works.entry(work.record.name.clone()).or_insert(work),
            Ok(None) => {}
            Err(error) => eprintln!("warning: {error:#}"),
        }
    }
    works
}
