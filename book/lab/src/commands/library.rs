//! `cargo lab lib`: the path of an allocator's library for `LD_PRELOAD`.

use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use anyhow::Result;

use super::options;
use crate::running::preload;

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = options::ALLOCATOR)]
    allocator: String,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let library = options::allocator(&args.allocator)?.library()?;
    if !preload::can_name(&library) {
        eprintln!(
            "warning: LD_PRELOAD cannot name a path with a space or a colon in it; \
             copy the library elsewhere, or use `cargo lab run`"
        );
    }
    io::stdout().write_all(&[library.as_os_str().as_bytes(), b"\n"].concat())?;
    Ok(ExitCode::SUCCESS)
}
