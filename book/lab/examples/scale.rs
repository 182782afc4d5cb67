//! What reading and verifying a trace cost, apart from the allocator's share:
//! `cargo run --release -p heaplab --example scale -- 1000000`

use std::io::{BufWriter, Write};
use std::time::Instant;

use anyhow::{Context, Result};
use heaplab::allocator::Allocator;
use heaplab::score::{Settings, score};
use heaplab::trace::Trace;

const MIB: f64 = (1 << 20) as f64;

fn main() -> Result<()> {
    let calls = std::env::args().nth(1).context("give a number of calls")?;
    let file = tempfile::NamedTempFile::new()?;
    write_script(calls.parse()?, BufWriter::new(file.as_file()))?;

    let (idle, start) = (peak_memory(libc::RUSAGE_SELF), Instant::now());
    let trace = Trace::open(file.path())?;
    let reading = start.elapsed().as_secs_f64();
    let allocator: Allocator = "stage5:first".parse()?;
    allocator.build()?;
    let replay = |timed| {
        let settings = Settings {
            timed,
            ..Settings::UNTIMED
        };
        score(&trace, &allocator, &settings)
    };
    let start = Instant::now();
    let heap = replay(false)?.result?.peak_heap as f64 / MIB;
    let verified = start.elapsed().as_secs_f64();
    let lab = peak_memory(libc::RUSAGE_SELF) - idle;
    let host = peak_memory(libc::RUSAGE_CHILDREN) - heap;
    let speed = replay(true)?.ops_per_second.context("no calls")?;
    let bare = trace.calls.len() as f64 / speed;

    println!("reading    {reading:.3} s");
    println!(
        "verifying  {:.3} s, beside the allocator's {bare:.3} s",
        verified - bare
    );
    println!("memory     {lab:.0} MiB in the lab, and {host:.0} MiB in the host");
    println!("           beside the allocator's {heap:.0} MiB");
    Ok(())
}

/// Half of the calls allocate, and then the others free in random order. So
/// there are as many names and live blocks as there can be.
fn write_script(calls: usize, mut out: impl Write) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut names: Vec<usize> = (0..calls / 2).collect();
    for name in &names {
        writeln!(out, "p{name} = malloc({})", random.usize(1..200))?;
    }
    random.shuffle(&mut names);
    for name in &names {
        writeln!(out, "free(p{name})")?;
    }
    Ok(out.flush()?)
}

/// The most that this process, or any of its children, has had resident: in MiB, on Linux.
fn peak_memory(who: libc::c_int) -> f64 {
    // SAFETY: `getrusage` fills in a struct of plain numbers.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(who, &mut usage);
        usage.ru_maxrss as f64 / 1024.0
    }
}
