//! Type-checks many crates that exist only in memory, with one run of Cargo.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use toml::{Table, toml};

use super::cargo;
use crate::course::files::{self, Texts};

/// Each error and warning in the `crates`, in a line that begins with the crate's name,
/// the file and the line.
pub fn run(root: &Path, crates: Vec<(String, Texts)>) -> Result<Vec<String>> {
    let workspace = cargo::cache("exercises", None)?.join("workspace");
    let _lock = cargo::lock(&workspace)?;
    let (mut names, mut seen) = (BTreeMap::new(), BTreeSet::new());
    for (name, mut all) in crates {
        all.retain(|path, _| path != "Cargo.lock" && !path.ends_with(".snap"));
        let code = Vec::from_iter(all.iter().filter(|file| file.0 != "Cargo.toml"));
        if seen.insert(files::hash(&code)) {
            let member = format!("crate-{}", files::hash(&name));
            let manifest = all.get("Cargo.toml").map_or("", |text| text);
            let manifest = as_member(manifest, &member, all.contains_key("src/main.rs"));
            all.insert(
                "Cargo.toml".into(),
                manifest.context(format!("{name}Cargo.toml"))?,
            );
            files::mirror(&workspace.join(&member), &all)?;
            names.insert(member, name);
        }
    }
    let members: Vec<&String> = names.keys().collect();
    let mut shared = files::read_texts(root, &["Cargo.lock"])?;
    let manifest = format!("[workspace]\nresolver = \"3\"\nmembers = {members:?}\n");
    shared.insert("Cargo.toml".into(), manifest);
    files::write(&workspace, &shared)?;

    let mut cargo = cargo::for_tests(&workspace)?;
    cargo.args(["check", "--keep-going", "--lib", "--bins", "--tests"]);
    cargo.env("CARGO_INCREMENTAL", "0");
    let label = format!("{} crates", names.len());
    let build = cargo::build(cargo, &[], &label, None)?;
    let problems = build.errors.iter().chain(&build.warnings);
    let lines = BTreeSet::from_iter(problems.filter_map(|problem| {
        let (file, line) = problem.place()?;
        let (member, path) = file.split_once('/')?;
        let (name, level) = (names.get(member)?, &problem.level);
        Some(format!("{name}{path}:{line}: {level}: {}", problem.message))
    }));
    if lines.is_empty() {
        build.require(&label)?;
    }
    Ok(Vec::from_iter(lines))
}

/// The package gets a name of its own. Its library keeps the old one, and neither that
/// nor its tour is checked again as a test.
fn as_member(manifest: &str, member: &str, has_tour: bool) -> Result<String> {
    let mut manifest: Table = manifest.parse()?;
    let name = manifest
        .get("package")
        .and_then(|it| it.get("name")?.as_str());
    let library = name.unwrap_or_default().replace('-', "_");
    cargo::set_in_package(&mut manifest, "name", member)?;
    manifest.retain(|key, _| !["workspace", "test", "profile", "example"].contains(&key));
    manifest.extend(toml! { lib = { name = library, test = false } });
    if has_tour {
        manifest.extend(toml! { bin = [{ name = member, path = "src/main.rs", test = false }] });
    }
    Ok(manifest.to_string())
}
