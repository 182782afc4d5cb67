//! `cargo lab lib`, `run` and `diff`, which work from the sources.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::path::Path;
use std::process::Command;

use common::{assert_refused, lab, output, stderr, stdout};
use heaplab::running::preload::Preload;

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
    let run = run
        .arg(script)
        .write_stdin("in")
        .assert()
        .code(7)
        .stdout("in");
    assert_eq!(stderr(&run), "loaded\n");
}

#[test]
fn the_program_needs_no_dashes_before_it_and_keeps_its_own_options() {
    assert_eq!(output("run 5 echo -n --walk -- x", ""), "--walk -- x");
    assert!(stderr(&lab("run 5 --walk ls -d .").assert().stdout(".\n")).contains("  offset "));
}

#[test]
fn a_library_asks_to_be_initialised_first() {
    use elf::abi::{DF_1_INITFIRST, DT_FLAGS_1};

    let bytes = std::fs::read(output("lib 5", "").trim_end()).unwrap();
    let library = elf::ElfBytes::<elf::endian::AnyEndian>::minimal_parse(&bytes).unwrap();
    let mut entries = library.dynamic().unwrap().unwrap().iter();
    let flags = entries.find(|entry| entry.d_tag == DT_FLAGS_1).unwrap();
    assert_ne!(flags.d_val() as i64 & DF_1_INITFIRST, 0);
}

#[test]
#[ignore = "builds a learner's crate four times; .ci/lab runs it"]
fn every_command_takes_a_learners_crate_as_it_is_now() {
    let folder = tempfile::tempdir().unwrap();
    let dir = folder.path().join("mine");
    let mut start = lab("exercise start extend-worst-fit --dir");
    start.arg(&dir).assert().success();
    let inside = |command: &str| {
        let mut command = lab(command);
        command.current_dir(&dir).write_stdin("a = malloc(24)");
        command.assert()
    };
    inside("diff .").success().stdout("");
    inside("walk extend-worst-fit:worst -").success();
    inside("run . echo hello").success().stdout("hello\n");
    let run = inside("bench --on . --load churn --runs 1 --shrink 1000").success();
    assert!(stdout(&run).contains(" . |"));

    let path = dir.join("src/heap.rs");
    let source = std::fs::read_to_string(&path).unwrap();
    let function = source.find("pub fn allocate(").unwrap();
    let (head, body) = source.split_at(function + source[function..].find('{').unwrap() + 1);
    std::fs::write(path, format!("{head}\nstd::process::abort();{body}")).unwrap();
    assert!(stdout(&inside("diff .")).contains("\n+std::process::abort();"));
    assert!(stdout(&inside("score --on .,5 -").code(1)).contains("crashed  at call 1"));
    inside("run . echo hello").code(134);
    let run = inside("run stage5 echo hello").success();
    assert!(stderr(&run).contains("stage5 is the reference"));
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
    assert_refused(&mut lab("run 5:first true"), "leave out the fit");
    assert_refused(&mut lab("run 5 -- ./missing"), "cannot run ./missing");
}
