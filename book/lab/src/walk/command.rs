//! `cargo lab walk`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::{Frame, Settings, Walker, json, notes, prompt, svg, text};
use crate::allocator::{self, Allocator};
use crate::host::{self, Cause, Stop};
use crate::options;
use crate::progress::Progress;
use crate::score::bundled;
use crate::trace::Trace;

/// For text and for a picture: the most calls that all get a frame, and how
/// many frames a longer trace gets.
const TEXT_FRAMES: (usize, usize) = (1000, 100);
const SVG_FRAMES: (usize, usize) = (100, 25);
const SVG_WIDTH: usize = 860;
/// A check looks at every block, so in a longer trace only frames get one.
const MOST_CHECKS: usize = 20_000;

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = allocator::HELP)]
    allocator: String,
    /// A script, a .rep file or a bundled trace; - is standard input. With none, type calls at a prompt
    file: Option<PathBuf>,
    /// Which free block serves a request, where the allocator offers a choice: first, next or best
    #[arg(long)]
    fit: Option<String>,
    /// The bytes that the heap grows by, or the size of its fixed buffer [default: 1024]
    #[arg(long, value_name = "BYTES", value_parser = options::step)]
    step: Option<usize>,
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
    /// How long one call may take
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = options::seconds)]
    timeout: Duration,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let mut allocator = allocator::one(&args.allocator)?;
    if let Some(fit) = &args.fit {
        allocator = allocator.with_fit(fit)?;
    }
    let mut settings = Settings {
        step: args.step.unwrap_or(Settings::BOOK.step),
        timeout: args.timeout,
        check_each: true,
    };
    let render = if args.all {
        text::whole_frame
    } else {
        text::frame
    };
    if allocator.is_outside() {
        eprintln!("note: {}", notes::FROM_OUTSIDE.replace('\n', "\n      "));
    }
    if args.file.is_none() && io::stdin().is_terminal() {
        ensure!(
            !args.json && !args.svg,
            "--json and --svg need a file, or - for standard input"
        );
        prompt::run(&allocator, settings, render)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut trace = bundled::open(args.file.as_deref().unwrap_or(Path::new("-")))?;
    trace.print_warnings();
    allocator.build()?;
    settings.check_each = trace.calls.len() <= MOST_CHECKS;
    let every = args
        .every
        .map_or_else(|| usual_every(&args, &trace), NonZero::get);
    notes::warn_of_size(&trace, every, |blocks| frame_bytes(&args, blocks));
    let walk = Walk {
        allocator,
        trace,
        settings,
        every,
        step_is_chosen: args.step.is_some(),
    };
    let largest = if args.svg { walk.rehearse()? } else { 0 };

    let mut out = BufWriter::new(io::stdout().lock());
    let stop;
    if args.json {
        write!(out, "[")?;
        let mut separator = "\n";
        stop = walk.each_frame(&mut out, |out, frame| {
            write!(out, "{}", std::mem::replace(&mut separator, ",\n"))?;
            Ok(serde_json::to_writer(out, &json::Entry::of(&frame))?)
        })?;
        writeln!(out, "\n]")?;
    } else if args.svg {
        let mut stack = svg::Stack::new(SVG_WIDTH, largest, every > 1);
        stop = walk.each_frame(&mut out, |_, frame| {
            stack.push(&frame);
            Ok(())
        })?;
        let title = format!("The heap of {} after each call", walk.allocator.name());
        write!(out, "{}", stack.document(&title))?;
    } else {
        writeln!(out, "{}", text::LEGEND)?;
        stop = walk.each_frame(&mut out, |out, frame| match every {
            1 => write!(out, "\n{}", render(&frame)),
            _ => write!(out, "\ncall {}: {}", frame.number, render(&frame)),
        })?;
    }
    out.flush()?;
    let Some(stop) = stop else {
        return Ok(ExitCode::SUCCESS);
    };
    let (allocator, account) = (&walk.allocator, stop.account(&walk.trace));
    eprintln!("error: `{allocator}` is broken, {account}");
    Ok(ExitCode::FAILURE)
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

/// About how much output a frame makes.
fn frame_bytes(args: &Args, blocks: usize) -> usize {
    match () {
        () if args.json => 80 + 60 * blocks,
        () if args.svg && blocks > 128 => 4000,
        () if args.svg => 500 + 800 * blocks,
        () if args.all || blocks <= 40 => 200 + 45 * blocks,
        () => 750,
    }
}

/// A trace to take an allocator through.
struct Walk {
    allocator: Allocator,
    trace: Trace,
    settings: Settings,
    /// One call in so many gets a frame, and so does the last.
    every: usize,
    step_is_chosen: bool,
}

impl Walk {
    fn show_progress(&self, progress: &mut Progress, doing: &str, call: usize) {
        progress.show(|| format!("{doing}: call {call} of {}", self.trace.calls.len()));
    }

    /// A first pass, which shows nothing. It gives the largest heap that gets a
    /// frame, since the frames of a picture share a scale.
    fn rehearse(&self) -> Result<usize> {
        let settings = Settings {
            check_each: false,
            ..self.settings
        };
        let (mut walker, mut progress) = (Walker::new(&self.allocator, settings)?, Progress::new());
        let mut show = |call| self.show_progress(&mut progress, "looking ahead", call);
        let mut largest = 1;
        for calls in self.trace.calls.chunks(self.every) {
            show(walker.calls);
            // The walk itself will say what went wrong.
            let Ok(size) = walker.skip(calls, &mut show) else {
                break;
            };
            largest = largest.max(size);
        }
        Ok(largest)
    }

    /// Shows the frames, up to the call at which the allocator goes wrong, if it does.
    fn each_frame<W: Write>(
        &self,
        out: &mut W,
        mut show: impl FnMut(&mut W, Frame) -> io::Result<()>,
    ) -> Result<Option<Stop>> {
        let mut walker = Walker::new(&self.allocator, self.settings)?;
        let (mut progress, is_watched) = (Progress::new(), io::stdout().is_terminal());
        let (mut seen_failures, mut stop) = (0, None);
        for calls in self.trace.calls.chunks(self.every) {
            let mut tell = |call| self.show_progress(&mut progress, "walking", call);
            tell(walker.calls);
            let frame = walker.advance(calls, &self.trace.names, &mut tell);
            let printed = walker.take_printed();
            if is_watched || !printed.is_empty() {
                progress.clear();
                out.flush()?;
                eprint!("{printed}");
            }
            match frame {
                Ok(frame) => {
                    seen_failures += usize::from(frame.failed);
                    show(out, frame)?;
                }
                Err(error) => {
                    stop = Some(error.downcast()?);
                    break;
                }
            }
            if is_watched {
                out.flush()?;
            }
        }
        drop(progress);
        out.flush()?;
        if let unseen @ 1.. = walker.failures.len() - seen_failures {
            eprintln!("note: {unseen} of the calls not shown ran out of memory");
        }
        host::note_forced_moves(&self.trace.label, walker.forced_moves);
        let Some(stop) = stop else {
            let (step, is_chosen) = (self.settings.step, self.step_is_chosen);
            notes::note_outgrowing(&self.trace, &self.allocator, &walker, step, is_chosen);
            return Ok(None);
        };
        self.first_fault(walker.calls, stop).map(Some)
    }

    /// If the calls between the `sound` one and `stop` had no check, an earlier one
    /// may have done the harm. Replays that end halfway find it.
    fn first_fault(&self, mut sound: usize, mut stop: Stop) -> Result<Stop> {
        let mut progress = Progress::new();
        let mut show = |call| self.show_progress(&mut progress, "finding the first fault", call);
        while !self.settings.check_each && stop.cause != Cause::Hung && sound + 1 < stop.call {
            let half = sound.midpoint(stop.call);
            let mut walker = Walker::new(&self.allocator, self.settings)?;
            match walker.skip(&self.trace.calls[..half], &mut show) {
                Ok(_) => sound = half,
                Err(error) => stop = error.downcast()?,
            }
        }
        Ok(stop)
    }
}
