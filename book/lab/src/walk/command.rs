//! `cargo lab walk`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::{Frame, Walker, prompt, svg, text};
use crate::heap::{Fit, State};
use crate::registry;
use crate::replay::{Outcome, note_forced_moves};
use crate::trace::Trace;

/// For text and for a picture: the most calls that all get a frame, and how
/// many frames a longer trace gets.
const TEXT_FRAMES: (usize, usize) = (1000, 100);
const SVG_FRAMES: (usize, usize) = (100, 25);
const SVG_WIDTH: usize = 860;

#[derive(clap::Args)]
pub struct Args {
    /// A package name such as stage3, or a stage's number
    allocator: String,
    /// A script or a .rep file; - is standard input. With none, type calls at a prompt
    file: Option<PathBuf>,
    /// Which free block serves a request, where the allocator offers a choice
    #[arg(long, ignore_case = true)]
    fit: Option<Fit>,
    /// Print JSON, with an entry for each call
    #[arg(long, conflicts_with = "svg")]
    json: bool,
    /// Print a picture
    #[arg(long)]
    svg: bool,
    /// Show every Nth call and the last [default: 1, or more for a long trace as text or SVG]
    #[arg(long, value_name = "N")]
    every: Option<NonZero<usize>>,
    /// Give every block a row, however many there are
    #[arg(long, conflicts_with = "svg")]
    all: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let allocator = registry::find(&args.allocator)?;
    let walker = Walker::new(allocator, args.fit)?;
    let render = if args.all {
        text::whole_frame
    } else {
        text::frame
    };
    if args.file.is_none() && io::stdin().is_terminal() {
        ensure!(
            !args.json && !args.svg,
            "--json and --svg need a file, or - for standard input"
        );
        prompt::run(allocator, args.fit, render)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut trace = Trace::open(args.file.as_deref().unwrap_or(Path::new("-")))?;
    if trace.has_doubts() {
        // A rehearsal, so that a bad script is refused before anything is printed.
        let mut scout = Walker::new(allocator, args.fit)?;
        let fails = |&call| matches!(scout.skip(call), Outcome::OutOfMemory);
        let leak = trace.settle(allocator.name, trace.calls.iter().map(fails))?;
        trace.warnings.extend(leak);
    }
    trace.print_warnings();
    let every = args
        .every
        .map_or_else(|| usual_every(&args, &trace), NonZero::get);

    let mut out = BufWriter::new(io::stdout().lock());
    if args.json {
        write!(out, "[")?;
        let mut separator = "\n";
        each_frame(walker, &trace, every, |frame| {
            write!(out, "{}", std::mem::replace(&mut separator, ",\n"))?;
            Ok(serde_json::to_writer(&mut out, &Entry::of(&frame))?)
        })?;
        writeln!(out, "\n]")?;
    } else if args.svg {
        // The frames share a scale, so a first pass finds the largest.
        let (mut scout, mut bytes) = (Walker::new(allocator, args.fit)?, 1);
        for (number, &call) in (1..).zip(&trace.calls) {
            scout.skip(call);
            if is_shown(number, every, &trace) {
                bytes = scout.replay.heap().size().max(bytes);
            }
        }
        drop(scout);
        let mut stack = svg::Stack::new(SVG_WIDTH, bytes, every > 1);
        each_frame(walker, &trace, every, |frame| {
            stack.push(&frame);
            Ok(())
        })?;
        let title = format!("The heap of {} after each call", allocator.name);
        write!(out, "{}", stack.document(&title))?;
    } else {
        writeln!(out, "{}", text::LEGEND)?;
        each_frame(walker, &trace, every, |frame| match every {
            1 => write!(out, "\n{}", render(&frame)),
            _ => write!(out, "\ncall {}: {}", frame.number, render(&frame)),
        })?;
    }
    out.flush()?;
    Ok(ExitCode::SUCCESS)
}

fn usual_every(args: &Args, trace: &Trace) -> usize {
    let (most, sampled) = if args.svg { SVG_FRAMES } else { TEXT_FRAMES };
    let calls = trace.calls.len();
    if args.json || calls <= most {
        return 1;
    }
    let every = calls.div_ceil(sampled);
    eprintln!("note: showing one in {every} of {calls} calls; --every 1 shows them all");
    every
}

fn is_shown(number: usize, every: usize, trace: &Trace) -> bool {
    number.is_multiple_of(every) || number == trace.calls.len()
}

fn each_frame(
    mut walker: Walker,
    trace: &Trace,
    every: usize,
    mut show: impl FnMut(Frame) -> io::Result<()>,
) -> Result<()> {
    let mut unseen_failures = 0;
    for (number, &call) in (1..).zip(&trace.calls) {
        if is_shown(number, every, trace) {
            show(walker.step(call, &trace.names)?)?;
        } else if let Outcome::OutOfMemory = walker.skip(call) {
            unseen_failures += 1;
        }
    }
    if unseen_failures > 0 {
        eprintln!("note: {unseen_failures} of the calls not shown ran out of memory");
    }
    note_forced_moves(&trace.label, walker.replay.forced_moves());
    Ok(())
}

/// One call in the JSON. These fields are a published format.
#[derive(Serialize)]
struct Entry<'a> {
    call: &'a str,
    failed: bool,
    heap_size: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    table_size: Option<usize>,
    blocks: Vec<BlockEntry<'a>>,
}

#[derive(Serialize)]
struct BlockEntry<'a> {
    offset: usize,
    size: usize,
    used: bool,
    name: Option<&'a str>,
}

impl Entry<'_> {
    fn of(frame: &Frame) -> Entry<'_> {
        let blocks = frame.blocks.iter().map(|block| BlockEntry {
            offset: block.offset,
            size: block.size,
            used: block.state != State::Free,
            name: block.name.as_deref(),
        });
        Entry {
            call: &frame.call,
            failed: frame.failed,
            heap_size: frame.heap_size,
            table_size: frame.table_size,
            blocks: blocks.collect(),
        }
    }
}
