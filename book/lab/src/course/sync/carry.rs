//! Makes an edit again, in another version of the crate that has the same text.

use std::ops::Range;

use similar::DiffTag;

use super::edit::{Change, Sides};
use crate::course::diff;
use crate::course::files::Texts;
use crate::course::items::{self, Item, Part, indent, is_comment};

/// What a change finds in another version. The numbers are indexes of lines.
#[derive(Clone, Debug, PartialEq)]
enum Found {
    /// The lines that it replaces.
    Lines(Range<usize>),
    /// What it would have made of them.
    Made,
    /// Some of its lines, or one of its neighbours, but not all.
    Part(usize),
    Nothing,
}

/// A change that has no sure place in a file.
pub struct Doubt {
    /// Where the change was made.
    pub source: String,
    pub path: String,
    pub line: usize,
}

/// Carries all `edits` to `files`, and gives the changes that it had to leave out.
pub fn carry(edits: &[Sides], files: &mut Texts) -> Vec<Doubt> {
    let mut doubts = Vec::new();
    for sides in edits {
        let edit = sides.edit;
        let mut copies = Vec::new();
        for (path, text) in files.iter_mut().filter(|it| are_kin(it.0, &edit.path)) {
            if !edit.new.is_empty() && (*text == edit.old || *text == edit.new) {
                text.clone_from(&edit.new);
                copies.push(path.clone());
            }
        }
        for change in sides.changes() {
            for (path, found) in search(&change, &edit.path, files) {
                match found {
                    _ if copies.contains(&path) => {}
                    Found::Lines(lines) => make(&change, lines, files.entry(path).or_default()),
                    Found::Part(at) => {
                        let (source, line) = (sides.place(&change), at + 1);
                        doubts.push(Doubt { source, path, line });
                    }
                    Found::Made | Found::Nothing => {}
                }
            }
        }
    }
    // What comes or goes may be the only user of something else.
    loop {
        let before = files.clone();
        for sides in edits {
            add_and_remove_items(sides, files);
            add_or_remove_file(sides, files);
        }
        if *files == before {
            return doubts;
        }
    }
}

/// The changes that a crate had room for when it was `recorded`, and has `now` no longer.
pub fn conflicts(sides: &Sides, recorded: &Texts, now: &Texts) -> Vec<Doubt> {
    let mut conflicts = Vec::new();
    for change in sides.changes() {
        let lands = |it: &(String, Found)| matches!(it.1, Found::Lines(_) | Found::Made);
        if search(&change, &sides.edit.path, now).iter().any(lands) {
            continue;
        }
        for (path, found) in search(&change, &sides.edit.path, recorded) {
            if let Found::Lines(lines) = found {
                let (source, line) = (sides.place(&change), lines.start + 1);
                conflicts.push(Doubt { source, path, line });
            }
        }
    }
    conflicts
}

/// Whether two paths may be the same file, which a later stage has moved.
pub fn are_kin(path: &str, other: &str) -> bool {
    let is_telling = !path.ends_with("mod.rs") && !path.starts_with("tests/");
    path == other || diff::are_namesakes(path, other) && is_telling && !other.starts_with("tests/")
}

/// Looks for the change's item in the files like the one at `path`, or else for
/// exactly that item anywhere in `src`.
fn search(change: &Change, path: &str, files: &Texts) -> Vec<(String, Found)> {
    let look_in = |(path, text): (&String, &String)| {
        let items = items::of(text);
        let item = namesake(change.old, &items).or(namesake(change.new, &items))?;
        let start = item.lines.start;
        let found = match locate(change, &item.text) {
            Found::Lines(lines) => Found::Lines(start + lines.start..start + lines.end),
            Found::Part(at) => Found::Part(start + at),
            other => other,
        };
        Some((path.clone(), found))
    };
    let kin = files.iter().filter(|file| are_kin(file.0, path));
    let found: Vec<_> = kin.filter_map(look_in).collect();
    let (whole, has_a_body) = (
        change.old.text.trim(),
        change.old.head.ends_with(['{', '(']),
    );
    if !found.is_empty() || !path.starts_with("src/") || !has_a_body {
        return found;
    }
    let sources = files.iter().filter(|file| file.0.starts_with("src/"));
    let moved = sources.filter(|file| change.old.part != Part::Closing && file.1.contains(whole));
    moved.filter_map(look_in).collect()
}

/// The item of that name. A method may have gone to another type.
fn namesake<'a>(of: &Item, items: &'a [Item<'a>]) -> Option<&'a Item<'a>> {
    let is_method = |it: &&Item| it.part == Part::Member && it.own_name() == of.own_name();
    let mut found: Vec<&Item> = items.iter().filter(|it| it.name == of.name).collect();
    if found.is_empty() && of.part == Part::Member {
        found.extend(items.iter().filter(is_method));
    }
    let likeness = |item: &&Item| (1e3 * diff::likeness(&of.text, &item.text)) as u32;
    found.into_iter().rev().max_by_key(likeness)
}

/// For each line of `text`, where `other` has it. Indents do not count.
fn align(text: &str, other: &str) -> Vec<Option<usize>> {
    let [lines, other] = [text, other].map(|it| it.lines().map(str::trim).collect::<Vec<_>>());
    let mut places = vec![None; lines.len()];
    for operation in diff::operations(&lines, &other) {
        if operation.tag() == DiffTag::Equal {
            for (at, place) in operation.old_range().zip(operation.new_range()) {
                places[at] = Some(place);
            }
        }
    }
    places
}

/// Where all these lines are, if they are together.
fn run(places: &[Option<usize>]) -> Option<Range<usize>> {
    let start = (*places.first()?)?;
    let is_whole = places.iter().zip(start..).all(|(it, at)| *it == Some(at));
    is_whole.then_some(start..start + places.len())
}

fn locate(change: &Change, item: &str) -> Found {
    let (removed, added) = (change.removed.clone(), change.added.clone());
    let [old, new] = [change.old, change.new].map(|it| it.text.lines().collect::<Vec<_>>());
    let (places, new_places) = (align(&change.old.text, item), align(&change.new.text, item));
    let has_words = |at: &usize| {
        old.get(*at)
            .is_some_and(|it| it.contains(char::is_alphabetic))
    };
    let part = |lines: Range<usize>| {
        let first = lines.filter(has_words).find_map(|at| places[at]);
        first.map_or(Found::Nothing, Found::Part)
    };
    let around = removed.start.saturating_sub(1)..old.len().min(removed.end + 1);
    let is_made = run(&new_places[added.clone()]).is_some();
    if !removed.is_empty() {
        // A lone brace is the same text only among the same lines.
        let is_sure = removed.clone().any(|at| has_words(&at)) || run(&places[around]).is_some();
        return match run(&places[removed.clone()]).filter(|_| is_sure) {
            Some(lines) => Found::Lines(lines),
            None if is_made => Found::Made,
            None => match part(removed) {
                Found::Nothing if added.is_empty() && is_gap(&new_places, added.start) => {
                    Found::Made
                }
                found => found,
            },
        };
    }
    let above = removed.start.checked_sub(1).and_then(|at| places[at]);
    let below = places.get(removed.start).copied().flatten();
    let is_a_remark = new[added].iter().all(|line| is_comment(line));
    let at = match (above.map(|at| at + 1), below) {
        _ if is_made => return Found::Made,
        // A comment goes on from the one above it, or else is about the line below.
        (Some(at), _) if is_a_remark && is_comment(old[removed.start - 1]) => at,
        (_, Some(at)) if is_a_remark && has_words(&removed.start) => at,
        _ if is_a_remark => return Found::Nothing,
        (Some(at), _) | (_, Some(at)) if change.old.name == "use" => at,
        _ => match run(&places[around.clone()]) {
            Some(lines) => lines.start + removed.start - around.start,
            None => return part(around),
        },
    };
    Found::Lines(at..at)
}

/// Whether the lines on either side of `at` are neighbours in the other text too.
fn is_gap(places: &[Option<usize>], at: usize) -> bool {
    run(&places[at.saturating_sub(1)..places.len().min(at + 1)]).is_some()
}

/// Puts the change's new lines in the place of these `lines` of `text`.
fn make(change: &Change, lines: Range<usize>, text: &mut String) {
    let mut all: Vec<String> = text.lines().map(String::from).collect();
    let [old, new] = [change.old, change.new].map(|it| it.text.lines().collect::<Vec<_>>());
    let added = &new[change.added.clone()];
    let is_used = |line: &&str| {
        items::words(line)
            .last()
            .is_some_and(|it| mentions(text, it))
    };
    if change.old.name == "use" && lines.is_empty() && !added.iter().any(is_used) {
        return;
    }
    let [from, to] = [
        old.get(change.removed.start).copied(),
        all.get(lines.start).map(|it| &**it),
    ]
    .map(|line| line.filter(|line| !line.is_empty()).map(indent));
    let (from, to) = from.zip(to).unwrap_or_default();
    let moved = |line: &&str| match *line {
        "" => String::new(),
        _ => " ".repeat((indent(line) + to).saturating_sub(from)) + line.trim_start(),
    };
    all.splice(lines, added.iter().map(moved));
    *text = all.join("\n") + "\n";
}

/// Whether the code in `text` has this word.
fn mentions(text: &str, word: &str) -> bool {
    let code = text
        .lines()
        .filter(|it| it.contains(word) && !is_comment(it));
    code.flat_map(items::words).any(|it| it == word)
}

/// An item goes where it is used, and a test to the suites that are all but copies.
fn add_and_remove_items(sides: &Sides, files: &mut Texts) {
    let edit = sides.edit;
    let kin = files.keys().filter(|path| are_kin(path, &edit.path));
    for path in kin.cloned().collect::<Vec<_>>() {
        let is_a_copy =
            path.starts_with("tests/") && diff::likeness(&edit.old, &files[&path]) > 0.9;
        for index in sides.added() {
            let (item, items) = (&sides.new[index], items::of(&files[&path]));
            let is_used = files.values().any(|text| mentions(text, item.own_name()));
            if (is_used || is_a_copy) && namesake(item, &items).is_none() {
                let Some(at) = place_for(&sides.new[..=index], &items) else {
                    continue;
                };
                let mut texts: Vec<&str> = items.iter().map(|it| &*it.text).collect();
                texts.insert(at, &item.text);
                let text = texts.concat();
                files.insert(path.clone(), text);
            }
        }
        for item in sides.removed().filter(|it| it.part != Part::Closing) {
            let rest = files[&path].replacen(&item.text, "", 1);
            let mut others = files.iter().filter(|it| *it.0 != path).map(|it| it.1);
            let name = item.own_name();
            if !mentions(&rest, name) && !others.any(|text| mentions(text, name)) {
                files.insert(path.clone(), rest);
            }
        }
    }
}

/// The index among `items` for the last of `upto`: after the nearest one above it that is there.
fn place_for(upto: &[Item], items: &[Item]) -> Option<usize> {
    let (item, above) = upto.split_last()?;
    let is_inside = |it: &Item| matches!(it.part, Part::Member | Part::Opening);
    let above = above
        .iter()
        .rev()
        .take_while(|it| is_inside(it) || item.part != Part::Member);
    let mut above = above.filter(|it| is_inside(it) == (item.part == Part::Member));
    let found = above.find_map(|it| items.iter().position(|other| other.name == it.name));
    found
        .filter(|_| matches!(item.part, Part::Whole | Part::Member))
        .map(|at| at + 1)
}

/// A file goes where its module is declared.
fn add_or_remove_file(sides: &Sides, files: &mut Texts) {
    let edit = sides.edit;
    let path = edit
        .path
        .trim_end_matches("/mod.rs")
        .trim_end_matches(".rs");
    let declaration = format!("mod {};", path.rsplit('/').next().unwrap_or_default());
    let is_declared = files.values().any(|text| text.contains(&declaration));
    if edit.old.is_empty() && is_declared && !files.keys().any(|it| are_kin(it, &edit.path)) {
        files.insert(edit.path.clone(), edit.new.clone());
    } else if edit.new.is_empty() && !is_declared {
        files.retain(|path, text| !are_kin(path, &edit.path) || *text != edit.old);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::course::sync::edit::Edit;

    /// What `other` becomes when `old` is edited into `new`, and the lines in doubt.
    /// A `;` ends a line here, and a `{` or `}` begins or ends a function.
    fn carried(old: &str, new: &str, other: &str) -> (String, Vec<usize>) {
        let spread = |text: &str| {
            let text = text.replace("{ ", "() {\n    ").replace("; }", ";\n}");
            text.replace("; ", ";\n    ").replace("} ", "}\n") + "\n"
        };
        let edit = Edit {
            place: String::new(),
            path: "src/heap.rs".into(),
            old: spread(old),
            new: spread(new),
        };
        let mut files = Texts::from([("src/moved/heap.rs".into(), spread(other))]);
        let doubts = carry(&[Sides::of(&edit)], &mut files);
        let again = files.clone();
        carry(&[Sides::of(&edit)], &mut files);
        assert_eq!(files, again, "an edit is made only once");
        let text = files["src/moved/heap.rs"].replace("() {", "{");
        let words: Vec<&str> = text.split_whitespace().collect();
        (words.join(" "), doubts.iter().map(|it| it.line).collect())
    }

    #[test]
    fn a_line_changes_in_the_same_function_and_in_no_other() {
        let other = "fn g{ a; } fn f{ x; a; }";
        let (text, doubts) = carried("fn f{ a; b; }", "fn f{ c; b; }", other);
        assert_eq!((&*text, doubts), ("fn g{ a; } fn f{ x; c; }", vec![]));
    }

    #[test]
    fn lines_that_are_not_there_raise_no_doubt_and_half_of_them_do() {
        let edit = |other| carried("fn f{ a; b; z; }", "fn f{ c; z; }", other);
        assert_eq!(edit("fn f{ x; z; }"), ("fn f{ x; z; }".into(), vec![]));
        assert_eq!(
            edit("fn f{ x; b; z; }"),
            ("fn f{ x; b; z; }".into(), vec![3])
        );
    }

    #[test]
    fn a_new_line_needs_both_of_its_neighbours() {
        let edit = |other| carried("fn f{ a; b; }", "fn f{ a; new; b; }", other);
        assert_eq!(edit("fn f{ x; a; b; }").0, "fn f{ x; a; new; b; }");
        assert_eq!(
            edit("fn f{ a; x; b; }"),
            ("fn f{ a; x; b; }".into(), vec![2])
        );
    }

    #[test]
    fn a_function_comes_and_goes_with_its_use() {
        let (old, new) = ("fn f{ g; } fn g{ a; }", "fn f{ h; } fn h(x){ b; }");
        let edit = |other| carried(old, new, other).0;
        assert_eq!(
            edit("fn f{ x; g; } fn g{ a; }"),
            "fn f{ x; h; } fn h(x){ b; }"
        );
        assert_eq!(edit("fn f{ g(1); } fn g{ a; }"), "fn f{ g(1); } fn g{ a; }");
    }
}
