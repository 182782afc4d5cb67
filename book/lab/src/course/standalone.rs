//! A crate that is a workspace of its own, for a learner to work in.

use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::checkout::shown;
use super::files::{self, Files, Texts};

/// Where learners' crates go, in the checkout, unless `--dir` says otherwise.
pub const HOME: &str = "my-exercises";

/// The crate in this `folder` of the checkout, made to stand alone.
pub fn read(root: &Path, folder: &str) -> Result<Texts> {
    let parts = ["Cargo.toml", "src", "tests"];
    detach(root, files::read_texts(&root.join(folder), &parts)?)
}

/// Makes a crate a workspace of its own, with the project's versions.
pub fn detach(root: &Path, mut all: Texts) -> Result<Texts> {
    *all.get_mut("Cargo.toml").context("it has no Cargo.toml")? +=
        "\n# This crate stands alone, whatever folder it is in.\n[workspace]\n";
    // Cargo drops the packages that this crate does not need.
    all.extend(files::read_texts(root, &["Cargo.lock"])?);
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

/// Like `make_folder`, but it must be new or empty.
pub fn make_empty_folder(root: &Path, dir: &Path) -> Result<PathBuf> {
    let dir = make_folder(root, dir)?;
    ensure!(
        fs::read_dir(&dir)?.next().is_none(),
        "{} already holds files, which are left as they are: choose a new folder with --dir",
        shown(&dir)
    );
    Ok(dir)
}

/// Writes `all` into the empty folder `dir`, with what Cargo and git need there.
pub fn write(root: &Path, dir: &Path, mut all: Files) -> Result<()> {
    all.insert(".cargo/config.toml".into(), cargo_config(root, dir)?.into());
    all.insert(".gitignore".into(), b"/target/\n*.snap.new\n".into());
    files::write(dir, &all)
}

/// Makes `cargo lab` work in the crate, whose workspace has no lab.
fn cargo_config(root: &Path, dir: &Path) -> Result<String> {
    const RUN: &str = "run --quiet --config term.progress.when='always' \
        --config term.progress.width=80 --package heaplab --manifest-path";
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
        "# Leads `cargo lab` to the project's checkout.\n[alias]\nlab = {alias}\n\n\
         # Has Cargo rebuild the tests, which hold paths, if this crate is moved.\n\
         [env]\nREBUILD_IF_MOVED = {{ value = \".\", relative = true }}\n"
    ))
}
