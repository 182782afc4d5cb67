//! `hint` and `solution`.

use std::path::Path;

use anstream::{eprintln, println};
use anstyle::{AnsiColor, Style};
use anyhow::{Result, ensure};
use similar::{Algorithm, TextDiff};

use super::variant::{Variants, is_older};
use super::work::{self, Work};
use super::{Exercise, GOOD};

/// Prints the hint numbered `step`, or else the first that `work` has not had.
pub fn hint(exercise: &Exercise, work: Option<Work>, step: Option<usize>) -> Result<()> {
    let Exercise {
        name, hints, older, ..
    } = exercise;
    let sources = work.as_ref().and_then(|work| work::sources(&work.dir).ok());
    let wants_older = !older.hints.is_empty() && sources.as_ref().is_some_and(is_older);
    let hints = if wants_older { &older.hints } else { hints };
    let count = hints.len();
    let shown = work.as_ref().map_or(0, |work| work.record.hints_shown);
    let step = step.unwrap_or(shown.saturating_add(1).min(count));
    ensure!(
        (1..=count).contains(&step),
        "`{name}` has hints 1 to {count}, and no hint {step}"
    );
    println!("Hint {step} of {count}: {}", hints[step - 1].trim());

    if step == count {
        eprintln!("\nThat is the last. `cargo lab exercise solution {name}` shows an answer.");
    } else if work.is_some() && step >= shown {
        eprintln!("\nAsk again for the next.");
    } else {
        eprintln!("\nFor the next, add `--step {}`.", step + 1);
    }
    if let Some(mut work) = work.filter(|_| step > shown) {
        work.record.hints_shown = step;
        work.save()?;
    }
    Ok(())
}

/// Prints a patch that turns `work`, or else the starter, into the solution.
pub fn solution(root: &Path, exercise: &Exercise, work: Option<Work>) -> Result<()> {
    let variants = Variants::of(root, exercise)?;
    let from = match work {
        Some(work) => work::sources(&work.dir)?,
        None => variants.starter,
    };
    let sources = variants.solution.iter();
    let mut differs = false;
    for (name, new) in sources.filter(|file| file.0.starts_with("src/")) {
        let old = from.get(name);
        let old_name = old.map_or("/dev/null".to_owned(), |_| format!("a/{name}"));
        let old = String::from_utf8_lossy(old.map_or(&[], Vec::as_slice));
        let new = String::from_utf8_lossy(new);
        let diff = TextDiff::configure()
            .algorithm(Algorithm::Patience)
            .diff_lines(&*old, &*new);
        let patch = diff
            .unified_diff()
            .header(&old_name, &format!("b/{name}"))
            .to_string();
        for line in patch.split_terminator('\n') {
            let style = match line.chars().next() {
                Some('+') => GOOD,
                Some('-') => AnsiColor::Red.on_default(),
                _ => Style::new(),
            };
            println!("{style}{line}{style:#}");
            differs = true;
        }
    }
    if !differs {
        eprintln!("Your code is the same as the solution.");
    }
    Ok(())
}
