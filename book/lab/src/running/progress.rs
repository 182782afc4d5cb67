//! A line on standard error, once something has gone on for a while. A terminal
//! gets it redrawn in place, and a log gets a new one every few seconds.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const REDRAW: Duration = Duration::from_millis(100);
const FIRST_DRAW: Duration = Duration::from_millis(500);
const LOG: Duration = Duration::from_secs(3);

pub struct Progress {
    is_terminal: bool,
    is_drawn: bool,
    due: Instant,
}

impl Default for Progress {
    fn default() -> Progress {
        let is_terminal = io::stderr().is_terminal();
        Progress {
            is_terminal,
            is_drawn: false,
            due: Instant::now() + if is_terminal { FIRST_DRAW } else { LOG },
        }
    }
}

impl Progress {
    /// Shows `text`, if it is time to.
    pub fn show(&mut self, text: impl FnOnce() -> String) {
        if Instant::now() < self.due {
            return;
        }
        if self.is_terminal {
            // A line that wraps cannot be drawn over.
            eprint!("\r{:.79}\x1b[K", text());
            self.is_drawn = true;
        } else {
            eprintln!("{}", text());
        }
        self.due = Instant::now() + if self.is_terminal { REDRAW } else { LOG };
    }

    /// Makes room for other output.
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.is_drawn) {
            eprint!("\r\x1b[K");
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Does `work`, and meanwhile counts its seconds after `label`.
pub fn during<R>(label: &str, work: impl FnOnce() -> R) -> R {
    let (working, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let (mut progress, start) = (Progress::default(), Instant::now());
            while done.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                progress.show(|| format!("{label}: {} s", start.elapsed().as_secs()));
            }
        });
        // Dropping this ends the counting.
        let _working = working;
        work()
    })
}
