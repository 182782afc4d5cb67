//! The folders are layers. Moving code changes no behaviour, so this reads the sources.

use std::fs;
use std::path::Path;

/// The paths that `env!` gives must follow a move: see .cargo/config.toml.
const _: Option<&str> = option_env!("REBUILD_IF_MOVED");

const UPWARDS: [&str; 5] = ["system", "blocks", "pages", "cache", "plumbing"];

#[test]
fn each_layer_uses_only_those_below_it() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (level, layer) in UPWARDS[..3].iter().enumerate() {
        let folder = src.join(layer);
        assert!(
            folder.join("mod.rs").is_file(),
            "there is no src/{layer}/mod.rs yet"
        );
        for file in fs::read_dir(folder).unwrap() {
            let path = file.unwrap().path();
            if path.extension().is_some_and(|it| it == "rs") {
                let (text, name) = (fs::read_to_string(&path).unwrap(), path.display());
                for above in &UPWARDS[level + 1..] {
                    let uses_it = text.contains(&format!("use crate::{above}"));
                    assert!(!uses_it, "{name} uses `{above}`, which lies above it");
                }
            }
        }
    }
}
