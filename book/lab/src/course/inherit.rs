//! `start --from`: a starter that is made of the learner's own stage before.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use similar::ChangeTag;

use super::exercise::{Exercise, catalogue};
use super::files::{self, Files};
use super::package::Package;
use super::patch::{self, Hunk, Section};
use super::registry::OURS;
use super::steps::LIB;
use super::variant::{self, Layer, STARTER, TOUR};
use super::work;

/// The starter of `exercise`, with the lesson of the learner's `package` in it.
pub fn starter(root: &Path, exercise: &Exercise, package: &Package) -> Result<Files> {
    let name = &exercise.name;
    let previous = exercise.previous.as_ref().with_context(|| {
        format!("`{name}` does not begin with the stage before, so --from has nothing to replace")
    })?;
    let wanted = OURS.iter().find(|entry| entry.folder == previous.base);
    let wanted = wanted.map_or(previous.base.as_str(), |entry| entry.name);
    ensure!(
        package.name == wanted,
        "`{name}` goes on from {wanted}, but that crate is made from {}",
        package.name
    );

    let mut theirs = work::sources(&package.dir)?;
    let their_lib = theirs.remove(LIB).unwrap_or_default();
    theirs.retain(|name, _| !name.starts_with("src/plumbing/") && !TOUR.contains(&name.as_str()));
    drop_old_todos(root, &mut theirs)?;
    let layer = starter_layer(root, exercise)?;
    let mut starter = files::to_bytes(variant::finish(root, exercise, layer.below)?);
    starter.extend(theirs);
    for Section { old, new, hunks } in &layer.patch.0 {
        let bytes = old.as_ref().and_then(|old| starter.get(old)).cloned();
        let bytes = bytes.unwrap_or_default();
        let Some(new) = new else {
            starter.retain(|path, _| Some(path) != old.as_ref());
            continue;
        };
        let text = files::text(&bytes);
        let placed = |hunk| {
            let placed = place(hunk, &text);
            if placed.is_none() {
                eprintln!("warning: one of the starter's changes has no place in your {new}");
            }
            placed
        };
        let text = patch::apply(&hunks.iter().filter_map(placed).collect::<Vec<_>>(), &text)?;
        starter.insert(new.clone(), files::with_line_ends_of(&bytes, &text).into());
    }
    declare_modules(&files::text(&their_lib), &mut starter);
    Ok(starter)
}

fn starter_layer(root: &Path, exercise: &Exercise) -> Result<Layer> {
    Layer::of(exercise, STARTER, &|folder| {
        variant::read_folder(root, folder)
    })
}

/// Their private names need not be ours. A TODO can go at the top of its file.
fn place(hunk: &Hunk, text: &str) -> Option<Hunk> {
    let mut hunk = hunk.clone();
    if patch::apply(std::slice::from_ref(&hunk), text).is_ok() {
        return Some(hunk);
    }
    hunk.lines.retain(|line| line.0 != ChangeTag::Equal);
    for (_, line) in &mut hunk.lines {
        *line = line.trim_start().to_owned();
    }
    let is_todo = |(tag, line): &(_, String)| *tag == ChangeTag::Insert && line.starts_with("// ");
    hunk.lines.iter().all(is_todo).then_some(hunk)
}

/// Takes out the TODOs that starters have put in, which would contradict the new ones.
/// The learner's own stay.
fn drop_old_todos(root: &Path, sources: &mut Files) -> Result<()> {
    let mut ours = BTreeSet::new();
    for exercise in catalogue(root)? {
        let sections = starter_layer(root, &exercise)?.patch.0.into_iter();
        let lines = sections.flat_map(|it| it.hunks).flat_map(|it| it.lines);
        let added = lines.filter(|line| line.0 == ChangeTag::Insert);
        ours.extend(added.map(|line| line.1.trim().to_owned()));
    }
    for bytes in sources.values_mut() {
        let Ok(text) = str::from_utf8(bytes) else {
            continue;
        };
        let mut is_in_todo = false;
        let stays = |line: &&str| {
            let line = line.trim();
            let goes_on = is_in_todo
                && line.starts_with("//")
                && !line.starts_with("///")
                && !line.starts_with("// SAFETY");
            is_in_todo = (goes_on || line.starts_with("// TODO:")) && ours.contains(line);
            !is_in_todo
        };
        *bytes = String::from_iter(text.split_inclusive('\n').filter(stays)).into();
    }
    Ok(())
}

/// Copies the `mod` lines of any modules that the learner has added.
fn declare_modules(their_lib: &str, starter: &mut Files) {
    fn module(line: &str) -> Option<&str> {
        let (before, name) = line.strip_suffix(';')?.split_once("mod ")?;
        (before.is_empty() || before.starts_with("pub")).then_some(name)
    }
    let mut lib = String::from_utf8_lossy(&starter[LIB]).into_owned();
    for line in their_lib.lines() {
        let Some(name) = module(line) else { continue };
        let files = [format!("src/{name}.rs"), format!("src/{name}/mod.rs")];
        if files.iter().any(|file| starter.contains_key(file))
            && !lib.lines().any(|ours| module(ours) == Some(name))
        {
            let at = lib.find("\nmod ").map_or(lib.len(), |at| at + 1);
            lib.insert_str(at, &format!("{line}\n"));
        }
    }
    starter.insert(LIB.into(), lib.into());
}
