//! The README of a learner's crate.

use std::path::Path;

use anyhow::{Context, Result};

use super::exercise::{Exercise, Kind};
use super::files::{self, Texts};
use super::steps::{Course, Step};
use super::variant::Variants;

/// The task, and how to go about it.
pub fn opening(exercise: &Exercise, variants: &Variants) -> String {
    let Exercise {
        name,
        kind,
        chapter,
        summary,
        task,
        ..
    } = exercise;
    let advice = match kind {
        Kind::WriteTheDiff => {
            "The work comes in steps, and `check` says which one you are on. `TODO` comments in\n\
             `src/` mark where to begin. Private names are yours to choose: the tests use\n\
             only the public API."
        }
        Kind::BugHunt => {
            "`tests/report.rs` does what the report describes. The mistake is in `src/`. Print\n\
             the heap between the test's calls with `println!(\"{heap}\")`, which also runs the\n\
             checker. The last command below shows what you print; `check` runs its own copy of\n\
             the test. The names of the other tests can give the answer away, so leave those\n\
             for last."
        }
        Kind::Extension | Kind::Capstone => "`TODO` comments in `src/` mark where the work goes.",
    };
    let own_suite = exercise.course.as_ref().and_then(|it| it.own_suite(0));
    format!(
        "# {name} ({kind})

{summary} The chapter is `book/src/{chapter}.md`.

{}

{advice}

The crate compiles as it is, and its tests are expected to fail until you are done.
In its folder:

    cargo lab exercise check       # what passes, and the first failure (try --watch)
    cargo lab exercise hint        # one at a time
    cargo lab exercise solution    # a diff
    cargo test --test {} -- --nocapture
",
        task.trim(),
        own_suite.as_ref().unwrap_or(&variants.suites[0])
    )
}

pub fn step(step: &Step) -> String {
    format!(
        "Step {}: {}\n\n{}\n",
        step.name,
        step.title,
        step.task.trim()
    )
}

/// All that it takes to write a stage: its steps, and the book's rules and invariants.
pub fn specification(root: &Path, course: &Course, stage: &Texts) -> Result<String> {
    let mut text = String::from("\n## The steps\n");
    text.extend(course.steps.iter().map(|it| format!("\n### {}", step(it))));
    let section = |number: usize, title: &str| -> Result<String> {
        let file = root.join(format!("book/src/stage{number}-reference.md"));
        let chapter = files::read_text(&file)?;
        let (_, rest) = (chapter.split_once(&format!("\n## {title}\n")))
            .with_context(|| format!("{} has no section {title:?}", file.display()))?;
        Ok(plain(rest.split("\n## ").next().unwrap_or(rest), stage))
    };
    for title in ["The rules", "Invariants"] {
        text += &format!("\n## {title}\n\n{}\n", section(course.stage, title)?);
    }
    for number in (1..course.stage).rev() {
        let rules = section(number, "The rules")?;
        text += &format!("\n## For reference: the rules of stage {number}\n\n{rules}\n");
    }
    Ok(text)
}

/// A part of a chapter, without what works only in the book.
fn plain(section: &str, stage: &Texts) -> String {
    let paragraphs = section.trim().split("\n\n").filter_map(|paragraph| {
        if paragraph.starts_with("{{#invariants ") {
            let line = |(number, words)| format!("{number}. {words}");
            let lines: Vec<String> = invariants(stage).into_iter().map(line).collect();
            return Some(lines.join("\n"));
        }
        let is_of_the_book = paragraph.starts_with("{{#") || paragraph.contains("#exercises)");
        (!is_of_the_book).then(|| without_links(paragraph))
    });
    paragraphs.collect::<Vec<_>>().join("\n\n")
}

fn without_links(text: &str) -> String {
    let parts = text
        .split_once("](")
        .and_then(|(before, after)| Some((before.rsplit_once('[')?, after.split_once(')')?.1)));
    match parts {
        Some(((before, words), after)) => format!("{before}{words}{}", without_links(after)),
        None => text.to_owned(),
    }
}

/// The number and the words of each `Invariant(1, "...")` in a stage's checker.
pub fn invariants(stage: &Texts) -> Vec<(usize, String)> {
    let sources = stage.iter().filter(|file| !file.0.starts_with("tests/"));
    let constants = sources.flat_map(|(_, text)| text.split("Invariant(").skip(1));
    let mut found = Vec::from_iter(constants.filter_map(|rest| {
        let (number, rest) = rest.split_once(',')?;
        let words = rest.split('"').nth(1)?.split_whitespace();
        let words: Vec<&str> = words.filter(|word| *word != "\\").collect();
        Some((number.trim().parse().ok()?, words.join(" ")))
    }));
    found.sort();
    found
}
