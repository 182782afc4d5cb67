//! Cuts a Rust file into named items, so that pages need no anchor comments
//! and no line numbers.

use anyhow::{Result, anyhow};
use syn::spanned::Spanned;

/// A function, type or constant, with the comments above it.
pub struct Item {
    /// `padding`, `Heap`, `Heap::free`; `Allocator::GlobalAlloc` for a trait's
    /// `impl`; `intro` for the file's own documentation; `use` for its imports.
    pub name: String,
    pub text: String,
    /// It lies inside another item, as the methods of a trait's `impl` do.
    pub is_nested: bool,
}

/// The items of `source`, in order. Those that share a name become one.
pub fn parse(source: &str) -> Result<Vec<Item>> {
    let file = syn::parse_file(source)
        .map_err(|error| anyhow!("line {}: {error}", error.span().start().line))?;
    let mut cutter = Cutter {
        lines: source.lines().collect(),
        done: 0,
        items: Vec::new(),
    };
    if let Some(last) = file.attrs.last() {
        cutter.cut("intro".into(), last_line(last), false);
    }
    for item in &file.items {
        match item {
            syn::Item::Impl(block) => cutter.cut_impl(block),
            syn::Item::Trait(block) => cutter.cut_trait(block),
            _ => cutter.cut(name(item), last_line(item), false),
        }
    }
    Ok(cutter.items)
}

struct Cutter<'a> {
    lines: Vec<&'a str>,
    /// How many lines belong to items already.
    done: usize,
    items: Vec<Item>,
}

impl Cutter<'_> {
    /// Makes an item of all lines up to `end` that have none yet.
    fn cut(&mut self, name: String, end: usize, is_nested: bool) {
        let lines = &self.lines[self.done.min(end)..end];
        self.done = end;
        let gap = lines.iter().take_while(|line| line.is_empty()).count();
        let first = lines.get(gap).copied().unwrap_or_default();
        let indent = &first[..first.len() - first.trim_start().len()];
        let unindent = |line: &&str| format!("{}\n", line.strip_prefix(indent).unwrap_or(line));
        let text: String = lines.iter().map(unindent).collect();
        match self.items.iter_mut().find(|item| item.name == name) {
            Some(namesake) => namesake.text += &text,
            None => self.items.push(Item {
                name,
                text: text[gap..].to_string(),
                is_nested,
            }),
        }
    }

    fn cut_trait(&mut self, block: &syn::ItemTrait) {
        let owner = &block.ident;
        let opening = block.brace_token.span.open().end().line;
        self.cut(owner.to_string(), opening, false);
        for member in &block.items {
            let name = match member {
                syn::TraitItem::Fn(member) => member.sig.ident.to_string(),
                _ => "_".into(),
            };
            self.cut(format!("{owner}::{name}"), last_line(member), false);
        }
        self.done = last_line(block);
    }

    fn cut_impl(&mut self, block: &syn::ItemImpl) {
        let owner = match &*block.self_ty {
            syn::Type::Path(path) => last_segment(&path.path),
            _ => "impl".into(),
        };
        let opening = block.brace_token.span.open().end().line;
        let heading = self.lines[self.done.min(opening)..opening].concat();
        if let Some((_, path, _)) = &block.trait_ {
            let name = format!("{owner}::{}", last_segment(path));
            self.cut(name, last_line(block), false);
        } else if heading != format!("impl {owner} {{") {
            self.cut(format!("{owner}::impl"), opening, false);
        }
        self.done = opening;
        for member in &block.items {
            let name = match member {
                syn::ImplItem::Fn(member) => member.sig.ident.to_string(),
                syn::ImplItem::Const(member) => member.ident.to_string(),
                syn::ImplItem::Type(member) => member.ident.to_string(),
                _ => "_".into(),
            };
            let is_nested = block.trait_.is_some();
            self.cut(format!("{owner}::{name}"), last_line(member), is_nested);
        }
        self.done = last_line(block);
    }
}

fn name(item: &syn::Item) -> String {
    let ident = match item {
        syn::Item::Const(item) => &item.ident,
        syn::Item::Enum(item) => &item.ident,
        syn::Item::Fn(item) => &item.sig.ident,
        syn::Item::Mod(item) => &item.ident,
        syn::Item::Static(item) => &item.ident,
        syn::Item::Struct(item) => &item.ident,
        syn::Item::Type(item) => &item.ident,
        syn::Item::Union(item) => &item.ident,
        syn::Item::Macro(item) => return last_segment(&item.mac.path) + "!",
        syn::Item::Use(_) => return "use".into(),
        syn::Item::ForeignMod(_) => return "extern".into(),
        _ => return "_".into(),
    };
    ident.to_string()
}

fn last_segment(path: &syn::Path) -> String {
    let last = path.segments.last();
    last.map_or_else(String::new, |segment| segment.ident.to_string())
}

fn last_line(node: &impl Spanned) -> usize {
    node.span().end().line
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOURCE: &str = "\
//! About.

use a;

use b;

impl Heap {
    /// Docs.
    fn free() {
        work();
    }
}

// SAFETY: why.
unsafe impl GlobalAlloc for Heap {
    fn alloc() {}
}
";

    #[test]
    fn items_keep_their_comments_and_lose_their_indent() {
        let items = parse(SOURCE).unwrap();
        let found: Vec<_> = items
            .iter()
            .map(|item| (&*item.name, &*item.text, item.is_nested))
            .collect();
        let whole_impl = &SOURCE[SOURCE.find("// SAFETY").unwrap()..];
        let expected = [
            ("intro", "//! About.\n", false),
            ("use", "use a;\n\nuse b;\n", false),
            (
                "Heap::free",
                "/// Docs.\nfn free() {\n    work();\n}\n",
                false,
            ),
            ("Heap::GlobalAlloc", whole_impl, false),
            ("Heap::alloc", "fn alloc() {}\n", true),
        ];
        assert_eq!(found, expected);
    }

    #[test]
    fn a_syntax_error_names_its_line() {
        let error = parse("fn a() {}\nfn 1() {}\n").err().unwrap();
        assert!(error.to_string().starts_with("line 2:"), "{error}");
    }
}
