//! Runs the commands that the book tells readers to type, and compares their
//! output with what the book shows.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use heaplab::running::process::{self, End, Limits, Outcome};
use mdbook_driver::MDBook;
use regex::Regex;

use crate::markdown::{self, Kind};

/// The commands of one code block.
pub struct Block {
    script: String,
    /// Lines that the output must have, in this order. `…` stands for anything.
    expected: Vec<String>,
    must_fail: bool,
}

impl Block {
    /// `None` if the block holds no commands, or is marked as not to be run.
    pub fn parse(info: &[&str], body: &str) -> Result<Option<Block>> {
        let [language @ ("sh" | "bash" | "console"), marks @ ..] = info else {
            return Ok(None);
        };
        let must_fail = match marks {
            [] => false,
            ["fails"] => true,
            ["interactive" | "slow"] => return Ok(None),
            _ => bail!("commands may be marked `interactive`, `slow` or `fails`, not {marks:?}"),
        };
        let (mut script, mut expected) = (String::new(), Vec::new());
        for line in body.lines() {
            match line.strip_prefix("$ ") {
                _ if *language != "console" || script.ends_with("\\\n") => script += line,
                Some(command) => script += command,
                None => {
                    expected.push(line.trim().to_string());
                    continue;
                }
            }
            script.push('\n');
        }
        expected.retain(|line| !line.is_empty() && line != "…");
        Ok(Some(Block {
            script,
            expected,
            must_fail,
        }))
    }

    /// Runs the commands in `dir`, stopping at the first that fails.
    pub fn run(&self, dir: &Path) -> Result<()> {
        let mut bash = Command::new("bash");
        bash.args(["-e", "-c", &self.script]).current_dir(dir);
        let Outcome { end, output, .. } = process::run(bash, Limits::default())?;
        let has_failed = end != End::Exit(0);
        ensure!(has_failed == self.must_fail, "unexpected {end}\n{output}");
        // Cargo's progress bar ends with a carriage return.
        let mut lines = output.split(['\n', '\r']);
        for expected in &self.expected {
            let pattern = regex::escape(expected).replace('…', ".*");
            let pattern = Regex::new(&format!("^{pattern}$"))?;
            let is_there = lines.any(|line| pattern.is_match(line.trim()));
            ensure!(is_there, "the output lacks `{expected}`\n{output}");
        }
        Ok(())
    }
}

/// Runs the commands of the named pages, or of all, from the checkout's root.
pub fn run(book: &MDBook, only: &[String]) -> Result<()> {
    let pages: Vec<_> = (book.book.chapters())
        .filter_map(|page| Some((page.source_path.as_ref()?.to_str()?, &page.content)))
        .collect();
    for name in only {
        ensure!(
            pages.iter().any(|page| page.0 == name),
            "the book has no page {name}"
        );
    }
    let mut failures = 0;
    for (name, text) in pages {
        if !only.is_empty() && !only.iter().any(|wanted| wanted == name) {
            continue;
        }
        for part in markdown::parts(text) {
            let Kind::Code { info, body } = &part.kind else {
                continue;
            };
            let info: Vec<_> = info.iter().map(String::as_str).collect();
            if let Some(block) = Block::parse(&info, body)? {
                eprint!("book/src/{name}:{} ... ", part.line);
                let start = Instant::now();
                match block.run(&book.root.join("..")) {
                    Ok(()) => eprintln!("ok ({:.0?})", start.elapsed()),
                    Err(error) => {
                        eprintln!("FAILED\n{}{error:#}", block.script);
                        failures += 1;
                    }
                }
            }
        }
    }
    ensure!(
        failures == 0,
        "{failures} of the book's command blocks failed"
    );
    Ok(())
}
