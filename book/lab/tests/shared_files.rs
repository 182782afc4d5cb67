//! The stages repeat some files on purpose. The copies must not drift apart.

use std::collections::BTreeMap;
use std::path::Path;

/// The stages, and the detour that takes their files as they are.
const STAGES: [&str; 6] = [
    "stage1-bump",
    "stage2-header-list",
    "stage3-coalesce",
    "stage4-sbrk-growth",
    "stage5-explicit-best-fit",
    "book/extras/kr-ring",
];

/// The contents of the file at `path` in `stage`, or of each file below it.
fn contents(stage: &str, path: &str) -> BTreeMap<String, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(stage);
    let entries = walkdir::WalkDir::new(root.join(path))
        .into_iter()
        .map(Result::unwrap);
    let files = entries.filter(|entry| entry.file_type().is_file());
    let name = |path: &Path| path.strip_prefix(&root).unwrap().display().to_string();
    files
        .map(|file| {
            (
                name(file.path()),
                std::fs::read_to_string(file.path()).unwrap(),
            )
        })
        .collect()
}

fn assert_identical(stages: &[&str], path: &str) {
    let first = contents(stages[0], path);
    assert!(!first.is_empty());
    for stage in &stages[1..] {
        let other = contents(stage, path);
        for name in first.keys().chain(other.keys()) {
            assert!(
                first.get(name) == other.get(name),
                "{name} differs between {} and {stage}",
                stages[0]
            );
        }
    }
}

#[test]
fn the_plumbing_is_identical() {
    assert_identical(&STAGES, "src/plumbing");
}

#[test]
fn every_stage_faces_the_same_contract() {
    for file in [
        "contract",
        "global",
        "model",
        "process",
        "programs",
        "random/mod",
        "common/history",
        "common/load",
        "common/model",
        "common/preload",
    ] {
        assert_identical(&STAGES, &format!("tests/{file}.rs"));
    }
    // Stage 1 has no header with which to notice misuse.
    assert_identical(&STAGES[1..], "tests/misuse.rs");
}

const STAGE6: &str = "book/extras/stage6-size-bins";
const STAGE7: &str = "book/extras/stage7-thread-cache";

#[test]
fn the_later_stages_keep_the_files_that_their_lessons_leave_alone() {
    let text = |stage, folder, file| {
        contents(stage, &format!("src/{folder}/{file}.rs"))
            .pop_first()
            .unwrap()
            .1
    };
    let moved = ["abort", "kernel", "memory", "meter", "report"].map(|file| (file, "system"));
    for (file, folder) in moved
        .into_iter()
        .chain([("glibc", "plumbing"), ("tour", "plumbing")])
    {
        let original = text(STAGES[0], "plumbing", file);
        assert!(
            text(STAGE6, "plumbing", file) == original,
            "stage 6's {file}.rs differs"
        );
        assert!(
            text(STAGE7, folder, file) == original,
            "stage 7's {file}.rs differs"
        );
    }
    for file in ["process", "paper/mod", "paper/twin", "paper/bad_pointer"] {
        let stages = [&STAGES[..5], &[STAGE6, STAGE7]].concat();
        assert_identical(&stages, &format!("tests/{file}.rs"));
    }
}

#[test]
fn stage7s_layers_point_one_way() {
    let layers = ["system", "blocks", "pages", "cache", "plumbing"];
    for (height, layer) in layers.iter().enumerate() {
        for (file, text) in contents(STAGE7, &format!("src/{layer}")) {
            // `lib.rs` gives two of the top layer's types a shorter path.
            let above = layers[height + 1..].iter().flat_map(|name| match *name {
                "plumbing" => vec!["plumbing", "Heap", "Allocator"],
                name => vec![name],
            });
            let paths: Vec<_> = text
                .split("crate::")
                .skip(1)
                .filter_map(|rest| rest.split([';', '(', '\n']).next())
                .collect();
            for name in above {
                let is_used = |path: &&str| {
                    path.split(|c: char| !c.is_alphanumeric())
                        .any(|word| word == name)
                };
                assert!(
                    !paths.iter().any(is_used),
                    "{file} uses {name}, which is above it"
                );
            }
        }
    }
}
