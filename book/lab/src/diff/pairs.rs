//! Decides which file of one folder to compare with which file of another.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use similar::TextDiff;
use walkdir::WalkDir;

/// The Rust files in a folder.
#[derive(Default)]
pub struct Sources {
    /// What the output calls the folder.
    shown: PathBuf,
    /// Each file's text, by its path from the folder.
    texts: BTreeMap<PathBuf, String>,
}

impl Sources {
    pub fn read(folder: &Path, shown: &Path) -> Result<Sources> {
        let mut texts = BTreeMap::new();
        for entry in WalkDir::new(folder) {
            let path = entry?.into_path();
            if path.is_file() && path.extension().is_some_and(|extension| extension == "rs") {
                let text = std::fs::read_to_string(&path)
                    .with_context(|| format!("cannot read {}", path.display()))?;
                texts.insert(path.strip_prefix(folder)?.to_owned(), text);
            }
        }
        let shown = shown.to_owned();
        Ok(Sources { shown, texts })
    }

    /// Those in `src`, among a crate's `files`.
    pub fn of_crate(files: BTreeMap<String, Vec<u8>>, shown: &Path) -> Sources {
        let source = |(path, bytes): (String, Vec<u8>)| {
            let path = path
                .strip_prefix("src/")
                .filter(|path| path.ends_with(".rs"))?;
            Some((path.into(), String::from_utf8_lossy(&bytes).into_owned()))
        };
        Sources {
            shown: shown.join("src"),
            texts: files.into_iter().filter_map(source).collect(),
        }
    }

    fn files(&self) -> impl Iterator<Item = File<'_>> {
        let folder = &*self.shown;
        self.texts
            .iter()
            .map(move |(path, text)| File { path, folder, text })
    }

    /// The file at the same path, or else the only one with the same name.
    fn namesake(&self, of: File) -> Option<File<'_>> {
        let same_name = |file: &File| file.path.file_name() == of.path.file_name();
        let all: Vec<File> = self.files().filter(same_name).collect();
        match all[..] {
            [only] => Some(only),
            _ => all.into_iter().find(|file| file.path == of.path),
        }
    }

    /// The file here that `file`, one of `others`, is a version of.
    fn partner(&self, file: File, others: &Sources) -> Option<File<'_>> {
        let found = self.namesake(file)?;
        // If several files lay claim to it, the name proves little: think of `mod.rs`.
        let is_mutual = others.namesake(found) == Some(file);
        (is_mutual || TextDiff::from_lines(found.text, file.text).ratio() > 0.5).then_some(found)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct File<'a> {
    /// From `folder`.
    pub path: &'a Path,
    pub folder: &'a Path,
    pub text: &'a str,
}

/// A file before and after. It may be new, gone, or in another place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair<'a> {
    pub old: Option<File<'a>>,
    pub new: Option<File<'a>>,
}

impl<'a> Pair<'a> {
    pub fn differs(&self) -> bool {
        let [old, new] = [self.old, self.new].map(|file| file.map(|file| (file.path, file.text)));
        old != new
    }

    /// Whether `name` is the file or a folder that it is in. `.rs` may be left off.
    pub fn is_called(&self, name: &Path) -> bool {
        self.old.iter().chain(&self.new).any(|file| {
            let path = file.folder.join(file.path);
            path.with_extension("").ends_with(name) || path.ancestors().any(|at| at.ends_with(name))
        })
    }

    /// The old path if it has moved, and where it is now or last was.
    pub fn paths(&self) -> (Option<&'a Path>, &'a Path) {
        let last = self
            .new
            .or(self.old)
            .map_or(Path::new(""), |file| file.path);
        (
            self.old.map(|old| old.path).filter(|&old| old != last),
            last,
        )
    }
}

/// Every file of either folder, in the order of their paths.
pub fn of<'a>(old: &'a Sources, new: &'a Sources) -> Vec<Pair<'a>> {
    let pair = |old, new| Pair { old, new };
    let forwards = old
        .files()
        .map(|file| pair(Some(file), new.partner(file, old)));
    let backwards = new
        .files()
        .map(|file| pair(old.partner(file, new), Some(file)));
    let all: BTreeSet<Pair> = forwards.chain(backwards).collect();
    // A file that found no partner may have been found as one.
    let is_redundant = |lone: &Pair| {
        let mut others = all.iter().filter(|other| *other != lone);
        others.any(|other| [pair(other.old, None), pair(None, other.new)].contains(lone))
    };
    let mut pairs: Vec<Pair> = all
        .iter()
        .copied()
        .filter(|pair| !is_redundant(pair))
        .collect();
    pairs.sort_by_key(|pair| pair.paths().1);
    pairs
}
