//! Writes out how pairs of files differ, in colour.

use anstyle::{AnsiColor, Style};
use similar::{ChangeTag, TextDiff};

use super::pairs::{File, Pair};

const FILE: Style = Style::new().bold();
const HUNK: Style = AnsiColor::Cyan.on_default();
const GAINED: Style = AnsiColor::Green.on_default();
const LOST: Style = AnsiColor::Red.on_default();

const ITEMS: [&str; 7] = [
    "fn",
    "impl",
    "struct",
    "enum",
    "trait",
    "mod",
    "macro_rules!",
];
/// The words that may come before one of those.
const MODIFIERS: [&str; 8] = [
    "pub", "crate", "super", "const", "unsafe", "extern", "\"C\"", "",
];

fn texts<'a>(pair: &Pair<'a>) -> [&'a str; 2] {
    [pair.old, pair.new].map(|file| file.map_or("", |file| file.text))
}

/// The unified diff. A file that only one side has shows whole.
pub fn unified(pair: &Pair) -> String {
    let name = |file: File| file.folder.join(file.path).display().to_string();
    let [from, to] = [pair.old, pair.new].map(|file| file.map_or("/dev/null".into(), name));
    let mut out = format!("{FILE}--- {from}{FILE:#}\n{FILE}+++ {to}{FILE:#}\n");
    let [old, new] = texts(pair);
    let diff = TextDiff::from_lines(old, new);
    for hunk in diff.unified_diff().iter_hunks() {
        let mut changes = hunk
            .iter_changes()
            .filter(|change| !change.value().trim().is_empty());
        let item = changes.find_map(|change| match change.tag() {
            ChangeTag::Equal => None,
            ChangeTag::Delete => Some(item_at(old, change.old_index()?)),
            ChangeTag::Insert => Some(item_at(new, change.new_index()?)),
        });
        let item = item
            .flatten()
            .map_or(String::new(), |item| format!(" {item}"));
        out += &format!("{HUNK}{}{HUNK:#}{item}\n", hunk.header());
        for line in hunk.to_string().split_terminator('\n').skip(1) {
            let style = match line.as_bytes() {
                [b'+', ..] => GAINED,
                [b'-', ..] => LOST,
                _ => Style::new(),
            };
            out += &format!("{style}{line}{style:#}\n");
        }
    }
    out
}

/// The head of the innermost function or other item that the line at `index`
/// belongs to. It goes by indentation, so the code need not compile.
fn item_at(text: &str, index: usize) -> Option<&str> {
    let lines: Vec<&str> = text.lines().collect();
    let is_preamble = |line: &&&str| ["///", "#["].iter().any(|s| line.trim().starts_with(s));
    let index = index + lines.get(index..)?.iter().take_while(is_preamble).count();
    let mut depth = usize::MAX;
    for line in lines.get(..=index)?.iter().rev() {
        let code = line.trim();
        // These are level with the line that they continue.
        let continues = code.starts_with([')', '{', '}']) || code == "where";
        let indent = line.len() - line.trim_start().len() + usize::from(continues);
        if !code.is_empty() && indent < depth {
            depth = indent;
            let mut words = code.split([' ', '(', ')', '<']);
            let keyword = words.find(|word| !MODIFIERS.contains(word));
            if keyword.is_some_and(|word| ITEMS.contains(&word)) {
                return Some(code.trim_end_matches([' ', '{', '(']));
            }
        }
    }
    None
}

/// The lines that a file gains and loses.
pub fn counts(pair: &Pair) -> [usize; 2] {
    let [old, new] = texts(pair);
    let diff = TextDiff::from_lines(old, new);
    [ChangeTag::Insert, ChangeTag::Delete].map(|tag| {
        diff.iter_all_changes()
            .filter(|line| line.tag() == tag)
            .count()
    })
}

/// The lines gained and lost, by file and in all.
pub fn stat(pairs: &[Pair]) -> String {
    let row = |[gained, lost]: [usize; 2], what: &str| {
        let (gained, lost) = (format!("+{gained}"), format!("-{lost}"));
        format!("{GAINED}{gained:>6}{GAINED:#} {LOST}{lost:>6}{LOST:#}  {what}\n")
    };
    let (mut out, mut total) = (String::new(), [0, 0]);
    for pair in pairs {
        let counts = counts(pair);
        total = [total[0] + counts[0], total[1] + counts[1]];
        let what = match pair.paths() {
            (Some(from), to) => format!("{} => {}", from.display(), to.display()),
            (None, path) => path.display().to_string(),
        };
        out += &row(counts, &what);
    }
    let plural = if pairs.len() == 1 { "" } else { "s" };
    out + &row(total, &format!("in {} file{plural}", pairs.len()))
}
