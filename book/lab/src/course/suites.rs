//! The files in a crate's `tests`, each of which is a suite.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use super::files::Texts;
use super::items::indent;

/// A stage's suites run in this order: from the chapter's own examples, through
/// single mistakes and random calls, to whole programs. Any others test what
/// is special to the stage, and follow the snapshots.
const ORDER: [&str; 13] = [
    "snapshots",
    "mistakes",
    "model",
    "specification",
    "check",
    "misuse",
    "global",
    "threads",
    "contract",
    "fresh",
    "lifetimes",
    "pools",
    "programs",
];

/// The names of the suites among `files`.
pub fn all<T>(files: &BTreeMap<String, T>) -> Vec<String> {
    let in_tests = files.keys().filter_map(|name| name.strip_prefix("tests/"));
    let stems = in_tests.filter_map(|name| name.strip_suffix(".rs"));
    (stems.filter(|stem| !stem.contains('/')).map(String::from)).collect()
}

/// Those that decide an exercise, in order. Its `own` come first.
pub fn to_pass<T>(files: &BTreeMap<String, T>, own: &[String]) -> Vec<String> {
    let mut suites = all(files);
    suites.retain(|suite| !suite.starts_with("step_"));
    suites.sort_by_key(|suite| {
        let place = ORDER.iter().position(|known| known == suite);
        (!own.contains(suite), place.unwrap_or(0), place.is_none())
    });
    suites
}

pub fn remove(files: &mut Texts, suite: &str) -> Result<()> {
    let removed = files.remove(&format!("tests/{suite}.rs"));
    files.retain(|name, _| !name.starts_with(&format!("tests/snapshots/{suite}__")));
    ensure!(removed.is_some(), "there is no suite `{suite}`");
    Ok(())
}

/// A suite's `text`, with `#[ignore]` on each test for whose name there is a `reason`.
pub fn ignore(text: &str, reason: impl Fn(&str) -> Option<String>) -> String {
    let (mut out, mut runs) = (String::new(), false);
    for line in text.split_inclusive('\n') {
        let (margin, code) = line.split_at(indent(line));
        runs = (runs || code.starts_with("#[test]")) && !code.starts_with("#[ignore");
        if let Some(rest) = code.strip_prefix("fn ").filter(|_| runs) {
            runs = false;
            if let Some(reason) = reason(rest.split('(').next().unwrap_or_default()) {
                out += &format!("{margin}#[ignore = \"{reason}\"]\n");
            }
        }
        out += line;
    }
    out
}
