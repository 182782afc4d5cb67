//! C's types, as far as `sizeof` and casts need them. The sizes are those of
//! 64-bit Linux, so that a script means the same everywhere.

use anyhow::{Context, Result, ensure};

use super::quoted;
use super::tokens::{Tokens, is_word};

const POINTER: usize = 8;

/// Words that change nothing here.
const QUALIFIERS: [&str; 5] = ["const", "volatile", "restrict", "static", "register"];
/// Words that make a type together, in any order.
const PARTS: [&str; 7] = [
    "signed", "unsigned", "char", "short", "int", "long", "double",
];

#[derive(Clone, Copy, PartialEq)]
enum Base {
    Signed(usize),
    Unsigned(usize),
    /// Something with a size, which is no integer.
    Other(usize),
    Void,
    /// A struct, a union, an enum or somebody's typedef.
    Unknown,
}

#[derive(Clone)]
pub struct Type {
    /// As it was written, without qualifiers and stars.
    name: String,
    base: Base,
    stars: usize,
}

impl Type {
    /// Whether `word` can only be the start of a type.
    pub fn starts_with(word: &str) -> bool {
        QUALIFIERS.contains(&word) || is_tag(word) || base(&[word]) != Base::Unknown
    }

    /// Reads a type up to its stars. Any word may be a typedef.
    pub fn read(tokens: &mut Tokens) -> Result<Type> {
        skip_qualifiers(tokens);
        ensure!(is_word(tokens.peek()), tokens.expected("a type"));
        let mut words = vec![tokens.take()];
        if is_tag(words[0]) && is_word(tokens.peek()) {
            words.push(tokens.take());
        }
        skip_qualifiers(tokens);
        while PARTS.contains(&words[0]) && PARTS.contains(&tokens.peek()) {
            words.push(tokens.take());
            skip_qualifiers(tokens);
        }
        Ok(Type {
            name: words.join(" "),
            base: base(&words),
            stars: 0,
        })
    }

    /// This type, with the stars that come next.
    pub fn with_stars(mut self, tokens: &mut Tokens) -> Type {
        while tokens.eat("*") {
            self.stars += 1;
            skip_qualifiers(tokens);
        }
        self
    }

    pub fn is_integer(&self) -> bool {
        self.stars == 0 && matches!(self.base, Base::Signed(_) | Base::Unsigned(_))
    }

    /// A typedef may hide the star.
    pub fn may_be_pointer(&self) -> bool {
        self.stars > 0 || self.base == Base::Unknown && !self.name.contains(' ')
    }

    /// What a pointer of this type points to.
    pub fn target(mut self) -> Result<Type> {
        let stars = self.stars.checked_sub(1);
        self.stars = stars.with_context(|| format!("{} is not a pointer", quoted(&self.name)))?;
        Ok(self)
    }

    pub fn size(&self) -> Result<usize> {
        match self.base {
            _ if self.stars > 0 => Ok(POINTER),
            Base::Signed(size) | Base::Unsigned(size) | Base::Other(size) => Ok(size),
            Base::Void => anyhow::bail!("`void` has no size: write the number of bytes"),
            Base::Unknown => anyhow::bail!(
                "the size of {} is unknown, since a script knows only C's basic types and \
                 pointers: write the number of bytes",
                quoted(&self.name)
            ),
        }
    }

    /// `value` as this type. As in C, `(size_t)-1` is the largest `size_t`.
    pub fn convert(&self, value: i128) -> Result<i128> {
        let name = quoted(&self.name);
        ensure!(self.stars == 0, "a size is a number, and not a pointer");
        ensure!(self.is_integer(), "{name} is not one of C's integer types");
        let values = 1i128 << (8 * self.size()?);
        let is_signed = matches!(self.base, Base::Signed(_));
        let end = if is_signed { values / 2 } else { values };
        ensure!(
            (-values / 2..end).contains(&value),
            "overflow: {value} does not fit in {name}"
        );
        Ok(if is_signed {
            value
        } else {
            value.rem_euclid(values)
        })
    }
}

fn is_tag(word: &str) -> bool {
    matches!(word, "struct" | "union" | "enum")
}

fn skip_qualifiers(tokens: &mut Tokens) {
    while QUALIFIERS.contains(&tokens.peek()) {
        tokens.take();
    }
}

fn base(words: &[&str]) -> Base {
    let has = |word| words.contains(&word);
    let integer = |size| match has("unsigned") {
        true => Base::Unsigned(size),
        false => Base::Signed(size),
    };
    match words[0] {
        "void" => Base::Void,
        "bool" | "_Bool" => Base::Other(1),
        "float" => Base::Other(4),
        "int8_t" => Base::Signed(1),
        "int16_t" => Base::Signed(2),
        "int32_t" | "wchar_t" => Base::Signed(4),
        "int64_t" | "ssize_t" | "ptrdiff_t" | "intptr_t" | "intmax_t" | "off_t" => Base::Signed(8),
        "uint8_t" => Base::Unsigned(1),
        "uint16_t" => Base::Unsigned(2),
        "uint32_t" => Base::Unsigned(4),
        "uint64_t" | "size_t" | "uintptr_t" | "uintmax_t" => Base::Unsigned(8),
        first if !PARTS.contains(&first) => Base::Unknown,
        _ if has("double") => Base::Other(if has("long") { 16 } else { 8 }),
        _ if has("char") => integer(1),
        _ if has("short") => integer(2),
        _ if has("long") => integer(8),
        _ => integer(4),
    }
}
