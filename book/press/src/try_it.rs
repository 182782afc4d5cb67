//! The ways from a chapter into the playground. Each has a link for the served book and
//! a command for the book on disk, and `try-it.css` shows one of the two.

use std::path::Path;

use anyhow::Result;
use heaplab_core::markup::escape;

use crate::html::prose;
use crate::{allocators, puzzle};

/// What follows the figure of a block marked `heap`, followed by `words`.
pub fn figure(words: &[&str], body: &str) -> Result<String> {
    let names = (words.iter().skip(1)).map(|name| Ok(allocators::for_readers(name)?.to_string()));
    let mut names: Vec<String> = names.collect::<Result<_>>()?;
    names.dedup();
    let label = match words.iter().any(|word| word.starts_with("attempt")) {
        true => "Try it on the right code",
        false => "Try it",
    };
    let calls = body
        .lines()
        .skip(1)
        .filter(|line| !line.trim().starts_with("---"));
    let script: String = calls.flat_map(|line| [line, "\n"]).collect();
    let state = format!("on={}&script={}", encode(&names.join(",")), encode(&script));
    Ok(offer(label, &state, &names, &script))
}

/// `{{#puzzle NAME}}`.
pub fn puzzle(root: &Path, name: &str) -> Result<String> {
    let all = puzzle::all(root)?;
    let puzzle = puzzle::find(&all, name)?;
    let (title, task) = (escape(&puzzle.title), prose(puzzle.task.trim()));
    let offer = offer(
        "Try it",
        &format!("puzzle={name}"),
        &puzzle.on,
        &puzzle.start,
    );
    Ok(format!(
        r#"<div class="puzzle"><p><b>Puzzle: {title}.</b> {task}</p>{offer}</div>"#
    ))
}

fn offer(label: &str, state: &str, names: &[String], script: &str) -> String {
    let (state, command) = (escape(state), escape(&command(names, script)));
    format!(
        "<div class=\"try-it\"><a href=\"playground.html#{state}\">{label}</a>\
         <details><summary>{label}</summary><p>Change the calls, and run this in the project’s \
         folder:</p><pre><code class=\"language-sh\">{command}</code></pre><p>Or read the book \
         through <code>cargo book --serve --open</code>, where “Try it” opens the playground.\
         </p></details></div>"
    )
}

/// With its delimiter in quotes, the shell leaves the script as it is.
fn command(names: &[String], script: &str) -> String {
    let input = format!("- <<'END'\n{script}END\n");
    match names {
        [name] => format!("cargo lab walk {name} {input}"),
        _ => format!(
            "for on in {}; do\necho \"== $on\"\ncargo lab walk \"$on\" {input}done\n",
            names.join(" ")
        ),
    }
}

/// A value in an address, as a form would send it.
fn encode(text: &str) -> String {
    let spell = |byte: u8| match byte {
        b' ' => "+".to_owned(),
        _ if byte.is_ascii_alphanumeric() || b"-_.,:()".contains(&byte) => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(spell).collect()
}
