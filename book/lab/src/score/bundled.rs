//! The traces that come with the lab. `traces/make.sh` makes them.

use std::path::Path;

use anyhow::{Context, Result, anyhow};

use crate::trace::Trace;

macro_rules! traces {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../traces/", $name, ".txt")))),*]
    };
}

/// The names and scripts of those recorded from real programs.
pub const RECORDED: &[(&str, &str)] = traces!["bash", "cc1", "git", "perl", "sqlite3"];

/// The names and scripts of those made up to hurt some policy.
pub const SYNTHETIC: &[(&str, &str)] = traces![
    "nibbled-holes",
    "near-misses",
    "pinned-holes",
    "growing-buffer"
];

pub fn all() -> Result<Vec<Trace>> {
    let all = RECORDED.iter().chain(SYNTHETIC);
    all.map(|(name, text)| Trace::parse(name, text)).collect()
}

/// The file at `path`, or for want of one the bundled trace of that name.
pub fn open(path: &Path) -> Result<Trace> {
    let names: Vec<&str> = RECORDED.iter().chain(SYNTHETIC).map(|it| it.0).collect();
    let is_missing = !path.exists() && path != Path::new("-");
    match names.iter().find(|&name| path == Path::new(name)) {
        Some(name) if is_missing || path.is_dir() => get(name),
        _ if is_missing && path.extension().is_none() => Trace::open(path)
            .map_err(|error| anyhow!("{error:#}. The bundled traces are {}", names.join(", "))),
        _ => Trace::open(path),
    }
}

pub fn get(name: &str) -> Result<Trace> {
    let found = RECORDED
        .iter()
        .chain(SYNTHETIC)
        .find(|trace| trace.0 == name);
    let (_, text) = found.with_context(|| format!("no bundled trace is called {name:?}"))?;
    Trace::parse(name, text)
}
