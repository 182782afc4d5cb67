//! A host's life: it answers requests until the lab hangs up.

use std::fs::File;
use std::time::Instant;

use anyhow::Result;
use heaplab_core::call::Call;
use heaplab_core::heap::{Heap, Setup};
use heaplab_core::message::{Reply, Request};
use heaplab_core::replay::{Outcome, Replay};
use heaplab_core::verify::Verifier;
use heaplab_core::view::{Before, View};

use crate::pulse::{self, Task};
use crate::{meter, peek, watchdog, wire};

/// Names the file for the pulse.
pub const PULSE: &str = "HEAPLAB_PULSE";

type NewHeap = fn(&Setup) -> Box<dyn Heap>;

/// Is a host for the heaps that `new_heap` makes.
pub fn serve(new_heap: NewHeap) -> ! {
    std::panic::set_hook(Box::new(|panic| {
        let payload = panic.payload();
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        let place = panic.location().map(ToString::to_string);
        let words = format!("{}: {}", place.unwrap_or_default(), text.unwrap_or("?"));
        wire::last_words(&Reply::Panicked(words))
    }));
    let path = std::env::var_os(PULSE).expect("only the lab starts a host");
    let file = File::options().read(true).write(true).open(path);
    file.and_then(|file| pulse::start(&file))
        .expect("the lab has made a file for the pulse");
    watchdog::start();
    unbuffer_c_output();

    let mut host = None;
    while let Ok(request) = wire::receive(&*wire::lab()) {
        let started = "the lab starts a heap first";
        let reply = match request {
            Request::Start(setup) => {
                let heap = host
                    .insert(Host::new(new_heap, setup))
                    .verifier
                    .replay()
                    .heap();
                Ok(Reply::Started {
                    heap_size: heap.size(),
                })
            }
            Request::Walk {
                calls,
                check_each,
                with_blocks,
            } => (host.as_mut().expect(started)).walk(&calls, check_each, with_blocks),
            Request::Look => host.as_ref().expect(started).look(),
            Request::Peek(offsets) => Ok(host.as_ref().expect(started).peek(&offsets)),
            Request::Score {
                calls,
                seconds,
                has_fixed_buffer,
            } => Ok((host.as_mut().expect(started)).score(calls, seconds, has_fixed_buffer)),
            Request::Time { calls, seconds } => {
                Ok(host.take().expect(started).time(calls, seconds))
            }
        };
        let reply = reply.unwrap_or_else(|fault| Reply::Incorrect(fault.to_string()));
        if wire::reply(&reply).is_err() {
            break;
        }
    }
    // SAFETY: a process may always end. Nothing more of the allocator's is to run.
    unsafe { libc::_exit(0) }
}

/// Lets a `malloc` in C use `printf`, which would otherwise call it for a buffer.
fn unbuffer_c_output() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        unsafe extern "C" {
            static stdout: *mut libc::FILE;
        }
        // SAFETY: glibc has set `stdout` up, and no other thread uses it.
        unsafe { libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IONBF, 0) };
    }
}

struct Host {
    new_heap: NewHeap,
    setup: Setup,
    verifier: Verifier,
    calls: usize,
    failures: Vec<usize>,
    scored: Vec<Call>,
}

impl Host {
    fn new(new_heap: NewHeap, setup: Setup) -> Host {
        pulse::call(0);
        let heap = new_heap(&setup);
        Host {
            new_heap,
            setup,
            verifier: Verifier::new(Replay::new(heap)),
            calls: 0,
            failures: Vec::new(),
            scored: Vec::new(),
        }
    }

    fn walk(&mut self, calls: &[Call], check_each: bool, with_blocks: bool) -> Result<Reply> {
        watchdog::allow_for(calls);
        let (&last, unseen) = calls.split_last().expect("a frame has a call");
        for &call in unseen {
            self.make(call, check_each)?;
        }
        let before = Before::call(last, self.verifier.replay());
        let outcome = self.make(last, true)?;
        let replay = self.verifier.replay();
        pulse::begin(Task::Walk);
        let mut view = View::after(before, outcome, replay);
        if with_blocks {
            view.add_blocks(replay)?;
        }
        Ok(Reply::Walked {
            view,
            failures: std::mem::take(&mut self.failures),
            forced_moves: replay.forced_moves(),
        })
    }

    fn look(&self) -> Result<Reply> {
        pulse::begin(Task::Walk);
        let mut view = View::of(self.verifier.replay().heap());
        view.add_blocks(self.verifier.replay())?;
        Ok(Reply::Looked(view))
    }

    fn peek(&self, offsets: &[usize]) -> Reply {
        pulse::begin(Task::Walk);
        let addresses = self.verifier.replay().heap().addresses();
        Reply::Peeked(addresses.and_then(|addresses| peek::take(addresses, offsets)))
    }

    fn make(&mut self, call: Call, check: bool) -> Result<Outcome> {
        self.calls += 1;
        pulse::call(self.calls);
        let outcome = self.verifier.apply(call);
        // A broken invariant says more than its consequences do.
        if check {
            pulse::begin(Task::Check);
            self.verifier.replay().heap().check()?;
        }
        if let Ok(Outcome::OutOfMemory) = outcome {
            self.failures.push(self.calls);
        }
        outcome
    }

    fn score(&mut self, calls: Vec<Call>, seconds: f64, has_fixed_buffer: bool) -> Reply {
        watchdog::allow_for(&calls);
        self.scored = calls;
        let measured = meter::measure(&mut self.verifier, &self.scored, has_fixed_buffer, seconds);
        Reply::Scored(measured)
    }

    fn time(mut self, calls: Option<Vec<Call>>, seconds: f64) -> Reply {
        drop(self.verifier);
        self.setup.is_timed = true;
        let calls = &calls.unwrap_or(self.scored);
        watchdog::allow_for(calls);
        let began = Instant::now();
        let mut best = f64::MAX;
        while best == f64::MAX || began.elapsed().as_secs_f64() < seconds {
            let mut replay = Replay::new((self.new_heap)(&self.setup));
            let start = Instant::now();
            for (number, &call) in (1..).zip(calls) {
                pulse::call(number);
                replay.apply(call);
            }
            best = best.min(start.elapsed().as_secs_f64());
        }
        Reply::Timed { seconds: best }
    }
}
