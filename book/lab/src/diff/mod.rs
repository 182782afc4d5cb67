//! `cargo lab diff`: what changes from one allocator's source to another's.

mod pairs;
mod patch;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};

use crate::allocator::{self, Allocator};
use crate::{checkout, exercise};
use pairs::{Pair, Sources};

#[derive(clap::Args)]
#[command(allow_missing_positional = true)]
pub struct Args {
    /// The allocator to start from [default: the stage or step before B, or what a crate began as]
    a: Option<String>,
    /// The allocator to end at: one of ours (stage3, 3), a step (3.2), or a crate (., a path, an exercise's name)
    b: String,
    /// Only count the lines that each file gains and loses
    #[arg(long)]
    stat: bool,
    /// Only this file or folder of src, such as heap.rs or plumbing; may be repeated
    #[arg(long = "file", value_name = "NAME")]
    files: Vec<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let names = args.a.iter().chain([&args.b]);
    let named: Vec<Allocator> = names.map(|name| name.parse()).collect::<Result<_>>()?;
    allocator::note_if_in_a_crate(&named);
    let new = sources_of(&named[named.len() - 1])?;
    let old = match args.a {
        Some(_) => sources_of(&named[0])?,
        None => sources_before(&named[0])?,
    };
    let mut pairs = pairs::of(&old, &new);
    keep_only(&args.files, &mut pairs)?;
    pairs.retain(Pair::differs);
    let text = match args.stat {
        true => patch::stat(&pairs),
        false => pairs.iter().map(patch::unified).collect(),
    };
    // This drops the colours, unless a terminal wants them.
    anstream::stdout().write_all(text.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

/// The lines gained and lost in `src`, from one crate's files to another's.
pub fn size(old: BTreeMap<String, Vec<u8>>, new: BTreeMap<String, Vec<u8>>) -> [usize; 2] {
    let [old, new] = [old, new].map(|files| Sources::of_crate(files, "".as_ref()));
    let pairs = pairs::of(&old, &new);
    let counts = pairs.iter().filter(|it| it.differs()).map(patch::counts);
    counts.fold([0, 0], |sum, file| [sum[0] + file[0], sum[1] + file[1]])
}

fn sources_of(allocator: &Allocator) -> Result<Sources> {
    let folder = allocator.package()?.dir.join("src");
    if allocator.is_step() {
        return Sources::read(&folder, &PathBuf::from(allocator.name()).join("src"));
    }
    // Ours are shown from the checkout's root, and others from the current folder.
    let base = match allocator.entry() {
        Some(_) => checkout::root()?,
        None => std::env::current_dir()?,
    };
    Sources::read(&folder, folder.strip_prefix(base).unwrap_or(&folder))
}

/// The stage or step before one of ours, an exercise's starter, or the original of a copy.
fn sources_before(allocator: &Allocator) -> Result<Sources> {
    if allocator.is_step() {
        let (name, files) = exercise::before_step(allocator.name())?;
        return Ok(Sources::of_crate(files, name.as_ref()));
    }
    let package = allocator.package()?;
    let before = if allocator.entry().is_some() {
        let number = package.name.strip_prefix("stage");
        match number.and_then(|number| number.parse::<u32>().ok()) {
            Some(1) => return Ok(Sources::default()),
            number => number.map(|number| format!("stage{}", number - 1)),
        }
    } else if let Some(starter) = exercise::starter_of(&package.dir)? {
        return Ok(Sources::of_crate(starter, "starter".as_ref()));
    } else {
        Some(package.name)
    };
    let before = Allocator::ours().find(|ours| Some(ours.name()) == before.as_deref());
    sources_of(&before.with_context(|| {
        format!(
            "no stage comes before {allocator}: name both, as in `cargo lab diff 4 {allocator}`"
        )
    })?)
}

fn keep_only(names: &[PathBuf], pairs: &mut Vec<Pair>) -> Result<()> {
    for name in names {
        ensure!(
            pairs.iter().any(|pair| pair.is_called(name)),
            "neither has a file or folder called {name:?}; --stat lists the files that differ"
        );
    }
    pairs.retain(|pair| names.is_empty() || names.iter().any(|name| pair.is_called(name)));
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// The patch and the counts, from the folder `a` of these files to `b`.
    fn compare(files: &[(&str, &str)]) -> [String; 2] {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in files {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let [a, b] =
            ["a", "b"].map(|at| Sources::read(&root.path().join(at), at.as_ref()).unwrap());
        let mut pairs = pairs::of(&a, &b);
        pairs.retain(Pair::differs);
        let texts = [
            pairs.iter().map(patch::unified).collect(),
            patch::stat(&pairs),
        ];
        texts.map(|text: String| anstream::adapter::strip_str(&text).to_string())
    }

    #[test]
    fn new_and_removed_files_show_whole_and_equal_ones_not_at_all() {
        let files = ["a/gone.rs", "a/same.rs", "b/new.rs", "b/same.rs"];
        assert_eq!(
            compare(&files.map(|file| (file, "one\ntwo\n"))),
            [
                "--- a/gone.rs\n+++ /dev/null\n@@ -1,2 +0,0 @@\n-one\n-two\n\
                 --- /dev/null\n+++ b/new.rs\n@@ -0,0 +1,2 @@\n+one\n+two\n",
                "    +0     -2  gone.rs\n    +2     -0  new.rs\n    +2     -2  in 2 files\n"
            ]
        );
    }

    #[test]
    fn a_file_that_has_moved_is_compared_with_its_old_self() {
        let [patch, stat] = compare(&[
            ("a/bins.rs", "one\n"),
            ("b/back/bins.rs", "two\n"),
            ("a/block.rs", "same\n"),
            ("b/back/block.rs", "same\n"),
            // It moves, and another file takes its place.
            ("a/heap.rs", "1\n2\n3\n"),
            ("b/back/heap.rs", "1\n2\n3\n4\n"),
            ("b/heap.rs", "front\n"),
            // These share only a name.
            ("a/plumbing/mod.rs", "pipes\n"),
            ("b/plumbing/mod.rs", "pipes\n"),
            ("b/back/mod.rs", "back\n"),
        ]);
        assert!(patch.starts_with("--- a/bins.rs\n+++ b/back/bins.rs\n@@ -1 +1 @@\n-one\n+two\n"));
        assert_eq!(
            stat.lines().map(str::trim).collect::<Vec<_>>(),
            [
                "+1     -1  bins.rs => back/bins.rs",
                "+0     -0  block.rs => back/block.rs",
                "+1     -0  heap.rs => back/heap.rs",
                "+1     -0  back/mod.rs",
                "+1     -3  heap.rs",
                "+4     -4  in 5 files",
            ]
        );
    }

    #[test]
    fn a_file_with_two_namesakes_is_not_paired() {
        let [_, stat] = compare(&[("a/x/f.rs", "1\n"), ("a/y/f.rs", "2\n"), ("b/f.rs", "3\n")]);
        assert!(
            !stat.contains("=>") && stat.contains("in 3 files"),
            "{stat}"
        );
    }

    #[test]
    fn a_hunk_names_the_item_that_its_first_change_is_in() {
        let old = "impl A {\n    fn f() {\n        one();\n    }\n\n    /// Doc.\n    \
                   pub(crate) unsafe fn g(\n        x: u8,\n    ) {\n        if x {\n            \
                   two();\n        }\n    }\n    // End.\n}\n";
        for (word, item) in [
            ("one", "fn f()"),
            ("two", "pub(crate) unsafe fn g"),
            ("Doc", "pub(crate) unsafe fn g"),
            ("End", "impl A"),
        ] {
            let [patch, _] = compare(&[("a/f.rs", old), ("b/f.rs", &old.replace(word, "new"))]);
            assert!(patch.contains(&format!(" @@ {item}\n")), "{patch}");
        }
    }
}
