//! `hint` and `solution`.

use std::collections::BTreeSet;
use std::io::IsTerminal;
use std::path::Path;

use anstream::{eprintln, print, println};
use anyhow::{Result, ensure};

use crate::course::diff::Pair;
use crate::course::exercise::Exercise;
use crate::course::files::{self, Texts};
use crate::course::steps::{Course, Step};
use crate::course::variant::Variants;
use crate::course::work::{self, Work};

/// The steps that `work` goes by. Under other rules it has none, and is told why.
fn steps_for<'a>(exercise: &'a Exercise, work: Option<&Work>) -> Option<&'a Course> {
    if work.is_some_and(|work| work.has_other_rules(exercise)) {
        eprintln!("note: this is for today's rules. Yours are in your crate's README.md.\n");
        return None;
    }
    exercise.course.as_ref()
}

/// Prints the hint numbered `wanted`, or else the first that `work` has not had.
///
/// Hints are numbered through the whole exercise. Unasked, none is given for a step
/// that is done, or that has not been reached.
pub fn hint(exercise: &Exercise, work: Option<Work>, wanted: Option<usize>) -> Result<()> {
    let name = &exercise.name;
    let course = steps_for(exercise, work.as_ref());
    // Each hint, and the step that it is for.
    let hints: Vec<(&String, Option<&Step>)> = match &exercise.course {
        Some(course) => (course.steps.iter())
            .flat_map(|step| step.hints.iter().map(move |it| (it, Some(step))))
            .collect(),
        None => exercise.hints.iter().map(|it| (it, None)).collect(),
    };
    let count = hints.len();
    let (mut first, mut last) = (1, count);
    if let Some((course, work)) = course.zip(work.as_ref()) {
        let step = work.record.step_in_hand().unwrap_or(0).min(course.last());
        first += (course.steps[..step].iter())
            .map(|it| it.hints.len())
            .sum::<usize>();
        last = first + course.steps[step].hints.len() - 1;
    }
    let shown = work.as_ref().map_or(0, |work| work.record.hints_shown);
    // Whoever has fallen back a step begins its hints again.
    let shown = if shown > last && last < count {
        0
    } else {
        shown
    };
    let number = wanted.unwrap_or(shown.saturating_add(1).max(first).min(last));
    ensure!(
        (1..=count).contains(&number),
        "`{name}` has hints 1 to {count}, and no hint {number}"
    );
    let (hint, step) = hints[number - 1];
    let step = step.map_or(String::new(), |step| format!("(Step {}) ", step.name));
    println!("Hint {number} of {count}: {step}{}", hint.trim());

    if number == last || number == count {
        let which = if number == count {
            ""
        } else {
            " for this step"
        };
        eprintln!(
            "\nThat is the last{which}. `cargo lab exercise solution {name}` shows an answer."
        );
    } else if work.is_some() && number >= shown && (first..last).contains(&number) {
        eprintln!("\nAsk again for the next.");
    } else {
        eprintln!("\nFor the next, add `--step {}`.", number + 1);
    }
    if let Some(mut work) = work.filter(|_| number > shown && number <= last) {
        work.record.hints_shown = number;
        work.save()?;
    }
    Ok(())
}

/// Prints a patch that solves the step that `work` is on, or else the whole exercise.
pub fn solution(
    root: &Path,
    exercise: &Exercise,
    work: Option<Work>,
    mine: bool,
    all: bool,
) -> Result<()> {
    let Variants {
        starter, solution, ..
    } = Variants::of(root, exercise)?;
    let (mut from, mut to) = (starter, solution);
    if let Some((course, work)) = steps_for(exercise, work.as_ref()).zip(work.as_ref())
        && !all
    {
        // A script that starts an exercise and applies its solution means all of it.
        let unchecked = std::io::stdout().is_terminal().then_some(0);
        if let Some(done) = work
            .record
            .step_in_hand()
            .or(unchecked)
            .filter(|&it| it <= course.last())
        {
            let Step { name, title, .. } = &course.steps[done];
            eprintln!("Step {name}: {title}. For every step at once, add --all.\n");
            to = course.sources(done)?;
            if done > 0 {
                from = course.sources(done - 1)?;
            }
        }
    }
    let theirs = match work {
        Some(work) if mine => work::sources(&work.dir)?,
        Some(work) => work::sources(&work.dir).unwrap_or_default(),
        None if mine => return Err(work::not_started(&exercise.name)),
        None => Default::default(),
    };
    if mine {
        // Files of their own are left alone.
        let mut theirs = files::to_texts(theirs);
        theirs.retain(|name, _| from.contains_key(name) || to.contains_key(name));
        from = theirs;
    } else {
        for (name, text) in &mut from {
            *text = files::with_line_ends_of(theirs.get(name).map_or(&[], |it| it), text);
        }
    }
    print_patch(&from, &to);
    Ok(())
}

/// `patch` knows no moves, so each file is compared with the one at its own path.
fn print_patch(from: &Texts, to: &Texts) {
    let names: BTreeSet<&String> = from.keys().chain(to.keys()).collect();
    let sources = names.into_iter().filter(|name| name.starts_with("src/"));
    let mut pairs = Vec::from_iter(sources.map(|name| Pair::of([Some(name); 2], from, to)));
    pairs.retain(|pair| pair.counts() != [0, 0]);
    for pair in &pairs {
        print!("{}", pair.unified(["a", "b"]));
    }
    if pairs.is_empty() {
        eprintln!("Your code is the same as the solution.");
    }
}
