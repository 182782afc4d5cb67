//! The statements of a script: `a = malloc(24)`, or the same as C spells it.
//!
//! No word is reserved. `int = malloc(4)` assigns to a name, because of its `=`.

use std::fmt;
use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

use super::expression::{Expression, Variable, Variables, deeper, literal};
use super::lines::Lines;
use super::preprocessor::Macros;
use super::tokens::{Tokens, is_word, is_word_part};
use super::types::Type;
use super::{Call, Name, Trace, quoted};

const MAX_NAME: usize = 64;
/// How many lines one statement may take.
const MAX_LINES: usize = 32;

/// Each function, as it is called.
const FORMS: [(&str, &str); 7] = [
    ("malloc", "NAME = malloc(SIZE)"),
    ("free", "free(NAME)"),
    ("calloc", "NAME = calloc(COUNT, SIZE)"),
    ("realloc", "NAME = realloc(NAME, SIZE)"),
    ("aligned_alloc", "NAME = aligned_alloc(ALIGNMENT, SIZE)"),
    ("memalign", "NAME = memalign(ALIGNMENT, SIZE)"),
    ("posix_memalign", "posix_memalign(&NAME, ALIGNMENT, SIZE)"),
];

const PLAIN_NAMES: &str = "a script neither reads nor writes memory, so it has no arrays, \
                           fields or `*p`: keep each block in a plain name";

/// The error for a script that more lines could complete.
#[derive(Debug)]
pub struct Unfinished(String);

impl fmt::Display for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// `lines` is at the script's first line.
pub fn read(lines: &mut Lines<impl Read>, trace: &mut Trace) -> Result<()> {
    let mut scope = Scope::default();
    while lines.current().is_some() {
        let (mut joined, mut has_ended) = (1, false);
        while joined < MAX_LINES && !has_ended && lines.current().is_some_and(goes_on) {
            has_ended = !lines.join_next()?;
            joined += 1;
        }
        let mut parser = Parser {
            tokens: Tokens::new(lines.current().unwrap_or_default()),
            macros: &lines.preprocessor().macros,
            scope: &mut scope,
            trace,
            line: lines.number(),
        };
        match parser.statements() {
            Err(error) if has_ended && parser.tokens.peek().is_empty() => {
                bail!(Unfinished(error.to_string()))
            }
            result => result?,
        }
        lines.advance()?;
    }
    if let Some(line) = lines.preprocessor().open_comment {
        bail!(Unfinished(format!("the `/*` on line {line} has no `*/`")));
    }
    Ok(())
}

/// Whether a statement must go on in the next line.
fn goes_on(line: &str) -> bool {
    let nesting = |byte| i32::from(byte == b'(') - i32::from(byte == b')');
    line.ends_with(['=', ',', '*', '+']) || line.bytes().map(nesting).sum::<i32>() > 0
}

/// What the earlier lines leave behind, apart from their calls.
#[derive(Default)]
struct Scope {
    variables: Variables,
    has_returned: bool,
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    macros: &'a Macros,
    scope: &'a mut Scope,
    trace: &'a mut Trace,
    line: usize,
}

impl<'a> Parser<'a> {
    fn statements(&mut self) -> Result<()> {
        loop {
            while matches!(self.tokens.peek(), ";" | "{" | "}") {
                self.tokens.take();
            }
            if self.tokens.peek().is_empty() {
                return Ok(());
            }
            self.statement()?;
            ensure!(
                matches!(self.tokens.peek(), "" | ";" | "{" | "}"),
                self.tokens.expected("`;` or the end of the line")
            );
        }
    }

    fn statement(&mut self) -> Result<()> {
        ensure!(
            !self.scope.has_returned,
            "this comes after `return`, and would never run"
        );
        match (self.tokens.peek(), self.tokens.peek_second()) {
            (_, "=") => {
                let name = self.name()?;
                self.tokens.take();
                self.assignment(name)
            }
            (word @ ("if" | "else" | "for" | "while" | "do" | "switch" | "goto"), _) => bail!(
                "a script has no `{word}`: it is a list of calls, and each is made once. \
                 `cargo lab record` takes the calls of a whole program"
            ),
            ("typedef", _) => bail!("a script cannot define a type: leave the `typedef` out"),
            ("return", _) => {
                self.tokens.take();
                self.scope.has_returned = true;
                if !self.tokens.eat("EXIT_SUCCESS") && self.tokens.peek() != ";" {
                    self.expression().value()?;
                }
                Ok(())
            }
            ("*", _) => bail!(PLAIN_NAMES),
            (word, "[" | "." | "->") if is_word(word) => bail!(PLAIN_NAMES),
            ("(", _) => self.pointer_value(None, 0),
            (word, "(") if is_word(word) && !Type::starts_with(word) => self.call(None),
            (word, next) if is_word(word) && (is_word(next) || matches!(next, "*" | "(" | "{")) => {
                self.declaration()
            }
            (word, "+" | "-" | "++" | "--" | "/" | "<<" | ">>") if is_word(word) => {
                bail!("only a plain `=` changes {}", quoted(word))
            }
            _ => bail!(
                self.tokens
                    .expected("a call such as `a = malloc(24)` or `free(a)`")
            ),
        }
    }

    /// `char *a = malloc(10), *b`, `size_t n = 10`, or the head of `main`.
    fn declaration(&mut self) -> Result<()> {
        let base = Type::read(&mut self.tokens)?;
        loop {
            let declared = base.clone().with_stars(&mut self.tokens);
            match self.tokens.peek() {
                "{" => bail!("a script cannot define a type: leave the definition out"),
                "(" => bail!("a script has no pointers to arrays or functions: use `void *`"),
                "=" => bail!("expected a name before `=`; there is no `*=`"),
                _ => {}
            }
            let name = self.name()?;
            match self.tokens.peek() {
                "[" => bail!(PLAIN_NAMES),
                "(" => return self.head_of_function(name),
                _ => {}
            }
            let value = None;
            let variable = Variable { declared, value };
            self.scope.variables.insert(name.into(), variable);
            if self.tokens.eat("=") {
                self.assignment(name)?;
            }
            if !self.tokens.eat(",") {
                return Ok(());
            }
        }
    }

    fn head_of_function(&mut self, name: &str) -> Result<()> {
        ensure!(
            name == "main",
            "{} is declared as a function, and a script has none but `main`",
            quoted(name)
        );
        while !matches!(self.tokens.peek(), ")" | "") {
            self.tokens.take();
        }
        self.tokens.expect(")")
    }

    /// What follows `name =`.
    fn assignment(&mut self, name: &'a str) -> Result<()> {
        let variable = self.scope.variables.get(name);
        let Some(Variable { declared, .. }) = variable.filter(|v| !v.declared.may_be_pointer())
        else {
            return self.pointer_value(Some(name), 0);
        };
        ensure!(
            declared.is_integer() && form_of(self.tokens.peek()).is_none(),
            "{} is not declared as a pointer, and a script's other variables are integers",
            quoted(name)
        );
        let declared = declared.clone();
        let value = Some(declared.convert(self.expression().value()?)?);
        let variable = Variable { declared, value };
        self.scope.variables.insert(name.into(), variable);
        Ok(())
    }

    /// A call or `NULL`, for the name `to` if there is one.
    fn pointer_value(&mut self, to: Option<&'a str>, depth: usize) -> Result<()> {
        self.skip_casts();
        if self.tokens.eat("(") {
            self.pointer_value(to, deeper(depth)?)?;
            return self.tokens.expect(")");
        }
        let token = self.tokens.peek();
        if is_word(token) && self.tokens.peek_second() == "(" && token != "sizeof" {
            return self.call(to);
        }
        match to {
            Some(to) if self.is_null(token) => {
                self.tokens.take();
                self.trace.set_null(to, self.line)
            }
            Some(to) if self.trace.names.has(token) => bail!(
                "a block has one name, so {} cannot be copied to {}. `a = realloc(a, SIZE)` \
                 needs no second one: it keeps the block if it fails",
                quoted(token),
                quoted(to)
            ),
            Some(to) if literal(token).is_ok() || token == "sizeof" => bail!(
                "{} is not declared as an integer: write `size_t` before it",
                quoted(to)
            ),
            _ => bail!(self.tokens.expected("a call such as `malloc(24)`, or NULL")),
        }
    }

    fn call(&mut self, mut to: Option<&'a str>) -> Result<()> {
        let word = self.tokens.take();
        let (function, form) = form_of(word).with_context(|| {
            let known = FORMS.map(|form| form.0).join(", ");
            format!("unknown function {}; there are {known}", quoted(word))
        })?;
        ensure!(
            to.is_none() || form.starts_with("NAME"),
            "write this call as `{form}`"
        );
        let mut before = "(";
        if function == "posix_memalign" {
            self.argument(std::mem::replace(&mut before, ","), form)?;
            self.skip_casts();
            self.tokens.expect("&")?;
            to = Some(self.name()?);
        }
        let call = match function {
            "free" => Call::Free(self.pointer_argument(form)?),
            "malloc" => Call::Malloc {
                size: self.size_argument("(", form)?,
                to: self.trace.names.result(to),
            },
            "calloc" => Call::Calloc {
                count: self.size_argument("(", form)?,
                size: self.size_argument(",", form)?,
                to: self.trace.names.result(to),
            },
            "realloc" => Call::Realloc {
                from: self.pointer_argument(form)?,
                size: self.size_argument(",", form)?,
                to: self.trace.names.result(to),
            },
            _ => {
                let align = self.size_argument(before, form)?;
                ensure!(
                    align.is_power_of_two(),
                    "the alignment {align} is not a power of two"
                );
                ensure!(
                    align >= 8 || function != "posix_memalign",
                    "posix_memalign takes no alignment below 8"
                );
                let size = self.size_argument(",", form)?;
                let to = self.trace.names.result(to);
                Call::AlignedAlloc { to, align, size }
            }
        };
        ensure!(
            self.tokens.peek() != ",",
            "too many arguments: write `{form}`"
        );
        self.tokens.expect(")")?;
        self.trace.push(call, self.line)
    }

    /// Moves over the sign `before` an argument.
    fn argument(&mut self, before: &str, form: &str) -> Result<()> {
        if self.tokens.peek() != ")" {
            self.tokens.expect(before)?;
        }
        ensure!(
            !matches!(self.tokens.peek(), "," | ")"),
            "an argument is missing: write `{form}`"
        );
        Ok(())
    }

    fn size_argument(&mut self, before: &str, form: &str) -> Result<usize> {
        self.argument(before, form)?;
        self.expression().size()
    }

    fn pointer_argument(&mut self, form: &str) -> Result<Option<Name>> {
        self.argument("(", form)?;
        self.pointer(0)
    }

    fn pointer(&mut self, depth: usize) -> Result<Option<Name>> {
        self.skip_casts();
        let pointer = if self.tokens.eat("(") {
            let inner = self.pointer(deeper(depth)?)?;
            self.tokens.expect(")")?;
            inner
        } else if self.is_null(self.tokens.peek()) {
            self.tokens.take();
            None
        } else {
            ensure!(!matches!(self.tokens.peek(), "*" | "&"), PLAIN_NAMES);
            let name = self.name()?;
            Some(self.trace.names.get(name))
        };
        match self.tokens.peek() {
            "[" | "." | "->" => bail!(PLAIN_NAMES),
            "+" | "-" => bail!("only the pointer that a call gave can be handed back, unmoved"),
            "(" => bail!("one call cannot be inside another: give its result a name first"),
            _ => Ok(pointer),
        }
    }

    /// A cast changes nothing about a pointer. Unlike `(a)`, it has a value after it.
    fn skip_casts(&mut self) {
        while self.tokens.peek() == "(" {
            let mut ahead = self.tokens.clone();
            ahead.take();
            let cast = Type::read(&mut ahead).map(|base| base.with_stars(&mut ahead));
            let starts_value = |c| is_word_part(c) || "(&*".contains(c);
            if cast.is_err() || !ahead.eat(")") || !ahead.peek().starts_with(starts_value) {
                return;
            }
            self.tokens = ahead;
        }
    }

    fn is_null(&self, token: &str) -> bool {
        token.eq_ignore_ascii_case("NULL")
            || token == "nullptr" && !self.trace.names.has(token)
            || token.starts_with('0') && literal(token).is_ok_and(|value| value == 0)
    }

    fn name(&mut self) -> Result<&'a str> {
        let text = self.tokens.peek();
        ensure!(
            text.starts_with(is_word_part),
            self.tokens.expected("a name")
        );
        ensure!(
            !text.eq_ignore_ascii_case("NULL"),
            "NULL cannot be assigned to"
        );
        ensure!(
            is_word(text),
            "{} is not a name: use letters, digits and `_`, and no digit first",
            quoted(text)
        );
        ensure!(
            text.len() <= MAX_NAME || text.chars().count() <= MAX_NAME,
            "a name may have at most {MAX_NAME} characters"
        );
        Ok(self.tokens.take())
    }

    fn expression(&mut self) -> Expression<'a, '_> {
        Expression {
            tokens: &mut self.tokens,
            macros: self.macros,
            variables: &self.scope.variables,
        }
    }
}

fn form_of(word: &str) -> Option<(&'static str, &'static str)> {
    let is_named = |form: &(&str, &str)| form.0.eq_ignore_ascii_case(word);
    FORMS.into_iter().find(is_named)
}
