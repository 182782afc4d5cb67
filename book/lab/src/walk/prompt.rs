//! `walk` with no file at a terminal: type a call, see the heap.

use std::io::{self, BufRead, Write};

use anyhow::Result;

use super::{Frame, Settings, Walker, text};
use crate::allocator::Allocator;
use crate::trace::Trace;

const HELP: &str = "\
Type a call, and see the heap after it:
  a = malloc(24)    b = calloc(4, 8)    c = aligned_alloc(64, 128)
  a = realloc(a, 100)    free(b)
`undo` takes back the last call, `reset` all of them, and `script` lists them.
`quit` or Ctrl-D leaves.";

pub fn run(allocator: &Allocator, fit: Settings, render: fn(&Frame) -> String) -> Result<()> {
    let mut session = Session::new(allocator, fit)?;
    let mut out = io::stdout();
    eprintln!("{HELP}\n\n{}", text::LEGEND);
    for number in 1.. {
        eprint!("\n{}> ", allocator);
        let mut line = Vec::new();
        if io::stdin().lock().read_until(b'\n', &mut line)? == 0 {
            eprintln!();
            break;
        }
        let line = String::from_utf8_lossy(&line);
        match line.trim().to_ascii_lowercase().as_str() {
            "quit" | "exit" | "q" => break,
            "help" | "?" => eprintln!("{HELP}"),
            "script" => {
                for (_, call) in &session.history {
                    writeln!(out, "{call}")?;
                }
            }
            word @ ("undo" | "reset") => {
                // No heap can take a call back, so a new one makes all the others.
                let mut history = std::mem::take(&mut session.history);
                history.truncate(if word == "undo" {
                    history.len().saturating_sub(1)
                } else {
                    0
                });
                session = Session::new(allocator, fit)?;
                let mut last = None;
                for (number, call) in history {
                    last = session.enter(&call, number)?;
                }
                session.trace.warnings.clear();
                match last {
                    Some(frame) => write!(out, "back to: {}", render(&frame))?,
                    None => writeln!(out, "back to a new heap")?,
                }
            }
            _ => match session.enter(&line, number) {
                Ok(frame) => write!(out, "{}", frame.as_ref().map(render).unwrap_or_default())?,
                Err(error) => eprintln!("error: {error:#}"),
            },
        }
        session.trace.print_warnings();
    }
    Ok(())
}

struct Session {
    walker: Walker,
    trace: Trace,
    /// The calls so far, each with the number of the line that it was typed on.
    history: Vec<(usize, String)>,
}

impl Session {
    fn new(allocator: &Allocator, fit: Settings) -> Result<Session> {
        let trace = Trace {
            label: "<prompt>".into(),
            ..Trace::default()
        };
        Ok(Session {
            walker: Walker::new(allocator, fit)?,
            trace,
            history: Vec::new(),
        })
    }

    fn enter(&mut self, line: &str, number: usize) -> Result<Option<Frame>> {
        let Some(call) = self.trace.push_line(line, number)? else {
            return Ok(None);
        };
        let frame = self.walker.step(call, &self.trace.names)?;
        self.history.push((number, frame.call.clone()));
        Ok(Some(frame))
    }
}
