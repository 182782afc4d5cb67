//! Works out the edits that turn one crate's files into another's.
//!
//! Each edit looks for as little text as will place it, so that few changes to a
//! stage can disturb it.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};
use similar::{Algorithm, TextDiff};

use crate::exercise::edit::Edit;
use crate::exercise::files::Files;

pub fn edits(from: &Files, to: &Files) -> Result<Vec<Edit>> {
    let (mut copies, mut changes) = (Vec::new(), Vec::new());
    for (name, new) in to {
        let edit = Edit::of(name);
        let new = str::from_utf8(new).with_context(|| format!("{name} is not text"))?;
        let Some((origin, old)) = origin(name, new, from, to) else {
            let create = Some(new.to_owned());
            changes.push(Edit { create, ..edit });
            continue;
        };
        if origin != name {
            let copy = Some(origin.to_owned());
            copies.push(Edit { copy, ..edit });
        }
        changes.extend(in_file(name, old, new));
    }
    let gone = from.keys().filter(|name| !to.contains_key(*name));
    let deletions = gone.map(|name| Edit {
        delete: true,
        ..Edit::of(name)
    });
    Ok(copies.into_iter().chain(changes).chain(deletions).collect())
}

/// The file of `from` that is most like `new`, among those with the same last name.
fn origin<'a>(name: &str, new: &str, from: &'a Files, to: &Files) -> Option<(&'a str, &'a str)> {
    // Copies are made one after another, so none may read what another could overwrite.
    let is_safe = |other: &str| !from.contains_key(name) || !to.contains_key(other);
    let candidates = from.iter().filter_map(|(other, old)| {
        let is_namesake = Path::new(other).file_name() == Path::new(name).file_name();
        let old = str::from_utf8(old).ok().filter(|_| is_namesake)?;
        let likeness = TextDiff::from_lines(old, new).ratio();
        let will_do = other == name || likeness > 0.5 && is_safe(other);
        will_do.then_some((likeness, other == name, (other.as_str(), old)))
    });
    let best = candidates.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    best.map(|best| best.2)
}

fn in_file(name: &str, old: &str, new: &str) -> Vec<Edit> {
    let diff = TextDiff::configure()
        .algorithm(Algorithm::Patience)
        .diff_lines(old, new);
    let [mut lines, new] = [old, new].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let mut edits = Vec::new();
    for hunk in diff.grouped_ops(0) {
        let (first, last) = (hunk[0], hunk[hunk.len() - 1]);
        // All that lies above this hunk is as in `new` by now.
        let start = first.new_range().start;
        let removed = start..start + last.old_range().end - first.old_range().start;
        let added = &new[start..last.new_range().end];
        edits.push(placed(name, &lines, removed.clone(), &added.concat()));
        lines.splice(removed, added.iter().copied());
    }
    edits
}

/// An edit that puts `added` in the place of these `lines`.
fn placed(name: &str, lines: &[&str], removed: Range<usize>, added: &str) -> Edit {
    let text = lines.concat();
    let join = |range: Range<usize>| lines[range].concat();
    let has_words = |part: &str| part.contains(char::is_alphabetic);
    let is_unique = |part: &str| {
        has_words(part) && text.matches(part).count() == 1 && text.find(part) == text.rfind(part)
    };
    let Range { mut start, mut end } = removed;
    while !is_unique(&join(start..end)) && end - start < lines.len() {
        let went_up_less = removed.start - start <= end - removed.end;
        match start > 0 && (went_up_less || end == lines.len()) {
            true => start -= 1,
            false => end += 1,
        }
    }
    let replace = join(start..removed.start) + added + &join(removed.end..end);

    // A long passage is told by its first lines and those after it, and may change inside.
    let ends = || {
        let head = (start + 1..end).find(|&head| is_unique(&join(start..head)))?;
        let (rest, distance) = (join(head..lines.len()), join(head..end).len());
        let mut tails = (end + 1..=lines.len()).map(|tail| join(end..tail));
        let until = tails.find(|it| has_words(it) && rest.find(it) == Some(distance))?;
        (until.len() < distance).then(|| (join(start..head), Some(until)))
    };
    let (find, until) = ends().unwrap_or((join(start..end), None));
    Edit {
        find: Some(find).filter(|find| !find.is_empty()),
        until,
        replace: Some(replace),
        ..Edit::of(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files(all: &[(&str, &str)]) -> Files {
        let file = |(name, text): &(&str, &str)| (name.to_string(), text.as_bytes().to_vec());
        all.iter().map(file).collect()
    }

    fn applied(edits: &[Edit], mut files: Files) -> Files {
        for edit in edits {
            edit.apply(&mut files).unwrap();
        }
        files
    }

    #[test]
    fn the_edits_make_the_one_crate_of_the_other() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut random_crate = || {
            let mut all = Files::new();
            for name in ["a.rs", "x/a.rs", "y/a.rs", "b.rs"] {
                let lines = ["}\n", "\n", "one\n", "two\n", "one two\n", "no end"];
                let count = random.usize(..12);
                let text: String = (0..count).map(|_| lines[random.usize(..6)]).collect();
                all.extend((random.u8(..4) > 0).then(|| (name.to_owned(), text.into())));
            }
            all
        };
        for _ in 0..2000 {
            let (from, to) = (random_crate(), random_crate());
            assert_eq!(applied(&edits(&from, &to).unwrap(), from), to);
        }
    }

    #[test]
    fn a_change_to_what_stays_is_kept_and_one_to_what_goes_is_not() {
        let stage = "fn a() {\n    one();\n}\nfn b() {\n    two();\n    three();\n}\nfn c() {}\n";
        let step = "fn a() {\n    one();\n}\nfn c() {}\n";
        let edits = edits(&files(&[("x/f.rs", stage)]), &files(&[("f.rs", step)])).unwrap();
        let changed = stage.replace("one", "uno").replace("three", "tres");
        assert_eq!(
            applied(&edits, files(&[("x/f.rs", &changed)])),
            files(&[("f.rs", &step.replace("one", "uno"))])
        );
    }
}
