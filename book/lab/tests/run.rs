//! `cargo lab lib`, `run` and `diff`, which work from the sources.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::path::Path;
use std::process::Command;

use common::{assert_refused, lab, output, stderr, stdout};
use heaplab::preload::Preload;

#[test]
fn lib_prints_only_the_path() {
    let printed = output("lib 5", "");
    let path = Path::new(printed.strip_suffix('\n').unwrap());
    assert!(path.is_absolute() && path.is_file() && path.ends_with("libstage5.so"));
}

#[test]
fn run_passes_on_the_streams_and_the_status() {
    let script = "cat; grep -q libstage5 /proc/$$/maps && echo loaded >&2; exit 7";
    let mut run = lab("run stage5 -- sh -c");
    run.arg(script)
        .write_stdin("in")
        .assert()
        .code(7)
        .stdout("in")
        .stderr("loaded\n");
}

#[test]
fn a_signal_is_reported() {
    let run = lab("run 5 -- sh -c")
        .arg("kill -KILL $$")
        .assert()
        .code(137);
    assert!(stderr(&run).starts_with("sh was killed by signal 9 (SIGKILL"));
}

#[test]
fn the_walk_is_the_programs_own_even_with_standard_error_closed() {
    let run = lab("run 5 --walk -- ls Cargo.toml")
        .assert()
        .success()
        .stdout("Cargo.toml\n");
    assert!(stderr(&run).contains("  offset "));
    let run = lab("run 5 --walk -- bash -c")
        .arg("ls; ls; true")
        .assert()
        .success();
    let walk = stderr(&run);
    assert_eq!(walk.matches("  offset ").count(), 1);
    assert!(walk.contains("blocks left out") && walk.lines().count() < 210);
}

#[test]
fn a_library_is_preloaded_from_a_path_with_a_space_and_a_colon() {
    let folder = tempfile::Builder::new().prefix("a b:c").tempdir().unwrap();
    let copy = folder.path().join("libcopy.so");
    std::fs::copy(output("lib 5", "").trim_end(), &copy).unwrap();
    let preload = Preload::new(&copy).unwrap();
    let mut command = Command::new("cat");
    preload.apply(command.arg("/proc/self/maps"));
    let run = assert_cmd::Command::from(command)
        .assert()
        .success()
        .stderr("");
    assert!(stdout(&run).contains("libcopy.so"));
}

#[test]
fn diff_shows_the_lesson_and_no_plumbing() {
    let diff = output("diff 4 stage5", "");
    assert!(diff.contains("+++ stage5-explicit-best-fit/src/heap.rs\n"));
    assert!(diff.contains("\n+pub enum Fit {\n") && !diff.contains("src/plumbing"));
    assert!(!output("diff 5 kr-ring", "").contains("src/plumbing"));
    assert_eq!(output("diff 2 2", ""), "");
}

#[test]
fn diff_starts_from_the_stage_before_and_can_be_narrowed() {
    assert_eq!(output("diff 5", ""), output("diff 4 5", ""));
    assert!(output("diff 1", "").starts_with("--- /dev/null\n"));
    assert_refused(&mut lab("diff kr-ring"), "no stage comes before kr-ring");

    let heap = output("diff 5 --file heap.rs", "");
    assert!(heap.matches("\n+++ ").count() == 1 && heap.contains(" @@ fn "));
    let gained = heap.matches("\n+").count() - 1;
    let stat = output("diff 5 --stat --file heap --file plumbing", "");
    assert!(stat.trim().starts_with(&format!("+{gained} ")), "{stat}");
    assert!(stat.contains("  heap.rs\n") && stat.ends_with("in 1 file\n"));
    assert_refused(&mut lab("diff 5 --file hep.rs"), "neither has");
}

#[test]
fn what_cannot_run_says_why() {
    for command in ["lib 0", "run 0 -- true", "diff 1 0"] {
        assert_refused(&mut lab(command), "stage4, stage5");
    }
    for command in ["lib scatter", "run scatter -- true"] {
        assert_refused(&mut lab(command), "pointer to contiguous bytes");
    }
    assert_refused(&mut lab("run 5 -- ./missing"), "cannot run ./missing");
}
