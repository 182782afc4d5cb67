//! How two sets of files differ: which file comes from which, and their lines.

use std::path::Path;

use anstyle::{AnsiColor, Style};
use similar::udiff::UnifiedHunkHeader;
use similar::{Algorithm, ChangeTag, DiffOp, capture_diff_slices, group_diff_ops};

use super::files::{self, Texts};
use super::items;

const FILE: Style = Style::new().bold();
const HUNK: Style = AnsiColor::Cyan.on_default();
const GAINED: Style = AnsiColor::Green.on_default();
const LOST: Style = AnsiColor::Red.on_default();

/// What makes the `new` lines of the `old` ones.
pub fn operations(old: &[&str], new: &[&str]) -> Vec<DiffOp> {
    capture_diff_slices(Algorithm::Patience, old, new)
}

/// Each line of either side, marked as kept, added or deleted.
pub fn tagged<'a>(old: &[&'a str], new: &[&'a str]) -> Vec<(ChangeTag, &'a str)> {
    let operations = operations(old, new);
    let changes = operations.iter().flat_map(|it| it.iter_changes(old, new));
    changes.map(|line| (line.tag(), line.value())).collect()
}

/// The share of their lines that two texts have in common.
pub fn likeness(old: &str, new: &str) -> f32 {
    let [old, new] = [old, new].map(|text| text.lines().collect::<Vec<_>>());
    let lines = tagged(&old, &new);
    let kept = lines.iter().filter(|line| line.0 == ChangeTag::Equal);
    (2 * kept.count()) as f32 / (old.len() + new.len()).max(1) as f32
}

pub fn are_namesakes(path: &str, other: &str) -> bool {
    Path::new(path).file_name() == Path::new(other).file_name()
}

/// The file of `old` that the one at `path` in `new` comes from. It may have moved.
fn origin<'a>(path: &'a str, old: &'a Texts, new: &Texts) -> Option<&'a str> {
    if old.contains_key(path) {
        return Some(path);
    }
    let namesakes = old.iter().filter(|file| are_namesakes(file.0, path));
    let scored = namesakes.map(|(other, text)| (likeness(text, &new[path]), other));
    let (likeness, best) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    // If more than these two have the name, it proves little: think of `mod.rs`.
    let all = old.keys().chain(new.keys());
    let is_rare = all.filter(|other| are_namesakes(other, path)).count() == 2;
    (is_rare || likeness > 0.5).then_some(best)
}

/// A file before and after. It may be new, gone, or in another place.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    /// The path on each side, if it is there.
    pub paths: [Option<&'a str>; 2],
    pub texts: [&'a str; 2],
}

/// Every file of either side, in the order of their paths.
pub fn pairs<'a>(old: &'a Texts, new: &'a Texts) -> Vec<Pair<'a>> {
    let pair = |from, to| Pair::of([from, to], old, new);
    let with_origin = |path: &'a String| pair(origin(path, old, new), Some(path));
    let mut pairs: Vec<Pair> = new.keys().map(with_origin).collect();
    for path in old.keys() {
        if pairs.iter().all(|pair| pair.paths[0] != Some(path)) {
            pairs.push(pair(Some(path), None));
        }
    }
    pairs.sort_by_key(|pair| Path::new(pair.path()));
    pairs
}

impl<'a> Pair<'a> {
    pub fn of(paths: [Option<&'a str>; 2], old: &'a Texts, new: &'a Texts) -> Pair<'a> {
        let find = |files: &'a Texts, path| files.get_key_value::<str>(path?);
        let found = [find(old, paths[0]), find(new, paths[1])];
        Pair {
            paths: found.map(|file| file.map(|file| file.0.as_str())),
            texts: found.map(|file| file.map_or("", |file| file.1)),
        }
    }

    /// Where it is now, or last was.
    pub fn path(&self) -> &'a str {
        self.paths[1].or(self.paths[0]).unwrap_or_default()
    }

    /// Line ends are no difference, here and below.
    pub fn differs(&self) -> bool {
        let [old, new] = self.texts;
        self.paths[0] != self.paths[1] || old != new && self.unix()[0] != self.unix()[1]
    }

    fn unix(&self) -> [String; 2] {
        self.texts.map(|text| files::text(text.as_bytes()))
    }

    /// The lines that it gains and loses.
    pub fn counts(&self) -> [usize; 2] {
        let [old, new] = self.unix();
        let lines = tagged(&whole_lines(&old), &whole_lines(&new));
        let count = |tag| lines.iter().filter(|line| line.0 == tag).count();
        [ChangeTag::Insert, ChangeTag::Delete].map(count)
    }

    /// A unified diff in colour, with each side's paths under one of the `folders`.
    /// It has the old side's line ends, so that `patch` can apply it there.
    pub fn unified(&self, folders: [&str; 2]) -> String {
        let [from, to] = [0, 1].map(|side| match self.paths[side] {
            Some(path) => Path::new(folders[side]).join(path).display().to_string(),
            None => "/dev/null".into(),
        });
        let mut out = format!("{FILE}--- {from}{FILE:#}\n{FILE}+++ {to}{FILE:#}\n");
        let unix = self.unix();
        let [old, new] = [0, 1].map(|side| whole_lines(&unix[side]));
        let as_stored = whole_lines(self.texts[0]);
        for hunk in group_diff_ops(operations(&old, &new), 3) {
            let (mut body, mut item) = (String::new(), None);
            for change in hunk.iter().flat_map(|it| it.iter_changes(&old, &new)) {
                let (style, side) = match change.tag() {
                    ChangeTag::Equal => (Style::new(), None),
                    ChangeTag::Delete => (LOST, change.old_index().map(|at| (0, at))),
                    ChangeTag::Insert => (GAINED, change.new_index().map(|at| (1, at))),
                };
                item = item.or(side.filter(|_| !change.value().trim().is_empty()));
                let line = match change.old_index() {
                    Some(at) => as_stored[at].to_owned(),
                    None => files::with_line_ends_of(self.texts[0].as_bytes(), change.value()),
                };
                let text = line.trim_end_matches('\n');
                body += &format!("{style}{}{text}{style:#}\n", change.tag());
                if text == line {
                    body += "\\ No newline at end of file\n";
                }
            }
            let item = item.and_then(|(side, at)| heading(&unix[side], at));
            let (header, item) = (UnifiedHunkHeader::new(&hunk), item.unwrap_or_default());
            out += &format!("{HUNK}{header}{HUNK:#}{item}\n{body}");
        }
        out
    }
}

fn whole_lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

/// What a hunk's header says of the item that holds this line.
fn heading(text: &str, line: usize) -> Option<String> {
    let item = (items::of(text).into_iter()).find(|item| item.lines.contains(&line))?;
    let is_telling = items::keyword(item.head).is_some_and(|word| word != "use");
    is_telling.then(|| format!(" {}", item.head.trim_end_matches([' ', '{', '('])))
}

/// The lines gained and lost, by file and in all.
pub fn stat(pairs: &[Pair]) -> String {
    let row = |[gained, lost]: [usize; 2], what: &str| {
        let (gained, lost) = (format!("+{gained}"), format!("-{lost}"));
        format!("{GAINED}{gained:>6}{GAINED:#} {LOST}{lost:>6}{LOST:#}  {what}\n")
    };
    let mut out = String::new();
    for pair in pairs {
        let what = match pair.paths {
            [Some(from), Some(to)] if from != to => format!("{from} => {to}"),
            _ => pair.path().to_owned(),
        };
        out += &row(pair.counts(), &what);
    }
    let plural = if pairs.len() == 1 { "" } else { "s" };
    out + &row(total(pairs), &format!("in {} file{plural}", pairs.len()))
}

pub fn total(pairs: &[Pair]) -> [usize; 2] {
    let counts = pairs.iter().filter(|it| it.differs()).map(Pair::counts);
    counts.fold([0, 0], |sum, file| [sum[0] + file[0], sum[1] + file[1]])
}

/// The Rust files in `src`, by their paths from there.
pub fn sources(files: Texts) -> Texts {
    let inside = |(path, text): (String, String)| Some((path.strip_prefix("src/")?.into(), text));
    let rust = files.into_iter().filter(|file| file.0.ends_with(".rs"));
    rust.filter_map(inside).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The patch and the counts, from the folder `a` of these files to `b`.
    fn compare(files: &[(&str, &str)]) -> [String; 2] {
        let [a, b]: [Texts; 2] = ["a/", "b/"].map(|folder| {
            let inside = |it: &(&str, &str)| Some((it.0.strip_prefix(folder)?.into(), it.1.into()));
            files.iter().filter_map(inside).collect()
        });
        let mut pairs = pairs(&a, &b);
        pairs.retain(Pair::differs);
        let patch = pairs.iter().map(|it| it.unified(["a", "b"])).collect();
        [patch, stat(&pairs)].map(|text: String| anstream::adapter::strip_str(&text).to_string())
    }

    #[test]
    fn the_diff_has_the_old_files_line_ends_and_sees_no_change_in_them() {
        let [patch, _] = compare(&[("a/f.rs", "1\r\n2\n3\r\n"), ("b/f.rs", "1\n2\n4\n")]);
        assert!(patch.ends_with("@@\n 1\r\n 2\n-3\r\n+4\r\n"), "{patch:?}");
        assert_eq!(compare(&[("a/f.rs", "1\n"), ("b/f.rs", "1\r\n")])[0], "");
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
