//! Gets the program that is an allocator's host: one that the lab carries, if the
//! sources are as they were or are not there, or else one built from them.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::project::{self, Package};
use crate::{build, checkout};

/// A host that was compiled with the lab.
struct Carried {
    /// `None`, here and below, for the host of other `malloc`s.
    package: Option<&'static str>,
    fingerprint: Option<u64>,
    fits: &'static [&'static str],
    program: &'static [u8],
}

static CARRIED: &[Carried] = include!(concat!(env!("OUT_DIR"), "/carried.rs"));

#[derive(Debug)]
pub struct Program {
    pub path: PathBuf,
    _unpacked_in: Option<TempDir>,
}

impl Program {
    /// The host of `package` as it is now, or with none that of other `malloc`s.
    pub fn of(package: Option<&Package>, label: &str) -> Result<Program> {
        let fingerprint = package.map(Package::fingerprint);
        if let Some(carried) = CARRIED.iter().find(|it| it.fingerprint == fingerprint) {
            return carried.unpack();
        }
        let workshop = build::target_dir(package)?.join("hosts");
        let (cargo, path) = project::write(package, &workshop, env!("PLATFORM"))
            .with_context(|| format!("cannot write to {}", workshop.display()))?;
        build::run(cargo, label)?;
        Ok(Program {
            path,
            _unpacked_in: None,
        })
    }

    /// The host of one of ours, for want of its sources.
    pub fn carried(name: &str) -> Result<Program> {
        let carried = CARRIED.iter().find(|it| it.package == Some(name));
        carried.context(checkout::NEEDED)?.unpack()
    }

    /// The variants of `Fit` that [`Program::carried`] knows.
    pub fn carried_fits(name: &str) -> Vec<String> {
        let carried = CARRIED.iter().filter(|it| it.package == Some(name));
        carried
            .flat_map(|it| it.fits)
            .map(|&fit| fit.into())
            .collect()
    }
}

impl Carried {
    fn unpack(&self) -> Result<Program> {
        let folder =
            TempDir::with_prefix("heaplab-").context("cannot create a temporary folder")?;
        let path = folder.path().join("host");
        let mut options = OpenOptions::new();
        let file = options.write(true).create_new(true).mode(0o700).open(&path);
        file.and_then(|mut file| file.write_all(self.program))
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Program {
            path,
            _unpacked_in: Some(folder),
        })
    }
}
