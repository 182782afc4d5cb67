//! The one language for stored changes: the steps', the exercises' and the wrong tries'.
//!
//! ```text
//! --- src/heap.rs
//! +++ src/heap.rs
//! @@
//!   A line to keep, which may end in … to stand for any that starts so.
//! - A line to take out.
//! + A line to put in.
//! ```
//!
//! A hunk is placed by its old lines, which must occur together exactly once in the
//! unpatched file, at any indent. So it outlives changes around it.

use std::fmt;

use anyhow::{Context, Result, bail, ensure};
use similar::{ChangeTag, group_diff_ops};

use super::diff;
use super::files::Texts;
use super::items::indent;

const NO_FILE: &str = "/dev/null";

#[derive(Default)]
pub struct Patch(pub Vec<Section>);

/// Makes the `new` file from the `old` one. Where they are two, the old one stays.
pub struct Section {
    pub old: Option<String>,
    pub new: Option<String>,
    pub hunks: Vec<Hunk>,
}

#[derive(Clone, Default)]
pub struct Hunk {
    /// Where it was read, counting from 1.
    number: usize,
    pub lines: Vec<(ChangeTag, String)>,
}

impl Patch {
    /// An error begins with the number of its line, here and in `apply`.
    pub fn parse(text: &str) -> Result<Patch> {
        let mut sections: Vec<Section> = Vec::new();
        let path = |path: &str| Some(path.trim().to_owned()).filter(|path| path != NO_FILE);
        for (line, number) in text.lines().zip(1..) {
            if let Some(old) = line.strip_prefix("--- ") {
                let (old, new, hunks) = (path(old), path(old), Vec::new());
                sections.push(Section { old, new, hunks });
            } else if !line.starts_with('#') {
                let stray =
                    || format!("{number}: this line needs a `--- FILE` and a `@@` above it");
                let section = sections.last_mut().with_context(stray)?;
                if let Some(new) = line.strip_prefix("+++ ") {
                    section.new = path(new);
                } else if line.starts_with("@@") {
                    let lines = Vec::new();
                    section.hunks.push(Hunk { number, lines });
                } else {
                    let hunk = section.hunks.last_mut().with_context(stray)?;
                    hunk.lines.push(tagged(line).context(number)?);
                }
            }
        }
        Ok(Patch(sections))
    }

    pub fn apply(&self, files: &Texts) -> Result<Texts> {
        let mut patched = files.clone();
        for Section { old, new, hunks } in &self.0 {
            let number = hunks.first().map_or(1, |hunk| hunk.number);
            let text = match old {
                Some(old) => {
                    (files.get(old)).with_context(|| format!("{number}: there is no {old}"))?
                }
                None => "",
            };
            match (old, new) {
                (_, Some(new)) => patched.insert(new.clone(), apply(hunks, text)?),
                (Some(old), None) => patched.remove(old),
                (None, None) => bail!("{number}: neither side is a file"),
            };
        }
        Ok(patched)
    }

    /// The patch that makes `new` of `old`.
    pub fn between(old: &Texts, new: &Texts) -> Patch {
        let changed = diff::pairs(old, new)
            .into_iter()
            .filter(diff::Pair::differs);
        let written = changed.filter(|pair| pair.paths[1].is_some());
        let written = written.map(|pair| Section {
            old: pair.paths[0].map(String::from),
            new: pair.paths[1].map(String::from),
            hunks: hunks(pair.texts[0], pair.texts[1], 1),
        });
        let gone = old.keys().filter(|path| !new.contains_key(*path));
        let removed = gone.map(|path| Section {
            old: Some(path.clone()),
            new: None,
            hunks: Vec::new(),
        });
        Patch(written.chain(removed).collect())
    }
}

fn tagged(line: &str) -> Result<(ChangeTag, String)> {
    let (mark, text) = line.split_at_checked(2).unwrap_or((line, ""));
    match mark.trim_end() {
        "" => Ok((ChangeTag::Equal, text.into())),
        "-" => Ok((ChangeTag::Delete, text.into())),
        "+" => Ok((ChangeTag::Insert, text.into())),
        _ => bail!("`{line}` must start with `- `, `+ ` or two spaces"),
    }
}

/// A hunk with no old lines goes at the top. One that begins with new lines puts
/// them above the doc comment and the attributes of what it finds.
pub fn apply(hunks: &[Hunk], text: &str) -> Result<String> {
    let lines: Vec<&str> = text.lines().collect();
    let mut is_kept = vec![true; lines.len()];
    let mut above = vec![String::new(); lines.len() + 1];
    for hunk in hunks {
        let places = hunk.places(&lines);
        let [mut at] = places[..] else {
            let (number, count) = (hunk.number, places.len());
            bail!("{number}: the old lines occur {count} times, not once");
        };
        let mut found = lines[at..].iter().zip(hunk.old_lines());
        let first = found.find(|(line, _)| !line.is_empty());
        let shift = first.map_or(0, |(line, old)| indent(line).saturating_sub(indent(old)));
        let is_preamble = |line: &&&str| ["///", "#["].iter().any(|it| line.trim().starts_with(it));
        let mut preamble = lines[..at].iter().rev().take_while(is_preamble).count();
        for (tag, line) in &hunk.lines {
            if *tag == ChangeTag::Insert {
                let shift = if line.is_empty() { 0 } else { shift };
                above[at - preamble] += &format!("{:shift$}{line}\n", "");
            } else {
                is_kept[at] &= *tag == ChangeTag::Equal;
                (at, preamble) = (at + 1, 0);
            }
        }
    }
    let mut patched = String::new();
    for (at, line) in lines.iter().enumerate() {
        patched += &above[at];
        if is_kept[at] {
            patched.extend([line, "\n"]);
        }
    }
    Ok(patched + &above[lines.len()])
}

/// Hunks with so many lines of `context`, or as many more as it takes to place each.
pub fn hunks(old: &str, new: &str, context: usize) -> Vec<Hunk> {
    let [old, new] = [old, new].map(|text| text.lines().collect::<Vec<_>>());
    let mut hunks = Vec::new();
    for group in group_diff_ops(diff::operations(&old, &new), context) {
        let changes = group.iter().flat_map(|it| it.iter_changes(&old, &new));
        let lines = changes
            .map(|it| (it.tag(), it.value().to_owned()))
            .collect();
        let mut hunk = Hunk { number: 0, lines };
        let mut start = group[0].old_range().start;
        let mut end = start + hunk.old_lines().count();
        let kept = |at: usize| (ChangeTag::Equal, old[at].to_owned());
        // Editors drop the blank lines at the end of a file.
        let ends_blank = |end: usize| (1..old.len()).contains(&end) && old[end - 1].is_empty();
        while hunk.places(&old) != [start] || ends_blank(end) {
            if end < old.len() {
                hunk.lines.push(kept(end));
                end += 1;
            }
            if start > 0 && hunk.places(&old) != [start] {
                start -= 1;
                hunk.lines.insert(0, kept(start));
            }
        }
        hunks.push(hunk);
    }
    hunks
}

impl Hunk {
    /// A hunk that stands alone, with no `@@`.
    pub fn parse(text: &str) -> Result<Hunk> {
        let lines: Vec<_> = text.lines().map(tagged).collect::<Result<_>>()?;
        ensure!(!lines.is_empty(), "the change has no lines");
        Ok(Hunk { number: 1, lines })
    }

    fn old_lines(&self) -> impl Iterator<Item = &str> {
        let old = self.lines.iter().filter(|line| line.0 != ChangeTag::Insert);
        old.map(|line| line.1.as_str())
    }

    /// Where among `lines` its old ones begin.
    fn places(&self, lines: &[&str]) -> Vec<usize> {
        let wanted = |line: &str| {
            let start = line.trim().strip_suffix('…');
            (start.unwrap_or(line.trim()).to_owned(), start.is_some())
        };
        let wanted: Vec<(String, bool)> = self.old_lines().map(wanted).collect();
        if wanted.is_empty() {
            return vec![0];
        }
        let is_match = |(line, (text, is_start)): (&&str, &(String, bool))| match is_start {
            true => line.trim_ascii().starts_with(text),
            false => line.trim_ascii() == text,
        };
        let windows = lines.windows(wanted.len()).enumerate();
        let matching = windows.filter(|(_, window)| window.iter().zip(&wanted).all(is_match));
        matching.map(|(at, _)| at).collect()
    }
}

impl fmt::Display for Hunk {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut lines = self.lines.iter().map(|(tag, line)| format!("{tag} {line}"));
        lines.try_for_each(|line| writeln!(f, "{}", line.trim_end()))
    }
}

impl fmt::Display for Patch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for Section { old, new, hunks } in &self.0 {
            let [old, new] = [old, new].map(|path| path.as_deref().unwrap_or(NO_FILE));
            writeln!(f, "--- {old}\n+++ {new}")?;
            hunks.iter().try_for_each(|hunk| write!(f, "@@\n{hunk}"))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str =
        "impl A {\n    /// Doc.\n    fn f() {\n        g();\n        g();\n    }\n}\n";

    fn patched(hunks: &str) -> Result<String> {
        let files = Texts::from([("a.rs".into(), TEXT.into())]);
        let patch = Patch::parse(&format!("--- a.rs\n+++ a.rs\n{hunks}"))?;
        Ok(patch.apply(&files)?["a.rs"].clone())
    }

    #[test]
    fn context_picks_the_place_and_the_indent() {
        let text = patched("@@\n-     g();\n+     h();\n  }\n").unwrap();
        assert_eq!(text, TEXT.replace("g();\n    }", "h();\n    }"));
    }

    #[test]
    fn a_todo_goes_above_the_whole_item() {
        let text = patched("@@\n+ // TODO\n  fn f…\n").unwrap();
        assert!(text.starts_with("impl A {\n    // TODO\n    /// Doc.\n"));
    }

    #[test]
    fn a_fault_names_its_line() {
        for (hunks, error) in [
            ("@@\n- g();\n", "3: the old lines occur 2 times"),
            ("@@\n  impl A {\n@@\n- h();\n", "5: the old lines occur 0"),
            ("@@\n-g();\n", "4: `-g();` must start with"),
            ("- g();\n", "3: this line needs"),
        ] {
            let said = format!("{:#}", patched(hunks).unwrap_err());
            assert!(said.starts_with(error), "{said}");
        }
    }

    #[test]
    fn a_written_patch_makes_the_one_crate_of_the_other() {
        let mut random = fastrand::Rng::with_seed(1);
        let lines = [
            "}\n",
            "  }\n",
            "\n",
            "/// a\n",
            "one…\n",
            "one two\n",
            "-- x\n",
        ];
        let mut random_crate = || {
            let mut all = Texts::new();
            for name in ["a.rs", "x/a.rs", "y/a.rs", "b.rs"] {
                let count = random.usize(..12);
                let text = (0..count).map(|_| lines[random.usize(..7)]).collect();
                all.extend((random.u8(..4) > 0).then(|| (name.to_owned(), text)));
            }
            all
        };
        for _ in 0..1000 {
            let (old, new) = (random_crate(), random_crate());
            let text = Patch::between(&old, &new).to_string();
            let patched = Patch::parse(&text).and_then(|patch| patch.apply(&old));
            assert_eq!(patched.unwrap(), new, "{text}");
        }
    }
}
