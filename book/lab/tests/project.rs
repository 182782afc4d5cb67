//! The shape of the project: what the crates share, which way imports point, and the READMEs.

mod common;

use std::path::Path;

use common::checkout::project;
use heaplab::course::files::{self, Texts};
use heaplab::course::registry::OURS;

const STAGE7: &str = "book/extras/stage7-thread-cache";

fn read(folder: &str) -> Texts {
    let texts = files::read_texts(&project().join(folder), &["."]).unwrap();
    assert!(!texts.is_empty(), "{folder}");
    texts
}

#[test]
fn the_plumbing_is_identical_in_stages_1_to_5_and_the_ring() {
    let first = read("stage1-bump/src/plumbing");
    for entry in &OURS[1..6] {
        let other = read(&format!("{}/src/plumbing", entry.folder));
        for name in first.keys().chain(other.keys()) {
            let place = format!("{}/src/plumbing/{name}", entry.folder);
            assert!(first.get(name) == other.get(name), "{place} differs");
        }
    }
}

/// The words in each path that starts with `crate::`.
fn imported_words(text: &str) -> Vec<&str> {
    let paths = text.split("crate::").skip(1);
    let paths = paths.filter_map(|rest| rest.split([';', '(', '\n']).next());
    paths
        .flat_map(|path| path.split(|c: char| !c.is_alphanumeric()))
        .collect()
}

/// Each of the `layers` is a folder, followed by any other names that lead into it.
fn assert_layers_point_one_way(src: &str, layers: &[&[&str]]) {
    for (height, layer) in layers.iter().enumerate() {
        for (file, text) in read(&format!("{src}/{}", layer[0])) {
            for name in layers[height + 1..].concat() {
                let is_used = imported_words(&text).contains(&name);
                assert!(!is_used, "{file} uses {name}, which is above it");
            }
        }
    }
}

#[test]
fn stage7s_layers_point_one_way() {
    let plumbing = ["plumbing", "Heap", "Allocator"];
    let layers = [
        &["system"][..],
        &["blocks"],
        &["slabs"],
        &["cache"],
        &plumbing,
    ];
    assert_layers_point_one_way(&format!("{STAGE7}/src"), &layers);
}

#[test]
fn the_labs_layers_point_one_way() {
    assert_layers_point_one_way("book/lab/src", &[&["course"], &["running"], &["commands"]]);
    for (folder, forbidden) in [
        (
            "core/src",
            &["process", "fs", "env", "thread", "Instant"][..],
        ),
        ("src/course", &["Command"]),
    ] {
        for (file, text) in read(&format!("book/lab/{folder}")) {
            for name in forbidden {
                let is_used = text.contains(&format!("{name}::"));
                assert!(!is_used, "{folder}/{file} uses {name}");
            }
        }
    }
}

#[test]
fn each_readme_shows_a_real_heap_and_leads_to_the_whole_lesson() {
    for entry in OURS {
        let (dir, name) = (project().join(entry.folder), entry.name);
        let readme = files::read_text(&dir.join("README.md")).unwrap();
        let picture = readme.split("```text\n").nth(1).unwrap();
        let picture = picture.split("```").next().unwrap();
        let tour = files::read_text(&dir.join("tests/snapshots/snapshots__the_tour.snap"));
        let is_real = tour.unwrap().contains(&format!("\n\n{picture}\n"));
        assert!(is_real, "the tour of {name} lacks its README's picture");

        let links = readme.split("](").skip(1);
        for link in links.filter_map(|rest| rest.split(')').next()) {
            assert!(dir.join(link).exists(), "{name} has no {link}");
        }
        for file in files::read(&dir, &["src"]).unwrap().keys() {
            let is_named = |path: &Path| readme.contains(&format!("`{}`", path.display()));
            let is_told = file == "src/lib.rs" || Path::new(file).ancestors().take(2).any(is_named);
            assert!(is_told, "the README of {name} does not mention {file}");
        }
    }
}
