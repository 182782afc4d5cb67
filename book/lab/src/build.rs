//! Runs Cargo for the lab, which keeps quiet unless it is slow or fails.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::host::project::Package;
use crate::{checkout, progress};

/// Where the lab's builds go: in the checkout, or for want of one in `package`.
pub fn target_dir(package: Option<&Package>) -> Result<PathBuf> {
    let home = checkout::root().or_else(|error| package.map(|it| it.dir.clone()).ok_or(error))?;
    let chosen = std::env::var_os("CARGO_TARGET_DIR").filter(|dir| !dir.is_empty());
    let target = chosen.map_or(home.join("target"), |dir| Path::new(&dir).to_owned());
    Ok(std::path::absolute(target)?)
}

/// Gives what `cargo` printed on standard output. An error has the compiler's messages.
pub fn run(mut cargo: Command, label: &str) -> Result<Vec<u8>> {
    if anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never
        && io::stderr().is_terminal()
    {
        cargo.env("CARGO_TERM_COLOR", "always");
    }
    cargo.env("CARGO_TERM_PROGRESS_WHEN", "never");
    let output = progress::during(&format!("building {label}"), || cargo.output());
    let output = output.with_context(|| format!("cannot start cargo, which builds {label}"))?;
    let messages = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{label} did not build:\n{}",
        messages.trim_end()
    );
    Ok(output.stdout)
}
