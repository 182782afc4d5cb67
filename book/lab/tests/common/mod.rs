//! What the tests of the lab's commands share.

#![allow(dead_code, reason = "each test file uses a part")]

pub mod checkout;

use std::time::Duration;

use assert_cmd::Command;
use assert_cmd::assert::Assert;
use serde_json::Value;

/// `heaplab` with these space-separated arguments.
pub fn lab(arguments: &str) -> Command {
    let mut command = assert_cmd::cargo::cargo_bin_cmd!("heaplab");
    command.args(arguments.split_whitespace());
    command.timeout(Duration::from_secs(300));
    command
}

pub fn stdout(run: &Assert) -> String {
    String::from_utf8_lossy(&run.get_output().stdout).into_owned()
}

pub fn stderr(run: &Assert) -> String {
    without_progress(&run.get_output().stderr)
}

/// Whether a build is slow enough to show its progress depends on the machine.
pub fn without_progress(messages: &[u8]) -> String {
    let messages = String::from_utf8_lossy(messages);
    let lines = messages.split_inclusive('\n');
    lines.filter(|line| !line.starts_with("building")).collect()
}

/// What a command prints, given `input`. It must succeed.
pub fn output(arguments: &str, input: &str) -> String {
    stdout(&lab(arguments).write_stdin(input).assert().success())
}

pub fn json(arguments: &str, input: &str) -> Vec<Value> {
    serde_json::from_str(&output(arguments, input)).unwrap()
}

/// The command exits with 2, prints no result, and has `words` in its message.
#[track_caller]
pub fn assert_refused(command: &mut Command, words: &str) {
    let message = stderr(&command.assert().code(2).stdout(""));
    assert!(message.contains(words), "{message}");
}
