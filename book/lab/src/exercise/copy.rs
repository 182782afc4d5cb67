//! `cargo lab copy`: one of our allocators, as a crate to tinker with.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use anstream::{eprintln, println};
use anyhow::{Context, Result, ensure};

use super::standalone;
use super::work::{HOME, shown};
use crate::allocator::Allocator;
use crate::checkout;

#[derive(clap::Args)]
pub struct Args {
    /// A package name such as stage3 or kr-ring, or a stage's number
    allocator: String,
    /// The new crate's folder [default: my-exercises/my-ALLOCATOR]
    #[arg(long)]
    dir: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let allocator: Allocator = args.allocator.parse()?;
    let allocator = allocator.entry().with_context(|| {
        format!("{allocator} is not one of ours, such as stage3, and only those can be copied")
    })?;
    let (root, name) = (checkout::root()?, allocator.name);
    let files = standalone::read(&root, &root.join(allocator.folder))?;
    let usual = root.join(HOME).join(format!("my-{name}"));
    let dir = standalone::make_folder(&root, &args.dir.unwrap_or(usual))?;
    let place = shown(&dir);
    ensure!(
        fs::read_dir(&dir)?.next().is_none(),
        "{place} already holds files, which are left as they are: choose a new folder with --dir"
    );
    standalone::write(&root, &dir, files)?;
    println!("{place}");
    eprintln!("\nThat folder is your own copy of {name}. In it, try:\n\n    cargo test");
    eprintln!("    cargo lab walk .\n    cargo lab score --on . --on {name}\n    cargo lab diff .");
    Ok(ExitCode::SUCCESS)
}
