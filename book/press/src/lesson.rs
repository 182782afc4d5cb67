//! What an allocator changes in the stage before it, and whether its chapter
//! shows all of that.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};
use similar::{Algorithm, ChangeTag, capture_diff_slices};

use crate::html;
use crate::sources::{Sources, matches};

/// An item that is new, changed or gone. The side that lacks it is empty.
struct Change {
    name: String,
    old: String,
    new: String,
}

pub struct Lesson {
    new: Sources,
    /// Stage N-1 for stage N. The first stage and the detours start from nothing.
    old: Option<Sources>,
    /// The files and items that the page has asked for by name.
    shown: BTreeSet<(String, String)>,
    is_a_stage: bool,
}

impl Lesson {
    /// The lesson of the page called `name`, if that is an allocator's name.
    pub fn find(root: &Path, name: &str) -> Option<Lesson> {
        let number = name
            .strip_prefix("stage")
            .and_then(|n| n.parse::<u32>().ok());
        let before = number.and_then(|number| number.checked_sub(1));
        Some(Lesson {
            new: Sources::find(root, name)?,
            old: before.and_then(|number| Sources::find(root, &format!("stage{number}"))),
            shown: BTreeSet::new(),
            is_a_stage: number.is_some(),
        })
    }

    /// The changes in `file` that `patterns` name, or all of them. The pattern
    /// `rest` names those that have not been shown yet.
    pub fn diff(&mut self, file: &str, patterns: &[&str]) -> Result<String> {
        let changes = self.changes(file)?;
        ensure!(
            !changes.is_empty(),
            "{} does not change {file}",
            self.new.name
        );
        let mut chosen = Vec::new();
        if patterns.is_empty() {
            chosen.extend(&changes);
        }
        for &pattern in patterns {
            let before = chosen.len();
            chosen.extend(changes.iter().filter(|change| match pattern {
                "rest" => !self.has_shown(file, change),
                _ => matches(pattern, &change.name),
            }));
            ensure!(
                chosen.len() > before || pattern == "rest",
                "{} does not change `{pattern}` in {file}, only {}",
                self.new.name,
                names(&changes, " ")
            );
        }
        let shown = chosen
            .iter()
            .map(|change| (file.into(), change.name.clone()));
        self.shown.extend(shown);
        // Neighbours of one kind share a box, so that constants do not get one each.
        let is_small =
            |change: &Change| change.new.lines().count().max(change.old.lines().count()) < 9;
        let alike = |a: &&Change, b: &&Change| kind(a) == kind(b) && is_small(a) && is_small(b);
        let boxes = chosen.chunk_by(alike).flat_map(|run| run.chunks(4));
        Ok(boxes.map(|run| self.render(file, run)).collect())
    }

    /// Fails if a stage's chapter, or any page that shows a diff, leaves part of it out.
    pub fn check_whole(&self) -> Result<()> {
        if !self.is_a_stage && self.shown.is_empty() {
            return Ok(());
        }
        let sides = self.old.iter().chain([&self.new]);
        let mut files: BTreeSet<_> = sides.flat_map(Sources::lesson_files).collect();
        for file in files
            .clone()
            .iter()
            .filter(|file| self.origin(file) != *file)
        {
            files.remove(self.origin(file));
        }
        let mut missing = String::new();
        for file in files {
            let mut changes = self.changes(&file)?;
            changes.retain(|change| !self.has_shown(&file, change));
            if !changes.is_empty() {
                missing += &format!("\n    {{{{#diff {file} {}}}}}", names(&changes, " "));
            }
        }
        ensure!(
            missing.is_empty(),
            "these changes appear nowhere in the chapter:{missing}"
        );
        Ok(())
    }

    fn has_shown(&self, file: &str, change: &Change) -> bool {
        self.shown.contains(&(file.into(), change.name.clone()))
    }

    /// What `file` was in the stage before: `heap.rs`, if that has moved to `blocks/heap.rs`.
    fn origin<'a>(&self, file: &'a str) -> &'a str {
        let name = file.rsplit('/').next().unwrap_or(file);
        let has_it = |side: &Sources| side.lesson_files().iter().any(|other| other == name);
        let has_moved = self.old.as_ref().is_some_and(has_it) && !has_it(&self.new);
        if has_moved { name } else { file }
    }

    fn changes(&self, file: &str) -> Result<Vec<Change>> {
        let old = self.old.as_ref().map(|old| old.items(self.origin(file)));
        let mut old = old.transpose()?.unwrap_or_default();
        let mut changes = Vec::new();
        old.retain(|item| !item.is_nested);
        for item in self
            .new
            .items(file)?
            .into_iter()
            .filter(|item| !item.is_nested)
        {
            let namesake = old.iter().position(|old| old.name == item.name);
            changes.push(Change {
                name: item.name,
                old: namesake.map_or_else(String::new, |at| old.remove(at).text),
                new: item.text,
            });
        }
        changes.extend(old.into_iter().map(|item| Change {
            name: item.name,
            old: item.text,
            new: String::new(),
        }));
        changes.retain(|change| change.old != change.new);
        Ok(changes)
    }

    fn render(&self, file: &str, changes: &[&Change]) -> String {
        let path = self.new.label(&format!("src/{file}"));
        let label = format!("{path} · `{}`", names(changes.iter().copied(), "`, `"));
        let label = label.replace("`intro`", "`//!`");
        if self.old.is_none() {
            let texts: Vec<_> = changes.iter().map(|change| change.new.as_str()).collect();
            return html::listing(&label, "rust", &texts.join("\n"));
        }
        let pieces: Vec<_> = changes.iter().map(|change| lines(change)).collect();
        let lines = pieces.join(&(ChangeTag::Equal, ""));
        html::diff(&format!("{label} · {}", kind(changes[0])), &lines)
    }
}

fn kind(change: &Change) -> &'static str {
    match (change.old.is_empty(), change.new.is_empty()) {
        (true, _) => "new",
        (_, true) => "deleted",
        _ => "changed",
    }
}

/// The whole item, less its doc comment if the reader has seen that before.
fn lines(change: &Change) -> Vec<(ChangeTag, &str)> {
    let [old, new] = [&change.old, &change.new].map(|text| text.lines().collect::<Vec<_>>());
    let ops = capture_diff_slices(Algorithm::Patience, &old, &new);
    let changes = ops.iter().flat_map(|op| op.iter_changes(&old, &new));
    let mut lines: Vec<_> = changes.map(|line| (line.tag(), line.value())).collect();
    let docs = lines
        .iter()
        .take_while(|line| line.1.starts_with("///"))
        .count();
    if lines[..docs].iter().all(|line| line.0 == ChangeTag::Equal) {
        lines.drain(..docs);
    }
    lines
}

fn names<'a>(changes: impl IntoIterator<Item = &'a Change>, separator: &str) -> String {
    let names: Vec<_> = changes
        .into_iter()
        .map(|change| change.name.as_str())
        .collect();
    names.join(separator)
}
