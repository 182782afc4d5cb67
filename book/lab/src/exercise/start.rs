//! `start`: writes a starter out as a crate of the learner's own.

use std::fs;
use std::path::{Path, PathBuf};

use anstream::{eprintln, println};
use anyhow::{Context, Result, bail};

use super::variant::Variants;
use super::work::{self, Work, shown};
use super::{Exercise, Kind, catalogue, standalone};

pub fn run(root: &Path, name: &str, dir: Option<&Path>) -> Result<()> {
    let exercise = catalogue::find(root, name)?;
    let variants = Variants::of(root, &exercise)?;
    let chosen = dir.is_some();
    let dir = dir.map_or_else(|| root.join(work::HOME).join(name), Path::to_owned);
    let dir = standalone::make_folder(root, &dir)?;
    let place = shown(&dir);
    if fs::read_dir(&dir)?.next().is_some() {
        if chosen && Work::open(&dir)?.is_none_or(|work| work.record.name != name) {
            bail!("{place} already holds other files: choose a new folder, such as {place}/{name}");
        }
        eprintln!(
            "Your earlier work is now in {}.\n",
            shown(&set_aside(&dir)?)
        );
    }

    let readme = readme(&exercise, &variants.suites[0]);
    let mut all = variants.starter;
    all.insert("README.md".into(), readme.clone().into());
    standalone::write(root, &dir, all)?;
    Work::new(&dir, name).save()?;

    println!("{readme}\nYour crate, with this text as its README.md, is in {place}");
    Ok(())
}

/// Renames `dir` to the first of `dir.old-1`, `dir.old-2`, ... that is not taken.
fn set_aside(dir: &Path) -> Result<PathBuf> {
    let numbered = (1..u32::MAX).map(|number| {
        let mut name = dir.as_os_str().to_owned();
        name.push(format!(".old-{number}"));
        PathBuf::from(name)
    });
    let mut free = numbered.filter(|path| path.symlink_metadata().is_err());
    let old = free.next().context("no name is left for the old copy")?;
    fs::rename(dir, &old).with_context(|| format!("moving {} aside", shown(dir)))?;
    Ok(old)
}

fn readme(exercise: &Exercise, first_suite: &str) -> String {
    let Exercise {
        name,
        kind,
        chapter,
        summary,
        task,
        ..
    } = exercise;
    let advice = match kind {
        Kind::WriteTheDiff => {
            "`TODO` comments in `src/` mark where the work goes. Private names are yours to\n\
             choose: the tests use only the public API."
        }
        Kind::BugHunt => {
            "`tests/report.rs` does what the report describes. The mistake is in `src/`. Print\n\
             the heap between calls with `println!(\"{heap}\")`, which also runs the checker.\n\
             The names of the other tests can give the answer away, so leave those for last."
        }
        Kind::Extension | Kind::Capstone => "`TODO` comments in `src/` mark where the work goes.",
    };
    format!(
        "# {name} ({kind})

{summary} The chapter is `book/src/{chapter}.md`.

{}

{advice}

The crate compiles as it is, and its tests are expected to fail until you are done.
In its folder:

    cargo lab exercise check       # what passes, and the first failure (try --watch)
    cargo lab exercise hint        # one step at a time
    cargo lab exercise solution    # a diff
    cargo test --test {first_suite} -- --nocapture
",
        task.trim()
    )
}
