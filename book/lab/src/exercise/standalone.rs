//! A crate that is a workspace of its own, for a learner to work in.

use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::files::{self, Files};
use super::judge;
use super::work::{HOME, shown};

/// The crate at `base`, as a workspace of its own with the project's versions.
pub fn read(root: &Path, base: &Path) -> Result<Files> {
    let mut manifest = files::read_one(&base.join("Cargo.toml"))?;
    manifest.extend(b"\n# This crate stands alone, whatever folder it is in.\n[workspace]\n");
    // Cargo drops the packages that this crate does not need.
    let lock = files::read_one(&root.join("Cargo.lock"))?;
    let mut all = Files::from([("Cargo.toml".into(), manifest), ("Cargo.lock".into(), lock)]);
    all.extend(files::read(base, "src")?);
    all.extend(files::read(base, "tests")?);
    Ok(all)
}

/// Makes the folder `dir` if it is missing, and gives its full path.
pub fn make_folder(root: &Path, dir: &Path) -> Result<PathBuf> {
    let dir = resolve(dir)?;
    let place = shown(&dir);
    ensure!(dir.is_dir() || !dir.exists(), "{place} is not a folder");
    ensure!(
        !dir.strip_prefix(root.canonicalize()?)
            .is_ok_and(is_among_members),
        "a crate at {place} would break the project's workspace, which takes every `stage*-*` \
         and `book/extras/*` for a member: choose another folder, such as one in {HOME}"
    );
    fs::create_dir_all(&dir).with_context(|| format!("making {place}"))?;
    Ok(dir)
}

/// Like `canonicalize`, for a path whose end need not exist.
fn resolve(path: &Path) -> Result<PathBuf> {
    let mut full = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        match part {
            Component::ParentDir => _ = full.pop(),
            _ => full.push(part),
        }
        full = full.canonicalize().unwrap_or(full);
    }
    Ok(full)
}

/// Whether a path in the checkout lies under a pattern of the workspace's `members`.
fn is_among_members(path: &Path) -> bool {
    let first = path.iter().next().unwrap_or_default().to_string_lossy();
    path.starts_with("book/extras") || first.starts_with("stage") && first.contains('-')
}

/// Writes `all` into `dir`, which must be new or empty, and gives its full path.
pub fn write_new(root: &Path, dir: &Path, all: Files) -> Result<PathBuf> {
    let dir = make_folder(root, dir)?;
    ensure!(
        fs::read_dir(&dir)?.next().is_none(),
        "{} already holds files, which are left as they are: choose a new folder with --dir",
        shown(&dir)
    );
    write(root, &dir, all)?;
    Ok(dir)
}

/// Writes `all` into the empty folder `dir`, with what Cargo and git need there.
pub fn write(root: &Path, dir: &Path, mut all: Files) -> Result<()> {
    all.insert(".cargo/config.toml".into(), lab_alias(root, dir)?.into());
    all.insert(".gitignore".into(), b"/target/\n*.snap.new\n".into());
    files::write(dir, &all)?;
    // This only trims the lock file. If it cannot, the first build will.
    let _ = judge::cargo(dir)
        .args(["update", "--workspace", "--offline"])
        .output();
    Ok(())
}

/// Makes `cargo lab` work in the crate, whose workspace has no lab.
fn lab_alias(root: &Path, dir: &Path) -> Result<String> {
    const RUN: &str = "run --quiet --config term.progress.when='always' \
        --config term.progress.width=80 --release --package heaplab --manifest-path";
    let root = root.canonicalize()?;
    let alias: toml::Value = match dir.strip_prefix(&root) {
        // Cargo merges this with the checkout's alias, so it must be a string too.
        Ok(below) => format!("{RUN} {}Cargo.toml --", "../".repeat(below.iter().count())).into(),
        Err(_) => {
            let manifest = root.join("Cargo.toml").display().to_string();
            let words = RUN.split(' ').chain([manifest.as_str(), "--"]);
            words.collect::<Vec<_>>().into()
        }
    };
    Ok(format!(
        "# Leads `cargo lab` to the project's checkout.\n[alias]\nlab = {alias}\n"
    ))
}
