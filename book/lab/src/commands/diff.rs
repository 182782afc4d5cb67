//! `cargo lab diff`: what changes from one allocator's source to another's.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};

use super::options;
use crate::course::diff::{self, Pair};
use crate::course::files::{self, Texts};
use crate::course::steps::Course;
use crate::course::variant::Variants;
use crate::course::work::Work;
use crate::course::{checkout, exercise, registry};
use crate::running::allocator::Allocator;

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

/// What the output calls a crate, and its files.
type Side = (String, Texts);

pub fn run(args: Args) -> Result<ExitCode> {
    let names = args.a.iter().chain([&args.b]);
    let named: Vec<Allocator> = names.map(|name| name.parse()).collect::<Result<_>>()?;
    options::note_if_in_a_crate(&named);
    let new = side_of(&named[named.len() - 1])?;
    let old = match args.a {
        Some(_) => side_of(&named[0])?,
        None => side_before(&named[0])?,
    };
    let [from, to] = [&old, &new].map(|side| Path::new(&side.0).join("src").display().to_string());
    let [old, new] = [old.1, new.1].map(diff::sources);
    let mut pairs = diff::pairs(&old, &new);
    keep_only(&args.files, [&from, &to], &mut pairs)?;
    pairs.retain(Pair::differs);
    let text = match args.stat {
        true => diff::stat(&pairs),
        false => pairs.iter().map(|it| it.unified([&from, &to])).collect(),
    };
    // This drops the colours, unless a terminal wants them.
    anstream::stdout().write_all(text.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

fn side_of(allocator: &Allocator) -> Result<Side> {
    let dir = allocator.package()?.dir;
    let name = match allocator.entry() {
        Some(entry) => entry.folder.into(),
        None if allocator.is_step() => allocator.name().into(),
        None => dir
            .strip_prefix(std::env::current_dir()?)
            .unwrap_or(&dir)
            .display()
            .to_string(),
    };
    Ok((name, files::to_texts(files::read(&dir, &["src"])?)))
}

/// The stage or step before one of ours, an exercise's starter, or the original of a copy.
fn side_before(allocator: &Allocator) -> Result<Side> {
    if allocator.is_step() {
        let (course, index) = Course::find(&checkout::root()?, allocator.name())?;
        return course.crate_before(index);
    }
    let package = allocator.package()?;
    let before = match (allocator.entry(), Work::open(&package.dir)?) {
        (Some(entry), _) if entry.stage() == Some(1) => return Ok(Side::default()),
        (Some(entry), _) => entry.stage_before(),
        (None, Some(work)) => {
            let root = checkout::root()?;
            let exercise = exercise::find(&root, &work.record.name)?;
            return Ok(("starter".into(), Variants::of(&root, &exercise)?.starter));
        }
        (None, None) => registry::find(&package.name),
    };
    let before = before.with_context(|| {
        format!(
            "no stage comes before {allocator}: name both, as in `cargo lab diff 4 {allocator}`"
        )
    })?;
    side_of(&before.name.parse()?)
}

/// A name is a file, or a folder that it is in. `.rs` may be left off.
fn keep_only(names: &[PathBuf], folders: [&str; 2], pairs: &mut Vec<Pair>) -> Result<()> {
    let is_called = |pair: &Pair, name: &Path| {
        let mut paths =
            (0..2).filter_map(|side| Some(Path::new(folders[side]).join(pair.paths[side]?)));
        paths.any(|path| {
            path.with_extension("").ends_with(name) || path.ancestors().any(|at| at.ends_with(name))
        })
    };
    for name in names {
        ensure!(
            pairs.iter().any(|pair| is_called(pair, name)),
            "neither has a file or folder called {name:?}; --stat lists the files that differ"
        );
    }
    pairs.retain(|pair| names.is_empty() || names.iter().any(|name| is_called(pair, name)));
    Ok(())
}
