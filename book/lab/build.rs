//! Compiles what the lab carries inside it, so that it works without the sources:
//! the recorder's preload library, and a host for each of our allocators.

use std::env::var;
use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::Command;

#[path = "src/host/project.rs"]
mod project;
#[allow(dead_code, reason = "the lab reads the other fields")]
#[path = "src/allocator/registry.rs"]
mod registry;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let out = var("OUT_DIR")?;
    println!("cargo::rustc-env=PLATFORM={}", var("TARGET")?);
    recorder(&Path::new(&out).join("recorder.so"))?;
    // A debug build is for tests and the press, which have the checkout.
    let hosts = match var("PROFILE")?.as_str() {
        "release" => hosts(&Path::new(&out).join("hosts"))?,
        _ => String::new(),
    };
    let list = Path::new(&out).join("carried.rs");
    Ok(fs::write(list, format!("&[{hosts}]"))?)
}

fn recorder(library: &Path) -> Result<()> {
    println!("cargo::rerun-if-changed=src/record/shim");
    println!("cargo::rustc-check-cfg=cfg(shim)");
    let has_glibc = var("CARGO_CFG_TARGET_OS")? == "linux" && var("CARGO_CFG_TARGET_ENV")? == "gnu";
    if !has_glibc {
        return Ok(fs::write(library, [])?);
    }
    let mut rustc = Command::new(var("RUSTC")?);
    rustc
        .args(["src/record/shim/lib.rs", "--edition=2024", "--cfg=shim"])
        .args(["--crate-type=cdylib", "--crate-name=recorder"])
        .args(["-Copt-level=2", "-Cpanic=abort", "-Clto", "-Cstrip=symbols"])
        .args(["--target", &var("TARGET")?, "-o"])
        .arg(library);
    if let Ok(linker) = var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    match rustc.status()?.success() {
        true => Ok(()),
        false => Err("the recorder's library did not compile".into()),
    }
}

/// The hosts, as a list of `Carried`.
///
/// On purpose, Cargo is not told to watch the stages, and one that does not
/// compile is left out. An edit to a stage must neither rebuild the lab nor stop
/// it: the lab sees that the sources have changed, and builds that one host.
fn hosts(workshop: &Path) -> Result<String> {
    let root = Path::new(&var("CARGO_MANIFEST_DIR")?).join("../..");
    let root = root.canonicalize()?;
    let ours = registry::OURS.iter().map(|entry| project::Package {
        name: entry.name.into(),
        dir: root.join(entry.folder),
    });
    let mut list = String::new();
    for package in ours.map(Some).chain([None]) {
        let package = package.as_ref();
        let name = package.map(|package| &package.name);
        let fingerprint = package.map(project::Package::fingerprint);
        let fits = package.map(project::Package::fits).unwrap_or_default();
        let (mut cargo, program) = project::write(package, workshop, &var("TARGET")?)?;
        let built = cargo.output()?;
        if built.status.success() {
            list += &format!(
                "Carried {{ package: {name:?}, fingerprint: {fingerprint:?}, fits: &{fits:?}, \
                 program: include_bytes!({program:?}) }},\n"
            );
        } else {
            let name = name.map_or("another malloc", String::as_str);
            println!("cargo::warning=the host of {name} did not build, and is left out");
            eprintln!("{}", String::from_utf8_lossy(&built.stderr));
        }
    }
    Ok(list)
}
