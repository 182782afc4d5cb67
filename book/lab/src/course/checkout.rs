//! Finds the project's sources, for the commands that build or read them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub const NEEDED: &str =
    "this command needs the allocators' sources: run it inside a checkout of the project";

/// The checkout that the current directory is in, or else the one whose
/// `target` folder holds this program.
pub fn root() -> Result<PathBuf> {
    let is_root = |dir: &&Path| dir.join("stage1-bump").is_dir() && dir.join("book/lab").is_dir();
    [std::env::current_dir(), std::env::current_exe()]
        .into_iter()
        .flatten()
        .find_map(|start| start.ancestors().find(is_root).map(Path::to_path_buf))
        .context(NEEDED)
}

/// `path` as the user would type it from the current folder.
pub fn shown(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    match path.strip_prefix(here) {
        Ok(rest) if rest.as_os_str().is_empty() => ".".to_owned(),
        rest => rest.unwrap_or(path).display().to_string(),
    }
}
