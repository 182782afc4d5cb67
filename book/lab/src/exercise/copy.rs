//! `cargo lab copy`: one of our allocators, as a crate to tinker with.

use std::path::PathBuf;
use std::process::ExitCode;

use anstream::{eprintln, println};
use anyhow::{Context, Result};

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
        format!("{allocator} is not one of ours, such as stage3, and only those can be copied. For a step, use `cargo lab steps STEP --dir FOLDER`")
    })?;
    let (root, name) = (checkout::root()?, allocator.name);
    let files = standalone::read(&root, &root.join(allocator.folder))?;
    let usual = root.join(HOME).join(format!("my-{name}"));
    let place = shown(&standalone::write_new(
        &root,
        &args.dir.unwrap_or(usual),
        files,
    )?);
    println!("{place}");
    eprintln!("\nThat folder is your own copy of {name}. In it, try:\n\n    cargo test");
    eprintln!("    cargo lab walk .\n    cargo lab score --on . --on {name}\n    cargo lab diff .");
    Ok(ExitCode::SUCCESS)
}
