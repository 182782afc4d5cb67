//! Cuts a line of a script into words, numbers and signs.

use anyhow::{Error, Result, anyhow, ensure};

use super::quoted;

/// How deep parentheses, signs, casts and macros may nest.
pub const MAX_DEPTH: usize = 64;

/// A cursor over the tokens. A copy of it can look ahead.
#[derive(Clone)]
pub struct Tokens<'a> {
    /// The current token; empty at the end.
    next: &'a str,
    rest: &'a str,
    /// Where to go on after each macro that is being read.
    after_macros: Vec<&'a str>,
    expansions: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Tokens<'a> {
        let mut tokens = Tokens {
            next: "",
            rest: text,
            after_macros: Vec::new(),
            expansions: 0,
        };
        tokens.take();
        tokens
    }

    pub fn peek(&self) -> &'a str {
        self.next
    }

    /// The token after the current one.
    pub fn peek_second(&self) -> &'a str {
        let mut ahead = self.clone();
        ahead.take();
        ahead.next
    }

    pub fn take(&mut self) -> &'a str {
        let mut text = skip_spaces(self.rest);
        while text.is_empty()
            && let Some(outer) = self.after_macros.pop()
        {
            text = skip_spaces(outer);
        }
        let length = match text.as_bytes() {
            [] => 0,
            [b'(' | b')' | b'=' | b',' | b';', ..] => 1,
            [b'0'..=b'9', ..] => run(text, |c| is_word_part(c) || c == '.' || c == '\''),
            [b'<', b'<', ..] | [b'>' | b'-', b'>', ..] | [b'+', b'+', ..] | [b'-', b'-', ..] => 2,
            _ => match run(text, is_word_part) {
                0 => text.chars().next().map_or(0, char::len_utf8),
                word => word,
            },
        };
        let token;
        (token, self.rest) = text.split_at(length);
        std::mem::replace(&mut self.next, token)
    }

    /// Takes the current token if it is `token`.
    pub fn eat(&mut self, token: &str) -> bool {
        let is_there = self.next == token;
        if is_there {
            self.take();
        }
        is_there
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        ensure!(self.eat(token), self.expected(&format!("`{token}`")));
        Ok(())
    }

    /// The error for a current token that is not `what` it should be.
    pub fn expected(&self, what: &str) -> Error {
        match self.next {
            "" => anyhow!("the line is cut off: expected {what}"),
            found => anyhow!("expected {what}, found {}", quoted(found)),
        }
    }

    /// Reads a macro's `body` in place of the current token.
    pub fn expand(&mut self, body: &'a str) -> Result<()> {
        // A long macro counts as several, or one line could take minutes.
        self.expansions += 1 + body.len() / 64;
        ensure!(
            self.after_macros.len() < MAX_DEPTH && self.expansions <= MAX_DEPTH * MAX_DEPTH,
            "the macro {} is defined by itself, or by too many others",
            quoted(self.next)
        );
        self.after_macros
            .push(std::mem::replace(&mut self.rest, body));
        self.take();
        Ok(())
    }
}

/// The length of the start of `text` in which every character `is_part`.
#[inline]
pub fn run(text: &str, is_part: impl Fn(char) -> bool) -> usize {
    text.find(|c| !is_part(c)).unwrap_or(text.len())
}

#[inline]
pub fn skip_spaces(text: &str) -> &str {
    // Nearly every script is ASCII, which is quicker to look at.
    let text = text.trim_ascii_start();
    match text.bytes().next() {
        None | Some(b'!'..=b'~') => text,
        _ => text.trim_start_matches(is_space),
    }
}

/// Joining two files can leave a byte-order mark in the middle.
pub fn is_space(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

pub fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn is_word(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_')
}
