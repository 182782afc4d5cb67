//! Takes the comments out of each line, and remembers the `#define`s.

use std::collections::HashMap;

use super::number;
use super::tokens::{is_space, is_word_part, run, skip_spaces};

/// The text that each macro stands for.
pub type Macros = HashMap<String, String>;

#[derive(Default)]
pub struct Preprocessor {
    pub macros: Macros,
    /// The line of a `/*` that has had no `*/` yet.
    pub open_comment: Option<usize>,
}

impl Preprocessor {
    /// Adds to `code` what is not a comment in the line numbered `number`.
    pub fn strip(&mut self, mut line: &str, number: usize, code: &mut String) {
        loop {
            if self.open_comment.is_some() {
                let Some((_, rest)) = line.split_once("*/") else {
                    return;
                };
                (line, self.open_comment) = (rest, None);
                code.push(' ');
            }
            let starts_comment =
                |&at: &usize| matches!(line.as_bytes()[at..], [b'#', ..] | [b'/', b'/' | b'*', ..]);
            let end = (0..line.len()).find(starts_comment).unwrap_or(line.len());
            code.push_str(&line[..end]);
            if let Some(rest) = line[end..].strip_prefix("/*") {
                (line, self.open_comment) = (rest, Some(number));
                continue;
            }
            if let Some(definition) = line[end..].strip_prefix("#define") {
                self.define(definition);
            }
            return;
        }
    }

    /// `#` also starts a comment, so nothing here is an error. A macro that
    /// makes no sense is refused where it is used.
    fn define(&mut self, definition: &str) {
        let definition = definition.split('#').next().unwrap_or_default();
        let mut code = String::new();
        Preprocessor::default().strip(definition, 0, &mut code);
        let code = skip_spaces(&code);
        let (name, body) = code.split_at(run(code, is_word_part));
        // With `(` straight after its name, a macro takes arguments.
        // And `_1` is a number already.
        if body.starts_with(is_space) && number(name).is_err() {
            self.macros.insert(name.into(), body.into());
        }
    }
}
