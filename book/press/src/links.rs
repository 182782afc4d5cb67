//! Checks the links between the rendered pages.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use heaplab::course::files::read_text;
use regex::Regex;

use crate::sources::file_names;

/// Fails if a page in `site` refers to a file or an anchor that is not there.
pub fn check(site: &Path) -> Result<()> {
    let mut pages = BTreeMap::new();
    for file in file_names(site) {
        if file.ends_with(".html") {
            let html = read_text(&site.join(&file))?;
            pages.insert(file, html);
        }
    }
    let link = Regex::new(r#"<(?:a|img) (?:[^>]* )?(?:href|src)="([^"]*)""#)?;
    let mut broken = String::new();
    // These two only repeat other pages.
    let is_original = |page: &&String| *page != "print.html" && *page != "index.html";
    for page in pages.keys().filter(is_original) {
        for found in link.captures_iter(&pages[page]) {
            let target = &found[1];
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            // The playground keeps its state where other pages have an anchor.
            let anchor = if file == "playground.html" {
                ""
            } else {
                anchor
            };
            let file = if file.is_empty() { page } else { file };
            let is_sound = match pages.get(file) {
                Some(html) => anchor.is_empty() || html.contains(&format!(r#" id="{anchor}""#)),
                None => file.contains(':') || site.join(file).exists(),
            };
            if !is_sound {
                broken += &format!("\n{page}: {target}");
            }
        }
    }
    ensure!(broken.is_empty(), "these links lead nowhere:{broken}");
    Ok(())
}
