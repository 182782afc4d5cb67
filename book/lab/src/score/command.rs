//! `cargo lab score`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::{Cause, Contender, Row, Settings, Stop, bundled, plot, score_with_progress, table};
use crate::replay::note_forced_moves;
use crate::trace::Trace;

#[derive(clap::Args)]
pub struct Args {
    /// Scripts or .rep files; - is standard input [default: the bundled traces]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Score only this allocator, such as stage3, 5 or stage5:first; may be repeated
    #[arg(long, value_name = "ALLOCATOR", value_delimiter = ',')]
    on: Vec<Contender>,
    /// Print JSON, with an entry for each trace and allocator
    #[arg(long, conflicts_with = "svg")]
    json: bool,
    /// Print a plot of heap size against live bytes over time
    #[arg(long)]
    svg: bool,
    /// The bytes that a heap grows by; real programs get 262144
    #[arg(long, value_name = "BYTES", default_value_t = Settings::STEP, value_parser = step)]
    step: usize,
    /// How long one allocator may take over one trace
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
}

fn step(text: &str) -> Result<usize> {
    let step: usize = text.parse()?;
    ensure!(
        step.is_multiple_of(16) && (64..=1 << 30).contains(&step),
        "a step is a multiple of 16, from 64 bytes to 1 GiB"
    );
    Ok(step)
}

fn seconds(text: &str) -> Result<Duration> {
    let time = Duration::try_from_secs_f64(text.parse()?).ok();
    time.filter(|time| !time.is_zero())
        .context("give a number of seconds above 0")
}

pub fn run(args: Args) -> Result<ExitCode> {
    // Every file is read first, so that a bad one is refused at once.
    let mut traces = match &args.files[..] {
        [] => bundled::all()?,
        files => files
            .iter()
            .map(|file| Trace::open(file))
            .collect::<Result<_>>()?,
    };
    traces.iter_mut().for_each(Trace::print_warnings);
    let contenders = if args.on.is_empty() {
        Contender::all()
    } else {
        args.on
    };
    let settings = Settings {
        step: args.step,
        timeout: args.timeout,
        timed: !args.svg,
    };

    let mut out = io::stdout().lock();
    let mut progress = Progress::new(traces.len() * contenders.len());
    let (mut rows, mut are_correct) = (Vec::new(), true);
    for trace in &traces {
        let first = rows.len();
        for &contender in &contenders {
            let done = rows.len();
            let mut show = |calls| progress.show(done, trace, contender, calls);
            let row = score_with_progress(trace, contender, &settings, &mut show)?;
            progress.clear();
            rows.push(row);
        }
        settle(&rows[first..], trace)?;
        are_correct &= remark_on(&rows[first..], trace);
        if !args.json && !args.svg {
            writeln!(out, "{}", table::of_trace(&rows[first..]))?;
        }
    }
    if args.json {
        let entries: Vec<Entry> = rows.iter().map(Entry::of).collect();
        writeln!(out, "{}", serde_json::to_string_pretty(&entries)?)?;
    } else if args.svg {
        write!(out, "{}", plot::document(&rows))?;
    } else {
        writeln!(
            out,
            "Utilisation is the most bytes live over the peak heap. The step is {} bytes.",
            args.step
        )?;
        for Contender { allocator, .. } in
            contenders.iter().filter(|c| c.allocator.has_fixed_buffer)
        {
            let name = allocator.name;
            writeln!(
                out,
                "The peak heap of {name} is the highest byte handed out from its fixed buffer."
            )?;
        }
    }
    Ok(ExitCode::from(u8::from(!are_correct)))
}

/// Judges the trace by each replay of it, which ends at the first call that fails.
fn settle(rows: &[Row], trace: &Trace) -> Result<()> {
    let mut leak = None;
    for row in rows.iter().filter(|_| trace.has_doubts()) {
        let stop = row.result.as_ref().err();
        let succeeded = stop.map_or(row.ops, |stop| stop.call.saturating_sub(1));
        let failed = std::iter::repeat_n(false, succeeded);
        leak = leak.or(trace.settle(&row.contender.to_string(), failed)?);
    }
    if let Some(leak) = leak {
        eprintln!("warning: {leak}");
    }
    Ok(())
}

/// Puts on standard error what does not fit in the cells of one trace's rows.
/// Gives `false` if an allocator was at fault.
fn remark_on(rows: &[Row], trace: &Trace) -> bool {
    let (mut forced_moves, mut are_correct) = (0, true);
    for row in rows {
        match &row.result {
            Ok(figures) => forced_moves = figures.forced_moves.max(forced_moves),
            Err(Stop {
                call,
                cause: Cause::Incorrect(fault),
            }) => {
                let text = trace.calls[..*call]
                    .last()
                    .map(|call| call.text(&trace.names));
                let (place, text) = (
                    format!("{} on {}", row.trace, row.contender),
                    text.unwrap_or_default(),
                );
                eprintln!("error: {place}, by call {call}, `{text}`: {fault}");
                are_correct = false;
            }
            Err(_) => {}
        }
    }
    note_forced_moves(&trace.label, forced_moves);
    are_correct
}

/// A line on standard error once a run has gone on for a while. A terminal
/// gets it redrawn in place, and a log gets a new one every few seconds.
struct Progress {
    rows: usize,
    is_terminal: bool,
    is_drawn: bool,
    due: Instant,
}

impl Progress {
    fn new(rows: usize) -> Progress {
        let is_terminal = io::stderr().is_terminal();
        let wait = Duration::from_millis(if is_terminal { 500 } else { 3000 });
        Progress {
            rows,
            is_terminal,
            is_drawn: false,
            due: Instant::now() + wait,
        }
    }

    fn show(&mut self, done: usize, trace: &Trace, contender: Contender, calls: usize) {
        if Instant::now() < self.due {
            return;
        }
        let percent = calls as u64 * 100 / trace.calls.len() as u64;
        let text = format!(
            "replay {} of {}, on {contender}: {percent}%",
            done + 1,
            self.rows
        );
        if self.is_terminal {
            eprint!("\r{text}\x1b[K");
            self.is_drawn = true;
        } else {
            eprintln!("{text}");
        }
        self.due =
            Instant::now() + Duration::from_millis(if self.is_terminal { 100 } else { 3000 });
    }

    fn clear(&mut self) {
        if std::mem::take(&mut self.is_drawn) {
            eprint!("\r\x1b[K");
        }
    }
}

/// One row in the JSON. These fields are a published format.
#[derive(Serialize)]
struct Entry<'a> {
    trace: &'a str,
    allocator: String,
    ops: usize,
    peak_live: u64,
    peak_heap: Option<usize>,
    utilisation: Option<f64>,
    fit: Option<&'static str>,
    status: &'static str,
    stopped_at: Option<usize>,
    visits_per_search: Option<f64>,
    growths: Option<u64>,
    ops_per_second: Option<f64>,
    peak_table: Option<usize>,
    mean_fragments: Option<f64>,
    most_fragments: Option<usize>,
}

impl Entry<'_> {
    fn of(row: &Row) -> Entry<'_> {
        let (figures, stop) = (row.result.as_ref().ok(), row.result.as_ref().err());
        let fragments = figures.and_then(|figures| figures.fragments);
        Entry {
            trace: &row.trace,
            allocator: row.contender.to_string(),
            ops: row.ops,
            peak_live: row.peak_live,
            peak_heap: figures.map(|figures| figures.peak_heap),
            utilisation: row.utilisation(),
            fit: row.contender.fit_name(),
            status: stop.map_or("ok", |stop| stop.cause.word()),
            stopped_at: stop.map(|stop| stop.call),
            visits_per_search: figures.and_then(|figures| figures.visits_per_search()),
            growths: figures.map(|figures| figures.growths),
            ops_per_second: figures.and_then(|figures| figures.ops_per_second),
            peak_table: figures.and_then(|figures| figures.peak_table),
            mean_fragments: fragments.map(|fragments| fragments.0),
            most_fragments: fragments.map(|fragments| fragments.1),
        }
    }
}
