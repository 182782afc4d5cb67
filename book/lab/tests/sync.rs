//! `cargo lab sync`. Most of these make their edit in memory, and read the plan.
//!
//! The ignored tests compile crates, which takes too long for every `cargo test`.
//! `.ci/exercises` runs them.

mod common;

use std::fs;

use common::checkout::{checkout, files_in, lab_in, project, replace};
use common::stdout;
use heaplab::course::sync::{self, Plan};

/// A package, a file, some of its text, and what that becomes.
type Edit<'a> = [&'a str; 4];

fn plan(only: &str, edits: &[Edit]) -> Plan {
    let root = &project();
    let mut states = sync::survey(root).unwrap();
    for &[package, path, old, new] in edits {
        let mut versions = states.iter_mut().rev();
        let state = versions
            .find(|it| it.recorded.entry.name == package)
            .unwrap();
        let files = state.now.iter_mut().filter(|it| it.0.starts_with(path));
        let mut files = files.filter(|file| file.1.contains(old)).peekable();
        assert!(files.peek().is_some(), "{package} lacks {old}");
        files.for_each(|(_, text)| *text = text.replace(old, new));
    }
    let scope = sync::range(root, &states, only).unwrap();
    sync::plan(root, states, scope, &str::to_owned).unwrap()
}

/// The crates and steps whose files will have these words.
fn having(plan: &Plan, words: &str) -> Vec<String> {
    let versions = plan.versions.iter();
    let having = versions.filter(|it| it.files.values().any(|text| text.contains(words)));
    having
        .map(|it| it.step.clone().unwrap_or(it.entry.name.into()))
        .collect()
}

#[test]
fn no_edit_waits_to_be_carried() {
    let plan = plan("..", &[]);
    let drift = [plan.changes(), plan.conflicts, plan.doubts].concat();
    assert!(drift.is_empty(), "run `cargo lab sync`: {drift:#?}");
}

#[test]
fn a_new_name_reaches_the_later_stages_their_steps_and_the_exercises() {
    let plan = plan("3..", &[["stage3", "", "is_free", "is_idle"]]);
    assert!(plan.conflicts.is_empty() && plan.doubts.is_empty());
    let renamed = having(&plan, "fn is_idle(");
    for name in ["3.1", "stage4", "5.2", "stage6", "7.3", "stage7"] {
        assert!(renamed.contains(&name.into()), "{name}: {renamed:?}");
    }
    let is_early = |name: &String| name.trim_start_matches("stage").starts_with('2');
    let kept = having(&plan, ".is_free()");
    assert!(!kept.is_empty() && kept.iter().all(|it| is_early(it) || it == "kr-ring"));
    let mut followers = plan.followers.iter();
    assert!(followers.any(|(path, text)| path.ends_with(".diff") && text.contains("is_idle")));
}

#[test]
fn shared_lines_and_a_comment_reach_every_copy() {
    let edits = [
        [
            "stage2",
            "src/plumbing/memory.rs",
            "= 64 << 20;",
            "= 65 << 20;",
        ],
        [
            "stage2",
            "tests/contract.rs",
            "\nmod common;",
            "\n// Shared.\nmod common;",
        ],
        [
            "stage3",
            "src/block.rs",
            "Grows over the block",
            "Swallows the block",
        ],
    ];
    let (before, after) = (plan("..", &[]), plan("..", &edits));
    assert!(after.conflicts.is_empty() && after.doubts.is_empty());
    for [_, _, old, new] in [edits[0], edits[2]] {
        assert_eq!(having(&after, new), having(&before, old));
        assert!(having(&after, old).is_empty());
    }
    assert_eq!(having(&after, "// Shared.").len(), 8);
}

#[test]
fn two_different_edits_of_one_line_are_a_conflict_and_two_equal_ones_are_not() {
    let edit = |package, new| [package, "src/plumbing/memory.rs", "= 64 << 20;", new];
    let first = edit("stage2", "= 1 << 20;");
    let conflicts = plan("..", &[first, edit("stage4", "= 2 << 20;")]).conflicts;
    for stage in ["stage2-header-list", "stage4-sbrk-growth"] {
        let place = format!("{stage}/src/plumbing/memory.rs:");
        assert!(conflicts[0].contains(&place), "{conflicts:?}");
    }
    let same = plan("..", &[first, edit("stage4", "= 1 << 20;")]);
    assert!(same.conflicts.is_empty());
}

#[test]
#[ignore = "compiles crates"]
fn check_writes_nothing_and_sync_writes_nothing_that_would_break() {
    let root = checkout();
    let run = |arguments, status| {
        let mut lab = lab_in(&root, arguments);
        lab.env("CARGO_TARGET_DIR", project().join("target"));
        stdout(&lab.assert().code(status))
    };
    let memory = |stage: &str| root.path().join(stage).join("src/plumbing/memory.rs");
    replace(memory("stage1-bump"), "= 64 << 20;", "= NOWHERE;");
    let contract = root.path().join("stage2-header-list/tests/contract.rs");
    replace(contract, "\nmod common;", "\n// Shared.\nmod common;");
    let before = files_in(root.path());
    assert!(run("sync --check", 1).contains("out of step: stage2-header-list/src/plumbing"));
    assert!(run("sync", 1).contains("cannot find value `NOWHERE`"));
    assert!(files_in(root.path()) == before);

    replace(memory("stage1-bump"), "NOWHERE", "65 << 20");
    assert!(run("sync", 0).contains("changed: step 2.3, src/plumbing/memory.rs"));
    let [one, two] = ["stage1-bump", "stage2-header-list"].map(|it| fs::read(memory(it)).unwrap());
    assert!(one == two);
    let contract = fs::read_to_string(root.path().join("stage1-bump/tests/contract.rs"));
    assert!(contract.unwrap().contains("// Shared."));
    assert_eq!(run("sync --check", 0), "");
}
