//! `cargo lab diff`: what changes from one allocator's source to another's.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use similar::TextDiff;
use walkdir::WalkDir;

use crate::{checkout, registry};

#[derive(clap::Args)]
pub struct Args {
    /// The allocator to start from: a package name, or a stage's number
    a: String,
    /// The allocator to end at
    b: String,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let [a, b] = [registry::find(&args.a)?, registry::find(&args.b)?];
    let [a, b] = [a, b].map(|allocator| Path::new(allocator.folder).join("src"));
    let diff = unified(&checkout::root()?, &a, &b)?;
    let mut out = io::stdout().lock();
    let coloured = out.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|v| v.is_empty());
    for line in diff.lines() {
        match colour(line).filter(|_| coloured) {
            Some(code) => writeln!(out, "\x1b[{code}m{line}\x1b[0m")?,
            None => writeln!(out, "{line}")?,
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// The diff of two folders under `root`. A file that only one has shows whole.
fn unified(root: &Path, a: &Path, b: &Path) -> Result<String> {
    let mut files = sources(&root.join(a))?;
    files.extend(sources(&root.join(b))?);
    let side = |path: PathBuf| match std::fs::read_to_string(root.join(&path)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(("/dev/null".into(), "".into())),
        text => text
            .map(|text| (path.display().to_string(), text))
            .with_context(|| format!("cannot read {}", path.display())),
    };
    let mut diff = String::new();
    for file in files {
        let (old_name, old) = side(a.join(&file))?;
        let (new_name, new) = side(b.join(&file))?;
        let lines = TextDiff::from_lines(&old, &new);
        diff += &lines
            .unified_diff()
            .header(&old_name, &new_name)
            .to_string();
    }
    Ok(diff)
}

/// The Rust files under `folder`, as paths from there.
fn sources(folder: &Path) -> Result<BTreeSet<PathBuf>> {
    let mut files = BTreeSet::new();
    for entry in WalkDir::new(folder) {
        let path = entry?.into_path();
        if path.extension().is_some_and(|extension| extension == "rs") {
            files.insert(path.strip_prefix(folder)?.to_path_buf());
        }
    }
    Ok(files)
}

/// The terminal's code for bold, red, green or cyan.
fn colour(line: &str) -> Option<u8> {
    let codes = [("--- ", 1), ("+++ ", 1), ("-", 31), ("+", 32), ("@@", 36)];
    let found = codes.iter().find(|(start, _)| line.starts_with(start));
    found.map(|&(_, code)| code)
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn new_and_removed_files_show_whole_and_equal_ones_not_at_all() {
        let root = tempfile::tempdir().unwrap();
        for file in ["a/gone.rs", "a/same.rs", "b/new.rs", "b/same.rs"] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "one\ntwo\n").unwrap();
        }
        assert_eq!(
            super::unified(root.path(), "a".as_ref(), "b".as_ref()).unwrap(),
            "--- a/gone.rs\n+++ /dev/null\n@@ -1,2 +0,0 @@\n-one\n-two\n\
             --- /dev/null\n+++ b/new.rs\n@@ -0,0 +1,2 @@\n+one\n+two\n"
        );
    }
}
