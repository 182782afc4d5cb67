//! A crate with a stage's API, or with scatter's. The build script uses this file too.

use std::path::PathBuf;

use super::files::{self, Files};

/// The package that has handles in place of pointers.
pub const SCATTER: &str = "scatter";

#[derive(Clone, Debug)]
pub struct Package {
    pub name: String,
    /// An absolute path.
    pub dir: PathBuf,
    /// Whether it is neither one of ours, nor made from one by the lab.
    pub is_learners: bool,
}

impl Package {
    /// Its name, and what tells it from the other packages of that name.
    pub fn unique_name(&self) -> String {
        format!("{}-{:.8}", self.name, files::hash(&self.dir))
    }

    /// Changes when its sources do, even if they make no sense.
    pub fn fingerprint(&self) -> String {
        files::hash(&self.sources())
    }

    /// The variants of its `Fit`, if it has that and `set_fit`. Its host has to
    /// name them, so they must be known before anything is compiled.
    pub fn fits(&self) -> Vec<String> {
        let sources = files::to_texts(self.sources());
        let lines = sources.values().flat_map(|text| text.lines());
        let code: Vec<&str> = lines
            .map(|line| line.split("//").next().unwrap_or_default().trim())
            .filter(|line| !line.starts_with("#["))
            .collect();
        let code = code.join(" ");
        let Some((_, rest)) = code.split_once("pub enum Fit {") else {
            return Vec::new();
        };
        let is_word =
            |text: &&str| !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || c == '_');
        let variants = rest.split('}').next().unwrap_or_default().split(',');
        let names = variants.map(|variant| variant.split('=').next().unwrap_or_default().trim());
        let names = names.filter(|_| code.contains("pub fn set_fit"));
        names.filter(is_word).map(String::from).collect()
    }

    fn sources(&self) -> Files {
        files::read(&self.dir, &["src", "Cargo.toml"]).unwrap_or_default()
    }
}
