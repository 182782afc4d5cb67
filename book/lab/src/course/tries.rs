//! The book's wrong first tries: a step with a few lines changed.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, anyhow};

use super::files::{self, Texts};
use super::patch::{self, Hunk};

/// A code block marked `attempt STEP FILE`.
pub struct Try {
    pub step: String,
    /// From the crate's folder.
    pub path: String,
    /// The line of the opening fence, and the bytes between the fences.
    pub line: usize,
    pub body: Range<usize>,
}

/// The book's pages, by their paths in the checkout.
pub fn pages(root: &Path) -> Result<Texts> {
    let mut pages = files::read_texts(root, &["book/src"])?;
    pages.retain(|path, _| path.ends_with(".md"));
    Ok(pages)
}

pub fn on(page: &str) -> Vec<Try> {
    let (mut tries, mut start, mut is_quoted) = (Vec::new(), 0, false);
    for (text, line) in page.split_inclusive('\n').zip(1..) {
        start += text.len();
        is_quoted ^= text.starts_with("````");
        if let ["```attempt", step, file] = text.split_whitespace().collect::<Vec<_>>()[..]
            && !is_quoted
        {
            tries.push(Try {
                step: step.to_owned(),
                path: format!("src/{file}"),
                line,
                body: start..start + page[start..].find("```").unwrap_or(0),
            });
        }
    }
    tries
}

/// A step's `files`, with the change in `body` made to the one at `path`.
pub fn apply(mut files: Texts, path: &str, body: &str) -> Result<Texts> {
    let text = (files.get_mut(path)).with_context(|| format!("the step has no {path}"))?;
    *text = patch::apply(&[Hunk::parse(body)?], text)
        .map_err(|why| anyhow!("{}", why.to_string().trim_start_matches("1: ")))?;
    Ok(files)
}
