//! The command line.

use std::io;
use std::process::ExitCode;

use clap::Parser;

use crate::allocator::library;
use crate::{bench, diff, exercise, record, run, score, walk};

/// Run, walk, compare and practise on the tutorial's allocators.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Build an allocator's library for LD_PRELOAD, and print its path
    Lib(library::Args),
    /// Run a program on an allocator
    Run(run::Args),
    /// Show how two allocators' sources differ
    Diff(diff::Args),
    /// List the steps between the stages, or write one out as a crate
    Steps(exercise::steps::Args),
    /// Show the heap after each call of a script or a .rep file
    Walk(walk::command::Args),
    /// Write a real program's calls as a script
    Record(record::Args),
    /// Replay traces on the allocators, verify them and compare them
    Score(score::command::Args),
    /// Time the allocators beside glibc and the installed peers
    Bench(bench::Args),
    /// Copy an allocator, as a crate of your own to tinker with
    Copy(exercise::copy::Args),
    /// Work on the exercises
    Exercise(exercise::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Lib(args) => library::run(args),
        Command::Run(args) => run::run(args),
        Command::Diff(args) => diff::run(args),
        Command::Steps(args) => exercise::steps::run(args),
        Command::Walk(args) => walk::command::run(args),
        Command::Record(args) => record::run(args),
        Command::Score(args) => score::command::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Copy(args) => exercise::copy::run(args),
        Command::Exercise(args) => exercise::run(args),
    };
    result.unwrap_or_else(|error| {
        // A reader such as `head` has had enough.
        let kind = error.downcast_ref().map(io::Error::kind);
        if kind == Some(io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}
