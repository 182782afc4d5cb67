//! The project's checkout, and a small copy of it that a test may change.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use tempfile::TempDir;

/// The paths that `env!` gives must follow a move: see .cargo/config.toml.
const _: Option<&str> = option_env!("REBUILD_IF_MOVED");

pub fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub fn files_in(dir: &Path) -> BTreeMap<PathBuf, String> {
    let entries = walkdir::WalkDir::new(dir).into_iter().flatten();
    let read = |entry: walkdir::DirEntry| {
        let text = fs::read_to_string(entry.path()).ok()?;
        Some((entry.path().strip_prefix(dir).ok()?.to_owned(), text))
    };
    entries.filter_map(read).collect()
}

/// A checkout with stages 1 and 2, their steps, and one bug hunt.
pub fn checkout() -> TempDir {
    let root = TempDir::with_prefix("a checkout").unwrap();
    for folder in ["book/lab", "book/steps", "book/exercises"] {
        fs::create_dir_all(root.path().join(folder)).unwrap();
    }
    for name in [
        "Cargo.lock",
        "stage1-bump",
        "stage2-header-list",
        "book/steps/stage1",
        "book/steps/stage2",
        "book/steps/tests",
        "book/exercises/hunt-empty-file",
    ] {
        let mut copy = Command::new("cp");
        copy.arg("-R").arg(project().join(name));
        copy.arg(root.path().join(name)).assert().success();
    }
    root
}

pub fn lab_in(root: impl AsRef<Path>, arguments: &str) -> Command {
    let mut command = super::lab(arguments);
    command.current_dir(root).env_remove("CARGO_TARGET_DIR");
    command
}

pub fn replace(file: PathBuf, old: &str, new: &str) {
    let text = fs::read_to_string(&file).unwrap();
    assert!(text.contains(old), "{} lacks {old}", file.display());
    fs::write(file, text.replace(old, new)).unwrap();
}
