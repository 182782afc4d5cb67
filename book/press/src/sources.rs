//! Reads an allocator's crate: its listings, invariants and snapshots.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use regex::Regex;

use crate::html;
use crate::items::{self, Item};

/// An allocator's folder.
pub struct Sources {
    pub name: String,
    dir: PathBuf,
}

impl Sources {
    /// The folder of the package `name`: `stage3-coalesce` for `stage3`.
    pub fn find(root: &Path, name: &str) -> Option<Sources> {
        let prefix = format!("{name}-");
        let dir = [root.to_path_buf(), root.join("book/extras")]
            .iter()
            .flat_map(|parent| {
                file_names(parent)
                    .into_iter()
                    .map(|dir| (parent.clone(), dir))
            })
            .filter(|(_, dir)| dir == name || dir.starts_with(&prefix))
            .map(|(parent, dir)| parent.join(dir))
            .find(|dir| dir.join("src/lib.rs").is_file())?;
        let name = name.to_string();
        Some(Sources { name, dir })
    }

    /// The files that teach: all in `src`, but for the crate's front page, its tour
    /// and the folders of plumbing.
    pub fn lesson_files(&self) -> Vec<String> {
        let src = self.dir.join("src");
        let mut files = file_names(&src);
        files.retain(|name| !["lib.rs", "main.rs", "plumbing", "system"].contains(&name.as_str()));
        for folder in files.clone() {
            let inside = file_names(&src.join(&folder));
            files.extend(inside.iter().map(|file| format!("{folder}/{file}")));
        }
        files.retain(|file| file.ends_with(".rs"));
        files
    }

    /// The items of a file in `src`; none if there is no such file.
    pub fn items(&self, file: &str) -> Result<Vec<Item>> {
        let path = self.dir.join("src").join(file);
        if !path.exists() {
            return Ok(Vec::new());
        }
        items::parse(&read(&path)?).with_context(|| path.display().to_string())
    }

    /// A path in this crate, as a reader would type it from the folder above.
    pub fn label(&self, path: &str) -> String {
        let dir = self.dir.file_name().unwrap_or_default();
        format!("{}/{path}", dir.display())
    }

    /// The named items of `file`, or all of it.
    pub fn listing(&self, file: &str, names: &[&str]) -> Result<String> {
        let whole = read(&self.dir.join("src").join(file))?;
        let label = self.label(&format!("src/{file}"));
        if names.is_empty() {
            return Ok(html::listing(&label, "rust", &whole));
        }
        let items = self.items(file)?;
        let mut texts = Vec::new();
        for name in names {
            let found = select(&items, name);
            ensure!(
                !found.is_empty(),
                "{label} has no `{name}`, only {}",
                list(&items)
            );
            texts.extend(found.iter().map(|item| item.text.as_str()));
        }
        let label = format!("{label} · `{}`", names.join("`, `"));
        Ok(html::listing(&label, "rust", &texts.join("\n")))
    }

    /// The checker's invariants, with its own numbers and words.
    pub fn invariants(&self) -> Result<String> {
        let pattern = Regex::new(r#"Invariant\(\s*(\d+),\s*("(?:[^"\\]|\\(?s:.))*")"#)?;
        let mut found = Vec::new();
        for file in self.lesson_files() {
            for invariant in pattern.captures_iter(&read(&self.dir.join("src").join(file))?) {
                let wording = syn::parse_str::<syn::LitStr>(&invariant[2])?.value();
                found.push((invariant[1].parse::<usize>()?, html::prose(&wording)));
            }
        }
        ensure!(!found.is_empty(), "{} has no invariants", self.name);
        found.sort();
        let entry = |(number, wording): &_| format!(r#"<li value="{number}">{wording}</li>"#);
        let entries: String = found.iter().map(entry).collect();
        Ok(format!(r#"<ol class="invariants">{entries}</ol>"#))
    }

    /// What the insta snapshot called `name` holds, without its metadata.
    pub fn snapshot(&self, name: &str) -> Result<String> {
        let dir = self.dir.join("tests/snapshots");
        let files = file_names(&dir);
        let is_it = |file: &&String| format!("__{file}").ends_with(&format!("__{name}.snap"));
        let Some(file) = files.iter().find(is_it) else {
            bail!("{} has no snapshot `{name}`, only {files:?}", self.name);
        };
        let text = read(&dir.join(file))?;
        let (_, walks) = text
            .split_once("\n---\n")
            .context("not an insta snapshot")?;
        let label = self.label(&format!("tests/snapshots/{file}"));
        Ok(html::listing(
            &label,
            "text",
            walks.trim_start_matches('\n'),
        ))
    }
}

/// Whether `pattern` is this name, or is `Type::*` for the type or a member of it.
pub fn matches(pattern: &str, name: &str) -> bool {
    match pattern.strip_suffix("::*") {
        Some(owner) => name.split("::").next() == Some(owner),
        None => name == pattern,
    }
}

fn select<'a>(items: &'a [Item], pattern: &str) -> Vec<&'a Item> {
    let is_wanted = |item: &&Item| match item.is_nested {
        true => item.name == pattern,
        false => matches(pattern, &item.name),
    };
    items.iter().filter(is_wanted).collect()
}

fn list(items: &[Item]) -> String {
    let names: Vec<_> = items.iter().map(|item| item.name.as_str()).collect();
    names.join(" ")
}

/// A text file, with Unix line ends.
pub fn read(path: &Path) -> Result<String> {
    let text = fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()));
    Ok(text?.replace("\r\n", "\n"))
}

/// What `dir` holds, sorted; nothing if it is missing.
pub fn file_names(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    names.sort();
    names
}
