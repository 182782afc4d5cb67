//! Runs one job on one allocator, as a process of its own.

use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;
use std::{fmt, fs, mem};

use anyhow::{Context, Result, ensure};

use super::contender::Contender;
use super::load::Job;
use super::synthetic::OUT_OF_MEMORY;

/// Stage 1 never reuses memory, and must not take all of the machine's.
const DATA_LIMIT: libc::rlim_t = 3 << 30;
/// Far more than any load prints. An allocator that prints may do so without end.
const MOST_OUTPUT: u64 = 1 << 20;

#[derive(Clone, Copy)]
pub struct Limits {
    pub seconds: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Failure {
    Timeout,
    OutOfMemory,
    WrongOutput,
    Crashed,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Failure::Timeout => "timeout",
            Failure::OutOfMemory => "no memory",
            Failure::WrongOutput => "WRONG OUTPUT",
            Failure::Crashed => "CRASHED",
        })
    }
}

pub struct Run {
    seconds: f64,
    peak_bytes: f64,
    output: Vec<u8>,
}

/// The runs of one load on one allocator.
#[derive(Default)]
pub struct Trial {
    pub seconds: Vec<f64>,
    pub peak_bytes: Vec<f64>,
    pub system_calls: Option<u64>,
    pub failure: Option<Failure>,
}

impl Trial {
    /// Records a run. The first output of all becomes the `expected` one.
    pub fn add(&mut self, run: Result<Run, Failure>, expected: &mut Option<Vec<u8>>) {
        match run {
            Ok(run) if *expected.get_or_insert_with(|| run.output.clone()) == run.output => {
                self.seconds.push(run.seconds);
                self.peak_bytes.push(run.peak_bytes);
            }
            Ok(_) => self.failure = Some(Failure::WrongOutput),
            Err(failure) => self.failure = Some(failure),
        }
    }
}

fn command(job: &Job, contender: &Contender) -> Command {
    let mut command = Command::new(&job[0]);
    command.args(&job[1..]).stdin(Stdio::null());
    command.envs([
        ("PYTHONMALLOC", "malloc"),
        ("PYTHONHASHSEED", "0"),
        ("PERL_HASH_SEED", "0"),
        ("RUST_BACKTRACE", "0"),
    ]);
    contender.apply(&mut command);
    command
}

pub fn once(job: &Job, contender: &Contender, limits: Limits) -> Result<Result<Run, Failure>> {
    let mut command = command(job, contender);
    let is_limited = contender.is_limited;
    // SAFETY: both calls are safe between `fork` and `exec`, and outlast the latter.
    unsafe {
        command.pre_exec(move || {
            libc::alarm(limits.seconds);
            if is_limited {
                libc::setrlimit(
                    libc::RLIMIT_DATA,
                    &libc::rlimit {
                        rlim_cur: DATA_LIMIT,
                        rlim_max: DATA_LIMIT,
                    },
                );
            }
            Ok(())
        });
    }
    let (mut reader, writer) = io::pipe()?;
    command.stdout(writer.try_clone()?).stderr(writer);

    let start = Instant::now();
    let id = command
        .spawn()
        .with_context(|| format!("cannot run {}", job[0].display()))?
        .id();
    // The pipe ends only once our copies of its writing end are closed.
    drop(command);
    let mut output = Vec::new();
    (&mut reader).take(MOST_OUTPUT).read_to_end(&mut output)?;
    io::copy(&mut reader, &mut io::sink())?;
    let (status, peak_bytes) = wait(id)?;
    let seconds = start.elapsed().as_secs_f64();

    if status.success() {
        return Ok(Ok(Run {
            seconds,
            peak_bytes,
            output,
        }));
    }
    let words = String::from_utf8_lossy(&output).to_lowercase();
    let blames_memory = ["memory allocation of", "memoryerror", "out of memory"]
        .iter()
        .any(|sign| words.contains(sign));
    Ok(Err(if status.signal() == Some(libc::SIGALRM) {
        Failure::Timeout
    } else if status.code() == Some(OUT_OF_MEMORY) || blames_memory {
        Failure::OutOfMemory
    } else {
        eprintln!(
            "  on {}: {status}\n{}",
            contender.name,
            String::from_utf8_lossy(&output)
        );
        Failure::Crashed
    }))
}

/// How the child ended, and its peak resident memory, which `std` does not report.
fn wait(id: u32) -> io::Result<(ExitStatus, f64)> {
    let mut status = 0;
    // SAFETY: zeroes are a valid `rusage`, and both pointers are writable.
    let (result, usage) = unsafe {
        let mut usage: libc::rusage = mem::zeroed();
        (
            libc::wait4(id as libc::pid_t, &mut status, 0, &mut usage),
            usage,
        )
    };
    if result < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok((
        ExitStatus::from_raw(status),
        usage.ru_maxrss as f64 * 1024.0,
    ))
}

/// Counts every system call of the process, those that load the library included.
pub fn system_calls(job: &Job, contender: &Contender) -> Result<u64> {
    let log = tempfile::NamedTempFile::new()?;
    let traced = command(job, contender);
    let mut strace = Command::new("strace");
    strace
        .args(["-f", "-c", "-U", "calls,name", "-o"])
        .arg(log.path());
    // `-E` sets a variable for the job, and not for strace itself.
    for (name, value) in traced.get_envs() {
        let setting = value.map_or(name.to_owned(), |value| [name, value].join("=".as_ref()));
        strace.arg("-E").arg(setting);
    }
    let output = strace
        .args(job)
        .output()
        .context("--syscalls needs strace")?;
    ensure!(
        output.status.success(),
        "strace failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let summary = fs::read_to_string(log.path())?;
    let total = summary
        .lines()
        .find_map(|line| line.strip_suffix("total")?.trim().parse().ok());
    total.context("strace printed no total")
}
