//! Works out a size, such as `4 * sizeof(int)`. The arithmetic is exact: where
//! C would wrap, this is an error.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};

use super::preprocessor::Macros;
use super::tokens::{MAX_DEPTH, Tokens, is_word};
use super::types::Type;
use super::{digits, number, quoted};

/// What the script has declared, by name.
pub type Variables = HashMap<String, Variable>;

pub struct Variable {
    pub declared: Type,
    /// An integer's value, once it has one.
    pub value: Option<i128>,
}

pub struct Expression<'a, 'b> {
    pub tokens: &'b mut Tokens<'a>,
    pub macros: &'a Macros,
    pub variables: &'b Variables,
}

impl Expression<'_, '_> {
    pub fn value(&mut self) -> Result<i128> {
        self.binary(0, 0)
    }

    pub fn size(&mut self) -> Result<usize> {
        let value = self.value()?;
        usize::try_from(value)
            .ok()
            .with_context(|| format!("`{value}` is not a whole number of 0 or more"))
    }

    /// Operands, joined by operators that bind more tightly than `floor`.
    fn binary(&mut self, floor: u8, depth: usize) -> Result<i128> {
        let mut left = self.operand(depth)?;
        while let binds = precedence(self.tokens.peek())
            && binds > floor
        {
            let operator = self.tokens.take();
            left = apply(left, operator, self.binary(binds, depth)?)?;
        }
        Ok(left)
    }

    fn operand(&mut self, depth: usize) -> Result<i128> {
        let depth = deeper(depth)?;
        while let Some(body) = self.macros.get(self.tokens.peek()) {
            self.tokens.expand(body)?;
        }
        let token = self.tokens.peek();
        let is_number = token.starts_with(|c: char| c.is_ascii_digit());
        ensure!(
            is_number || is_word(token) || matches!(token, "(" | "+" | "-" | "~"),
            self.tokens.expected("a number")
        );
        match self.tokens.take() {
            _ if is_number => Ok(literal(token)? as i128),
            "+" => self.operand(depth),
            "-" => Ok(-self.operand(depth)?),
            "~" => Ok(!self.operand(depth)?),
            "(" if Type::starts_with(self.tokens.peek()) => {
                let cast = Type::read(self.tokens)?.with_stars(self.tokens);
                self.tokens.expect(")")?;
                cast.convert(self.operand(depth)?)
            }
            "(" => {
                let value = self.binary(0, depth)?;
                self.tokens.expect(")")?;
                Ok(value)
            }
            "sizeof" => self.size_of(depth),
            word => self.named(word),
        }
    }

    fn named(&self, word: &str) -> Result<i128> {
        let name = quoted(word);
        if let Some(Variable { declared, value }) = self.variables.get(word) {
            ensure!(declared.is_integer(), "{name} is not an integer");
            return value.with_context(|| format!("{name} has been given no value"));
        }
        Ok(match word {
            "SIZE_MAX" | "ULONG_MAX" => usize::MAX as i128,
            "PTRDIFF_MAX" | "SSIZE_MAX" | "LONG_MAX" => isize::MAX as i128,
            "UINT_MAX" => u32::MAX.into(),
            "INT_MAX" => i32::MAX.into(),
            _ if self.tokens.peek() == "(" => {
                bail!("a size cannot call {name}: write the number that it gives")
            }
            // Underscores may come before a number's first digit, too.
            _ => number(word).ok().with_context(|| {
                format!("{name} has no value: give it one first, as in `size_t n = 10;`")
            })? as i128,
        })
    }

    /// What follows `sizeof`.
    fn size_of(&mut self, depth: usize) -> Result<i128> {
        if !self.tokens.eat("(") {
            return Ok(self.type_of(depth)?.size()? as i128);
        }
        let mut size = self.type_of(depth)?.size()? as i128;
        while self.tokens.eat("[") {
            size = apply(size, "*", self.binary(0, depth)?)?;
            self.tokens.expect("]")?;
        }
        self.tokens.expect(")")?;
        Ok(size)
    }

    /// A type, or the type of `p`, `*p` or `p[0]`.
    fn type_of(&mut self, depth: usize) -> Result<Type> {
        let depth = deeper(depth)?;
        if self.tokens.eat("*") {
            let word = self.tokens.peek();
            ensure!(
                !is_word(word) || self.variables.contains_key(word),
                "the type of {} is unknown: declare it, as in `int *p`",
                quoted(word)
            );
            return self.type_of(depth)?.target();
        }
        let mut found = if self.tokens.eat("(") {
            let inner = self.type_of(depth)?;
            self.tokens.expect(")")?;
            inner
        } else if let Some(variable) = self.variables.get(self.tokens.peek()) {
            self.tokens.take();
            variable.declared.clone()
        } else {
            return Ok(Type::read(self.tokens)?.with_stars(self.tokens));
        };
        while self.tokens.eat("[") {
            self.binary(0, depth)?;
            self.tokens.expect("]")?;
            found = found.target()?;
        }
        Ok(found)
    }
}

/// One more level of nesting, if the limit allows.
pub fn deeper(depth: usize) -> Result<usize> {
    ensure!(
        depth < MAX_DEPTH,
        "an expression may nest at most {MAX_DEPTH} deep"
    );
    Ok(depth + 1)
}

/// How tightly a binary operator binds in C; 0 for any other token.
fn precedence(token: &str) -> u8 {
    match token {
        "*" | "/" | "%" => 6,
        "+" | "-" => 5,
        "<<" | ">>" => 4,
        "&" => 3,
        "^" => 2,
        "|" => 1,
        _ => 0,
    }
}

fn apply(left: i128, operator: &str, right: i128) -> Result<i128> {
    let sum = || format!("`{left} {operator} {right}`");
    let value = match operator {
        "/" | "%" if right == 0 => bail!("{} divides by zero", sum()),
        "<<" | ">>" if !(0..64).contains(&right) => {
            bail!("overflow: {} shifts by other than 0 to 63 bits", sum())
        }
        // C's answer depends on whether the operands are signed.
        "/" | "%" | ">>" if left < 0 || right < 0 => bail!("{} has a negative operand", sum()),
        "*" => left.checked_mul(right),
        "/" => Some(left / right),
        "%" => Some(left % right),
        "+" => Some(left + right),
        "-" => Some(left - right),
        "<<" => left.checked_mul(1 << right),
        ">>" => Some(left >> right),
        "&" => Some(left & right),
        "^" => Some(left ^ right),
        _ => Some(left | right),
    };
    value
        .filter(|value| value.unsigned_abs() <= usize::MAX as u128)
        .with_context(|| format!("overflow: {} is too large for a size_t", sum()))
}

/// A number, with one of C's suffixes or a unit: `10UL`, `0b11`, `4K`.
pub fn literal(text: &str) -> Result<usize> {
    if let Ok(plain) = text.parse() {
        return Ok(plain);
    }
    let suffix_at = text.find(|c: char| "ULKMGT".contains(c.to_ascii_uppercase()));
    let (figures, suffix) = text.split_at(suffix_at.unwrap_or(text.len()));
    let unit: u64 = match suffix.to_ascii_uppercase().as_str() {
        "" | "U" | "L" | "UL" | "LU" | "LL" | "ULL" | "LLU" => 1,
        "K" | "KB" | "KIB" => 1 << 10,
        "M" | "MB" | "MIB" => 1 << 20,
        "G" | "GB" | "GIB" => 1 << 30,
        "T" | "TB" | "TIB" => 1 << 40,
        _ => bail!(
            "{} has an unknown suffix; there are U, L, LL, K, M, G and T",
            quoted(text)
        ),
    };
    let figures = figures.replace('\'', "_");
    let value = match figures.as_bytes() {
        [b'0', b'b' | b'B', ..] => digits(text, &figures[2..], 2)?,
        _ => number(&figures)?,
    };
    Ok(apply(value as i128, "*", unit.into())? as usize)
}
