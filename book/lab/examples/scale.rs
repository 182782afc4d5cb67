//! What reading and verifying a trace cost, apart from the allocator's share:
//! `cargo run --release -p heaplab --example scale -- 1000000`

use std::io::{BufWriter, Write};

use anyhow::{Context, Result};
use heaplab::running::allocator::Allocator;
use heaplab::running::score::{Settings, score};
use heaplab::running::traces;

const MIB: f64 = (1 << 20) as f64;

fn main() -> Result<()> {
    let calls = std::env::args().nth(1).context("give a number of calls")?;
    let file = tempfile::NamedTempFile::new()?;
    write_script(calls.parse()?, BufWriter::new(file.as_file()))?;

    let idle = Usage::now();
    let trace = traces::open(file.path())?;
    let reading = Usage::now().seconds - idle.seconds;
    let allocator: Allocator = "stage5:first".parse()?;
    allocator.build()?;
    let replay = |timed| {
        let settings = Settings {
            timed,
            ..Settings::UNTIMED
        };
        let before = Usage::now();
        let figures = score(&trace, &allocator, &settings)?.result?;
        anyhow::Ok((figures, Usage::now().seconds - before.seconds))
    };
    let (figures, verified) = replay(false)?;
    let (heap, used) = (figures.peak_heap as f64 / MIB, Usage::now());
    let bare = replay(true)?.1 - verified;

    println!("reading    {reading:.3} s");
    println!(
        "verifying  {:.3} s, beside the allocator's {bare:.3} s",
        verified - bare
    );
    println!(
        "memory     {:.0} MiB, beside the allocator's {heap:.0} MiB",
        used.mib - idle.mib - heap
    );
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

/// The processor time and the peak resident memory of the lab and its hosts, on Linux.
struct Usage {
    seconds: f64,
    mib: f64,
}

impl Usage {
    fn now() -> Usage {
        let both = [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].map(|who| {
            // SAFETY: `getrusage` fills in a struct of plain numbers.
            unsafe {
                let mut usage: libc::rusage = std::mem::zeroed();
                libc::getrusage(who, &mut usage);
                usage
            }
        });
        let times = both.iter().flat_map(|it| [it.ru_utime, it.ru_stime]);
        Usage {
            seconds: times
                .map(|it| it.tv_sec as f64 + it.tv_usec as f64 / 1e6)
                .sum(),
            mib: both.iter().map(|it| it.ru_maxrss as f64 / 1024.0).sum(),
        }
    }
}
