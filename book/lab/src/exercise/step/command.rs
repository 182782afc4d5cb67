//! `cargo lab steps`: lists the steps, writes one out, or takes one back in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anstream::{eprintln, println};
use anyhow::{Result, ensure};
use serde::Serialize;

use super::{Course, Stored, crate_doc, set_crate_doc, undo};
use crate::exercise::files::Files;
use crate::exercise::standalone;
use crate::exercise::variant::TOUR;
use crate::exercise::work::{self, shown};
use crate::{checkout, diff};

#[derive(clap::Args)]
pub struct Args {
    /// A step such as 3.2, or to list only its steps, a stage [default: all]
    step: Option<String>,
    /// Print a JSON array
    #[arg(long, group = "action")]
    json: bool,
    /// Write the step out as a crate, in this new folder
    #[arg(long, value_name = "FOLDER", group = "action", requires = "step")]
    dir: Option<PathBuf>,
    /// Make the step what this crate's src holds, by rewriting its edits in book/steps
    #[arg(long, value_name = "FOLDER", group = "action", requires = "step")]
    save: Option<PathBuf>,
}

#[derive(Serialize)]
struct Entry {
    step: String,
    title: String,
    added: usize,
    removed: usize,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let root = &checkout::root()?;
    match (args.step.as_deref(), args.dir, args.save) {
        (Some(name), Some(dir), _) => return write_out(root, name, &dir),
        (Some(name), _, Some(dir)) => save(root, name, &dir)?,
        (name, ..) => list(root, name, args.json)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn list(root: &Path, only: Option<&str>, json: bool) -> Result<()> {
    let mut entries = Vec::new();
    for course in Course::all(root)? {
        let stage = [course.stage.to_string(), format!("stage{}", course.stage)];
        for (index, step) in course.steps.iter().enumerate() {
            if only.is_none_or(|name| name == step.name || stage.iter().any(|it| it == name)) {
                let [added, removed] = size(&course, index)?;
                entries.push(Entry {
                    step: step.name.clone(),
                    title: step.title.clone(),
                    added,
                    removed,
                });
            }
        }
    }
    if let Some(name) = only.filter(|_| entries.is_empty()) {
        Course::find(root, name)?;
    }
    if json {
        println!("{}", serde_json::to_string_pretty(&entries)?);
        return Ok(());
    }
    println!("step   added  removed  title");
    for it in &entries {
        println!(
            "{:5}  {:5}  {:7}  {}",
            it.step, it.added, it.removed, it.title
        );
    }
    Ok(())
}

/// The lines that a step adds and removes, apart from the tour and `lib.rs`, which is
/// mostly prose. Stage 1 starts with its plumbing and its walk in place, as its exercise does.
fn size(course: &Course, index: usize) -> Result<[usize; 2]> {
    let lesson = |mut files: Files| {
        files.retain(|name, _| {
            let is_given =
                course.stage == 1 && (name.starts_with("src/plumbing/") || name == "src/walk.rs");
            !is_given && name != super::LIB && !TOUR.contains(&name.as_str())
        });
        files
    };
    let (old, new) = (course.crate_before(index)?.1, course.whole_crate(index)?);
    Ok(diff::size(lesson(old), lesson(new)))
}

fn write_out(root: &Path, name: &str, dir: &Path) -> Result<ExitCode> {
    let (course, index) = Course::find(root, name)?;
    let (sources, stale) = course.attempt(index)?;
    let dir = standalone::write_new(root, dir, course.crate_around(index, sources)?)?;
    let place = shown(&dir);
    println!("{place}");
    for error in &stale {
        eprintln!("warning: left out {error:#}");
    }
    if !stale.is_empty() {
        eprintln!("\nMake those edits by hand. Then run `cargo lab steps {name} --save {place}`.");
    }
    Ok(ExitCode::from(u8::from(!stale.is_empty())))
}

fn save(root: &Path, name: &str, dir: &Path) -> Result<()> {
    let (course, index) = Course::find(root, name)?;
    let (base, place) = (&course.base, shown(dir));
    ensure!(
        index < course.last(),
        "step {name} is the stage itself: edit {base}"
    );
    let (next, mut sources) = (course.sources(index + 1)?, work::sources(dir)?);
    for file in TOUR {
        ensure!(
            sources.get(file) == next.get(file),
            "{place}/{file} is not that of {base}, and a stage's steps all have its tour"
        );
    }
    set_crate_doc(&mut sources, &crate_doc(&next));
    let edit = undo::edits(&next, &sources)?;
    let text = format!(
        "# Turns step {} back into step {name}. `cargo lab steps {name} --save` wrote this.\n\n{}",
        course.steps[index + 1].name,
        toml::to_string(&Stored { edit })?
    );
    let file = course.edits_file(index);
    fs::write(root.join(&file), text)?;
    println!("{file}");
    // The steps before this one are made from it.
    if let Err(error) = course.sources(0) {
        eprintln!("warning: {error:#}");
    }
    Ok(())
}
