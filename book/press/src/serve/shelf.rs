//! The allocators that a request may name. The lab would also take a path, so no name
//! reaches it that is not on this list. Each is built when it is first wanted, and again
//! when its sources have changed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use heaplab::course::registry::OURS;
use heaplab::course::steps::{Course, Step};
use heaplab::course::{files, work};
use heaplab::running::allocator::{Allocator, PEERS};
use serde::Serialize;

/// How long a host may take over one batch of calls.
const BATCH: Duration = Duration::from_secs(10);
/// How long a build may take, in seconds. The others wait for it.
const BUILD: u64 = 180;
const YOURS: &str = "Yours";

#[derive(Clone, Serialize)]
pub struct Entry {
    name: String,
    group: &'static str,
    title: String,
    /// The fits that it has besides its usual one.
    fits: Vec<String>,
    /// The crate, if somebody may be editing it.
    #[serde(skip)]
    dir: Option<PathBuf>,
}

/// One build of one allocator.
pub struct Build {
    sources: Option<String>,
    /// Empty while the compiler runs. An error has its messages.
    outcome: OnceLock<Result<Allocator, String>>,
}

pub struct Shelf {
    root: PathBuf,
    named_crates: Vec<PathBuf>,
    fixed: Vec<Entry>,
    builds: Mutex<BTreeMap<String, Arc<Build>>>,
}

impl Shelf {
    /// Ours, the steps, the other mallocs that are installed, and the learner's crates:
    /// these, and those in `my-exercises`.
    pub fn new(root: &Path, crates: &[PathBuf]) -> Result<Shelf> {
        let mut fixed = Vec::new();
        for ours in OURS {
            let (dir, usual) = (root.join(ours.folder), ours.usual_fit.unwrap_or_default());
            let mut entry = Entry::new(ours.name, "Stages and detours", Some(dir));
            let idea = ours.folder.rsplit_once(&format!("{}-", ours.name));
            entry.title = idea.map_or("", |it| it.1).replace('-', " ");
            entry.add_fits(&ours.name.parse()?, usual);
            fixed.push(entry);
        }
        for name in ["glibc"].into_iter().chain(PEERS.map(|peer| peer.name)) {
            if name.parse::<Allocator>().is_ok() {
                fixed.push(Entry::new(name, "Seen from outside", None));
            }
        }
        for Step { name, title, .. } in Course::all(root)?.into_iter().flat_map(|it| it.steps) {
            let step = Entry::new(&name, "Steps", None);
            fixed.push(Entry { title, ..step });
        }
        let check = |dir: &PathBuf| {
            let opened = Allocator::of_crate("", dir).and_then(|_| Ok(dir.canonicalize()?));
            opened.with_context(|| format!("--crate {}", dir.display()))
        };
        Ok(Shelf {
            root: root.to_owned(),
            named_crates: crates.iter().map(check).collect::<Result<_>>()?,
            fixed,
            builds: Mutex::default(),
        })
    }

    /// The learner's crates come first, each under its folder's name.
    fn entries(&self) -> Vec<Entry> {
        let (mut all, started) = (self.fixed.clone(), work::learners_crates(&self.root));
        for (index, dir) in self.named_crates.iter().chain(&started).enumerate() {
            let folder = dir.file_name().unwrap_or_default().to_string_lossy();
            // An address uses these two between names and before a fit.
            let mut name = folder.replace([',', ':'], "-");
            while all.iter().any(|entry| entry.name == name) {
                name.insert_str(0, "my-");
            }
            all.insert(index, Entry::new(&name, YOURS, Some(dir.clone())));
        }
        all
    }

    /// For the page, which also needs the fits that the learner has written.
    pub(super) fn list(&self) -> Vec<Entry> {
        let mut all = self.entries();
        for entry in all.iter_mut().filter(|entry| entry.group == YOURS) {
            if let Ok(allocator) = entry.open() {
                entry.add_fits(&allocator, "");
            }
        }
        all
    }

    /// Changes when a crate is saved, started or removed.
    pub(super) fn stamp(&self) -> String {
        let entries = self.entries().into_iter();
        files::hash(&Vec::from_iter(entries.map(|it| (it.sources(), it.name))))
    }

    /// The build of the sources as they are, or `None` until that has ended: ask again.
    /// One build runs at a time and none is queued, so what nobody waits for is not built.
    pub(super) fn get(&self, name: &str) -> Result<Option<Arc<Build>>> {
        let (name, fit) = name.split_once(':').unwrap_or((name, ""));
        let entry = self.entries().into_iter().find(|entry| entry.name == name);
        let entry = entry.with_context(|| {
            format!("the playground has no allocator called {name:?}: choose one from its list")
        })?;
        ensure!(
            fit.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)),
            "{fit:?} is not the name of a fit"
        );
        let sources = entry.sources();
        let mut builds = self.builds.lock().unwrap_or_else(PoisonError::into_inner);
        let has_ended = |build: &Arc<Build>| build.outcome.get().is_some();
        if let Some(build) = builds.get(name).filter(|build| build.sources == sources) {
            return Ok(has_ended(build).then(|| build.clone()));
        }
        if builds.values().all(has_ended) {
            let outcome = OnceLock::new();
            let build = Arc::new(Build { sources, outcome });
            builds.insert(name.to_owned(), build.clone());
            thread::spawn(move || {
                let built = entry
                    .open()
                    .and_then(|it| it.build_within(BUILD).map(|()| it));
                (build.outcome).get_or_init(|| built.map_err(|why| format!("{why:#}")));
            });
        }
        Ok(None)
    }
}

impl Entry {
    fn new(name: &str, group: &'static str, dir: Option<PathBuf>) -> Entry {
        Entry {
            name: name.to_owned(),
            group,
            title: String::new(),
            fits: Vec::new(),
            dir,
        }
    }

    fn add_fits(&mut self, allocator: &Allocator, usual: &str) {
        let others = allocator.fits().into_iter().filter(|fit| fit != usual);
        self.fits.extend(others.map(|fit| fit.to_lowercase()));
    }

    fn sources(&self) -> Option<String> {
        let sources = files::read(self.dir.as_ref()?, &["src", "Cargo.toml"]);
        Some(files::hash(&sources.ok()))
    }

    fn open(&self) -> Result<Allocator> {
        match &self.dir {
            Some(dir) if self.group == YOURS => Allocator::of_crate(&self.name, dir),
            _ => self.name.parse(),
        }
    }
}

impl Build {
    /// The allocator, with the fit that the `name` it was found by asks for.
    pub fn allocator(&self, name: &str) -> Result<Allocator> {
        let allocator = self.outcome.wait().clone().map_err(anyhow::Error::msg)?;
        let allocator = allocator.with_time_limit(BATCH);
        match name.split_once(':') {
            Some((_, fit)) => allocator.with_fit(fit),
            None => Ok(allocator),
        }
    }
}
