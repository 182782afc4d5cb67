//! `cargo lab steps`, and a step as an allocator.
//!
//! `exercise verify` builds and tests every step. The ignored tests here compile one too,
//! which takes too long for every `cargo test`. `.ci/exercises` runs both.

mod common;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use common::{assert_refused, json, lab, output, stderr, stdout};
use heaplab::course::registry::OURS;
use tempfile::TempDir;

fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn files_in(dir: &Path) -> BTreeMap<PathBuf, String> {
    let entries = walkdir::WalkDir::new(dir).into_iter().flatten();
    let read = |entry: walkdir::DirEntry| {
        let text = fs::read_to_string(entry.path()).ok()?;
        Some((entry.path().strip_prefix(dir).ok()?.to_owned(), text))
    };
    entries.filter_map(read).collect()
}

/// A checkout with stages 1 and 2, which a test may change.
fn checkout() -> TempDir {
    let root = TempDir::with_prefix("a checkout").unwrap();
    fs::create_dir_all(root.path().join("book/lab")).unwrap();
    fs::create_dir_all(root.path().join("book/steps")).unwrap();
    for name in [
        "Cargo.lock",
        "stage1-bump",
        "stage2-header-list",
        "book/steps/stage2",
    ] {
        let mut copy = Command::new("cp");
        copy.arg("-R").arg(project().join(name));
        copy.arg(root.path().join(name)).assert().success();
    }
    root
}

fn lab_in(root: &TempDir, arguments: &str) -> Command {
    let mut command = lab(arguments);
    command.current_dir(root).env_remove("CARGO_TARGET_DIR");
    command
}

fn replace(file: PathBuf, old: &str, new: &str) {
    let text = fs::read_to_string(&file).unwrap();
    assert!(text.contains(old), "{} lacks {old}", file.display());
    fs::write(file, text.replace(old, new)).unwrap();
}

#[test]
fn every_step_applies_and_is_small_and_the_last_is_the_stage() {
    let steps = json("steps --json", "");
    let scratch = TempDir::new().unwrap();
    for entry in OURS {
        let Some(stage) = entry.name.strip_prefix("stage") else {
            continue;
        };
        let name = |step: &serde_json::Value| step["step"].as_str().unwrap().to_owned();
        let own: Vec<_> = steps
            .iter()
            .filter(|it| name(it).starts_with(stage))
            .collect();
        let most = if stage < "6" { 100 } else { 200 };
        for step in &own {
            let added = step["added"].as_u64().unwrap();
            assert!((1..=most).contains(&added), "{step}");
        }
        let last = name(own.last().expect("every stage has steps"));
        let dir = scratch.path().join(&last);
        lab(&format!("steps {last} --dir"))
            .arg(&dir)
            .assert()
            .success();
        for part in ["src", "tests"] {
            let ours = project().join(entry.folder).join(part);
            assert!(files_in(&dir.join(part)) == files_in(&ours), "{last}");
        }
    }
}

#[test]
fn a_steps_diff_starts_from_the_step_or_stage_before() {
    let release = output("diff 2.4", "");
    assert!(release.contains("--- 2.3/src/heap.rs\n+++ 2.4/src/heap.rs\n"));
    assert!(release.contains("\n+    fn release_top("));
    assert!(!release.contains("block.rs") && !release.contains("plumbing"));
    assert_eq!(release, output("diff 2.3 2.4", ""));
    assert_eq!(output("diff 2.1", ""), output("diff 1 2.1", ""));
}

#[test]
fn a_bad_request_names_its_cause_and_overwrites_nothing() {
    assert_refused(&mut lab("steps 2.99"), "stage 2 has 2.1 to 2.");
    assert_refused(&mut lab("walk 2.0 -"), "stage 2 has 2.1 to 2.");
    assert_refused(&mut lab("diff 9.1"), "no step \"9.1\"");
    assert_refused(&mut lab("steps --dir x"), "required");

    let root = checkout();
    lab_in(&root, "steps 2.1 --dir mine").assert().success();
    let before = files_in(root.path());
    assert_refused(&mut lab_in(&root, "steps 2.2 --dir mine"), "already holds");
    assert_refused(
        &mut lab_in(&root, "steps 2.8 --save mine"),
        "the stage itself",
    );
    assert_refused(&mut lab_in(&root, "steps 2.1 --save book"), "no src/lib.rs");
    assert!(files_in(root.path()) == before);

    let list = root.path().join("book/steps/stage2/steps.toml");
    replace(list, "::each_block_has_a_header", "::gone");
    assert_refused(&mut lab_in(&root, "steps"), "`snapshots::gone`");
}

#[test]
fn a_change_to_a_stage_reaches_its_steps_or_says_how_to_mend_one() {
    let root = checkout();
    let stage = || root.path().join("stage2-header-list/src/heap.rs");
    replace(stage(), "The allocator itself", "The heart of it");
    replace(
        stage(),
        "self.release_top();",
        "self.release_top(); // New.",
    );
    let mend = "`cargo lab steps 2.3 --dir FOLDER`";
    assert_refused(&mut lab_in(&root, "steps"), "step 2.3 no longer applies");
    assert_refused(&mut lab_in(&root, "diff 2.1"), mend);

    let written = lab_in(&root, "steps 2.3 --dir mend").assert().code(1);
    assert!(stderr(&written).contains("self.release_top();"));
    let heap = root.path().join("mend/src/heap.rs");
    replace(heap, "        self.release_top(); // New.\n", "");
    lab_in(&root, "steps 2.3 --save mend")
        .assert()
        .success()
        .stderr("");

    lab_in(&root, "steps 2.3 --dir again").assert().success();
    let [mend, again] = ["mend/src", "again/src"].map(|it| files_in(&root.path().join(it)));
    assert_eq!(mend, again);
    let first = lab_in(&root, "diff 2.1").assert().success();
    assert!(stdout(&first).contains("+//! The heart of it"));
}

#[test]
#[ignore = "compiles a crate"]
fn a_step_shows_what_its_idea_alone_buys() {
    let script = "a = malloc(100)\nb = malloc(8)\nfree(a)\nc = malloc(100)\n";
    let scores = json("score --json --on 2.2,2.3 -", script);
    assert_eq!(scores[0]["allocator"], "2.2");
    assert_eq!(scores[0]["peak_heap"], 128 + 32 + 128);
    assert_eq!(scores[1]["peak_heap"], 144 + 48);
    assert_eq!(
        json("walk 2.3 --json -", script)[3]["blocks"][0]["name"],
        "c"
    );
    if cfg!(all(target_os = "linux", target_env = "gnu")) {
        let run = lab("run 2.3 --walk -- ls").assert().success();
        assert!(stderr(&run).contains("next="));
    }
}

#[test]
#[ignore = "compiles a crate"]
fn a_steps_crate_passes_the_tests_so_far() {
    let root = TempDir::new().unwrap();
    lab("steps 2.3 --dir")
        .arg(root.path().join("step"))
        .assert()
        .success();
    // The exercises have built its dependencies. A version of its own tells it from them.
    replace(root.path().join("step/Cargo.toml"), "0.1.0", "0.2.3");
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("../exercises");
    let mut test = Command::new(env!("CARGO"));
    test.args(["test", "--offline"])
        .current_dir(root.path().join("step"))
        .env("CARGO_TARGET_DIR", target)
        .env("CARGO_PROFILE_DEV_DEBUG", "false");
    let told = stdout(&test.assert().success());
    assert!(
        told.contains("first_fit_takes_a_whole_block ... ok"),
        "{told}"
    );
    assert!(
        told.contains("are_released ... ignored, until step 2.4"),
        "{told}"
    );
}
