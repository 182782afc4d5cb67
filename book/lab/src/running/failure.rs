//! Says why a test failed, briefly enough to fit on a screen.

use std::fmt::Write;

use super::process::{End, Outcome};

/// A longer output loses its middle.
const MAX_LINES: usize = 70;
/// How many of the calls that led to a crash are shown.
const LAST_CALLS: usize = 24;

/// In the line with which a panic gives its file and line.
const PANICKED: &str = " panicked at ";

#[derive(Debug)]
pub struct Failure {
    /// `suite::test`, or only the suite if none of its tests could run.
    pub name: String,
    pub account: String,
    /// The tests that come after it, in words; empty if there are none.
    pub unreached: String,
}

impl Failure {
    fn new(name: &str, account: &str) -> Failure {
        Failure {
            name: name.to_owned(),
            account: account.trim_end().to_owned(),
            unreached: String::new(),
        }
    }

    /// Adds the last of the `calls`, one to a line, unless the test lived to print them.
    pub fn after(mut self, calls: &str) -> Failure {
        let calls: Vec<&str> = calls.lines().collect();
        if !calls.is_empty() && !self.account.contains("\nThe calls") {
            self.account += "\n\nThe calls, up to the last that began:";
            let hidden = calls.len().saturating_sub(LAST_CALLS);
            if hidden > 0 {
                _ = write!(self.account, "\n  # after {hidden} earlier calls");
            }
            for call in &calls[hidden..] {
                _ = write!(self.account, "\n  {call}");
            }
        }
        self
    }

    /// Notes that `tests` more in the same suite, and these `suites`, were not run.
    pub fn before(mut self, tests: usize, suites: &[String]) -> Failure {
        let suite = self.name.split("::").next().unwrap_or_default();
        let here = (tests > 0).then(|| format!("{tests} more in {suite}"));
        let later = (!suites.is_empty()).then(|| suites.join(", "));
        let parts: Vec<String> = here.into_iter().chain(later).collect();
        self.unreached = parts.join(", then ");
        self
    }
}

pub fn of_build(suite: &str, errors: &[String]) -> Failure {
    const SHOWN: usize = 3;
    let mut account = format!(
        "The code does not compile.\n\n{}",
        errors[..errors.len().min(SHOWN)].concat()
    );
    if errors.len() > SHOWN {
        _ = write!(
            account,
            "`cargo check --tests` shows all {} errors.",
            errors.len()
        );
    }
    Failure::new(suite, &account)
}

pub fn of_run(name: &str, outcome: &Outcome, seconds: u32) -> Failure {
    let end = match outcome.end {
        End::Exit(code @ 101) => inner_signal(&outcome.output).map_or(End::Exit(code), End::Signal),
        end => end,
    };
    let headline = match end {
        End::Exit(101) => "The test panicked.".to_owned(),
        End::Exit(code) => format!("The process exited with status {code} before the test ended."),
        End::Signal(libc::SIGSEGV) => "Segmentation fault (SIGSEGV): the code touched memory that \
            is not there. Look for\na wrong size or link, or a use of bytes above the break."
            .to_owned(),
        End::Signal(libc::SIGBUS) => "Bus error (SIGBUS): the code used a bad address.".to_owned(),
        // Rust catches this one segmentation fault, and aborts.
        End::Signal(libc::SIGABRT) if outcome.output.contains("has overflowed its stack") => {
            "Segmentation fault at the edge of a stack: endless recursion, or a wild pointer\n\
             that happens to lead there."
                .to_owned()
        }
        End::Signal(libc::SIGABRT) => "The process aborted (SIGABRT).".to_owned(),
        End::Signal(libc::SIGXCPU) => format!(
            "Timed out after {seconds} s of processor time: probably an endless loop. Look for \
             a\nblock of size 0, or links that run in a circle. (--timeout allows longer.)"
        ),
        End::Signal(signal) => format!("The process was killed by signal {signal}."),
        End::Stuck(waited) => format!(
            "Timed out after {waited} s: probably a deadlock or an endless loop. \
             (--timeout allows longer.)"
        ),
    };
    let mut output = essence(name, &outcome.output);
    // In a step's own tests, what the learner's code gave is always on the left.
    if name.starts_with("step_") {
        output = (output.replace("assertion `left == right` failed: ", ""))
            .replace("\n  left: ", "\n   yours: ")
            .replace("\n right: ", "\nexpected: ");
    }
    Failure::new(name, &format!("{headline}\n\n{output}"))
}

/// The signal that ended a process which the test started, going by its panic.
fn inner_signal(output: &str) -> Option<i32> {
    let after = output.split_once("on the preload library: signal: ")?.1;
    after.split(' ').next()?.parse().ok()
}

/// A test's output without the harness's own lines.
fn essence(name: &str, output: &str) -> String {
    // proptest panics for each case that it tries. Its last panic sums them up,
    // with a line for each field of each call. The one before says where it failed.
    let summary = output.rfind("\nTest failed: ");
    let fold = |text: &str| text.replace(",\n    }", " }").replace("\n        ", " ");
    let output = summary.map_or(output.to_owned(), |start| {
        let mut places = output[..start]
            .rsplit('\n')
            .filter(|line| line.contains(PANICKED));
        places.nth(1).unwrap_or_default().to_owned() + &fold(&output[start..])
    });
    let test = name.split_once("::").map_or(name, |parts| parts.1);
    let verdict = format!("test {test} ...");
    let noise = [
        "running 1 test",
        "failures:",
        "test result: ",
        "note: run with `RUST_BACK",
    ];
    let mut lines: Vec<&str> = output
        .lines()
        .map(|line| {
            line.strip_prefix(&verdict)
                .map_or(line, str::trim_start)
                .trim_end()
        })
        .filter(|line| ![test, "FAILED"].contains(&line.trim()))
        .filter(|line| !noise.iter().any(|start| line.starts_with(start)))
        .collect();
    lines.dedup_by(|line, above| line.is_empty() && above.is_empty());
    if lines.len() > MAX_LINES {
        lines.splice(MAX_LINES / 2..lines.len() - MAX_LINES / 2, ["[...]"]);
    }
    let lines: Vec<String> = lines
        .iter()
        .map(|line| line.chars().take(300).collect())
        .collect();
    lines.join("\n").trim_matches('\n').to_owned()
}

/// Shows the first call after which the heaps differ. In a snapshot, each call
/// and its walk make one paragraph. `output` is all that the test printed.
pub fn of_snapshot(name: &str, expected: &str, actual: &str, output: &str) -> Failure {
    let [expected, actual] = [expected, actual].map(|text| text.split("\n\n").collect::<Vec<_>>());
    let same = expected
        .iter()
        .zip(&actual)
        .take_while(|(a, b)| a == b)
        .count();
    let mut account = "The heap is not the one in the reference snapshot.\n".to_owned();

    // A tour's scenes begin with `==`, each on a new heap.
    let scene = expected[..same]
        .iter()
        .rposition(|part| part.starts_with("=="));
    let is_call = |part: &&&str| part.lines().next().is_some_and(|line| line.contains('('));
    let calls: Vec<_> = expected[scene.unwrap_or(0)..same]
        .iter()
        .filter(is_call)
        .collect();
    if !calls.is_empty() {
        account += "\nRight so far:\n";
    }
    let last_walk = calls.iter().rposition(|call| call.contains('\n'));
    for (index, call) in calls.iter().enumerate() {
        let length = if Some(index) == last_walk {
            MAX_LINES
        } else {
            1
        };
        for line in call.lines().take(length) {
            _ = writeln!(account, "    {line}");
        }
    }
    let [expected, actual] = [expected, actual].map(|parts| parts.get(same).copied());
    for (title, this, other) in [("Expected", expected, actual), ("Actual", actual, expected)] {
        _ = writeln!(account, "\n{title}:");
        for line in this.unwrap_or("(nothing more)").lines().take(MAX_LINES) {
            let is_shared = other.unwrap_or_default().lines().any(|other| other == line);
            _ = writeln!(account, "  {} {line}", if is_shared { ' ' } else { '>' });
        }
    }

    // Insta's report says nothing new, nor does a panic that came after the wrong call.
    let is_stopped = actual.is_some_and(|part| part.starts_with("STOPPED"));
    let is_wanted = |line: &&str| {
        !line.contains("stored new snapshot")
            && !line.contains("Snapshot Summary")
            && (is_stopped || !line.contains(PANICKED))
    };
    let printed: Vec<&str> = output.lines().take_while(is_wanted).collect();
    let printed = essence(name, &printed.join("\n"));
    if !printed.is_empty() {
        _ = write!(account, "\nThe test printed:\n{printed}");
    }
    Failure::new(name, &account)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn account(end: End, output: &str) -> String {
        let outcome = Outcome {
            end,
            output: output.to_owned(),
            seconds: 0.0,
            peak: 0,
        };
        of_run("suite::it", &outcome, 10).account
    }

    #[test]
    fn only_the_first_call_that_differs_is_shown() {
        let expected = "a()\n 1\n\nb()\n 2\n\nProse.\n\nc()\n 3\n\nd()\n 4";
        let actual = "a()\n 1\n\nb()\n 2\n\nProse.\n\nc()\n 9\n\nd()\n 9";
        let account = of_snapshot("suite::it", expected, actual, "").account;
        let tail = "so far:\n    a()\n    b()\n     2\n\n\
                    Expected:\n    c()\n  >  3\n\nActual:\n    c()\n  >  9";
        assert!(account.ends_with(tail), "{account}");
    }

    #[test]
    fn a_panic_is_shown_only_if_it_is_the_first_difference() {
        let output = "mine\nthread 'it' panicked at src/heap.rs:7:1:\nwhy\nstored new snapshot x\n";
        let account = |actual| of_snapshot("suite::it", "a()\n\nb()", actual, output).account;
        assert!(account("a()\n\nSTOPPED").ends_with("src/heap.rs:7:1:\nwhy"));
        assert!(account("a() -> NULL\n\nSTOPPED").ends_with("printed:\nmine"));
    }

    #[test]
    fn a_crash_is_told_with_its_calls_and_a_panic_is_not_told_them_twice() {
        let told = |account| Failure::new("it", account).after("a = malloc(1)\nfree(a)\n");
        assert!(
            told("Crash.")
                .account
                .ends_with("began:\n  a = malloc(1)\n  free(a)")
        );
        assert_eq!(told("Why.\nThe calls: 2").account, "Why.\nThe calls: 2");
    }

    #[test]
    fn a_summary_of_random_calls_keeps_the_place_of_the_panic() {
        let output = "it panicked at src/heap.rs:7:1:\nwhy\nit panicked at tests/model.rs:1:1:\nTest failed: why.";
        assert!(account(End::Exit(101), output).ends_with("src/heap.rs:7:1:\nTest failed: why."));
    }

    #[test]
    fn the_harness_is_left_out() {
        let output = "\nrunning 1 test\nmine\ntest it ... FAILED\n\nfailures:\n\nfailures:\n    it\n\n\
                      test result: FAILED. 0 passed\n";
        assert_eq!(
            account(End::Exit(101), output),
            "The test panicked.\n\nmine"
        );
    }

    #[test]
    fn a_crash_on_the_preload_library_is_named_too() {
        let output = "on the preload library: signal: 11 (SIGSEGV)\n";
        assert!(account(End::Exit(101), output).starts_with("Segmentation fault"));
    }

    #[test]
    fn random_calls_take_a_line_each() {
        let output =
            "an early case\nTest failed: why.\ncalls = [\n    Free {\n        nth: 0,\n    },\n]";
        let expected =
            "The test panicked.\n\nTest failed: why.\ncalls = [\n    Free { nth: 0 },\n]";
        assert_eq!(account(End::Exit(101), output), expected);
    }

    #[test]
    fn a_flood_keeps_its_two_ends() {
        let output: String = (0..1000).map(|number| format!("{number}\n")).collect();
        let account = account(End::Stuck(60), &output);
        assert!(account.contains("\n34\n[...]\n965\n") && account.ends_with("999"));
    }
}
