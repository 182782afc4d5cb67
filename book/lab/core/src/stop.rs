//! Why a replay ended early.

use std::fmt;

use crate::trace::{Spell, Trace};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stop {
    /// The call that caused it, from 1. It is 0 if there was none yet.
    pub call: usize,
    pub cause: Cause,
    /// What happened, in words that may follow "the allocator is broken:".
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    OutOfMemory,
    /// It was still making calls when its time was up.
    OutOfTime,
    /// It gave a wrong answer, or failed its own check.
    Incorrect,
    Crashed,
    Panicked,
    /// One call took all of the time.
    Hung,
    /// It touched far more memory than the calls could need.
    Runaway,
    NotBuilt,
}

impl Cause {
    /// These are a published format.
    pub fn word(self) -> &'static str {
        match self {
            Cause::OutOfMemory => "out of memory",
            Cause::OutOfTime => "out of time",
            Cause::Incorrect => "incorrect",
            Cause::Crashed => "crashed",
            Cause::Panicked => "panicked",
            Cause::Hung => "hung",
            Cause::Runaway => "runaway",
            Cause::NotBuilt => "not built",
        }
    }

    /// Whether the allocator did something wrong, as opposed to slow or wasteful.
    pub fn is_fault(self) -> bool {
        !matches!(self, Cause::OutOfMemory | Cause::OutOfTime)
    }
}

impl Stop {
    /// Its call, as `trace` spells it.
    pub fn call_text(&self, trace: &Trace) -> Option<String> {
        let call = trace.calls.get(self.call.checked_sub(1)?)?;
        Some(call.text(&trace.names))
    }

    /// Such as "by call 3, \`free(a)\`: it crashed …".
    pub fn account(&self, trace: &Trace) -> String {
        match self.call_text(trace) {
            Some(text) => format!("by call {}, `{text}`: {}", self.call, self.detail),
            None => format!("before the first call: {}", self.detail),
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "the allocator is broken at call {}: {}",
            self.call, self.detail
        )
    }
}

impl std::error::Error for Stop {}
