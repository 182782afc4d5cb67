//! What pictures, pages and tables share.

/// The colours of a picture that is a file of its own. It brings its
/// background along, since a dark page may be shown on a light system.
const PAGE_STYLE: &str = "\
svg:root { color: #1c1c1c; background: #fff }
@media (prefers-color-scheme: dark) { svg:root { color: #e6e6e6; background: #16181d } }
";

/// Makes `text` safe between tags and inside quoted attributes, in HTML and in XML.
/// The result is one line, since in Markdown a blank line would end the HTML.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' => escaped.push_str("&#10;"),
            '\t' => escaped.push(c),
            // XML has no way to spell most of these.
            '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ if c.is_control() => escaped.push(' '),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// The columns that a table may take.
pub const WIDTH: usize = 80;

/// Cuts out the middle of a `text` that has over `most` characters.
pub fn shorten(text: &str, most: usize) -> String {
    let length = text.chars().count();
    if length <= most {
        return text.to_owned();
    }
    let head = most.saturating_sub(1) / 3;
    let tail = text.chars().skip(length - most.saturating_sub(head + 1));
    text.chars().take(head).chain(['…']).chain(tail).collect()
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// 1234567 becomes "1,234,567".
pub fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

/// An element to put into a page.
pub fn inline(width: usize, height: usize, label: &str, body: &str) -> String {
    let label = escape(label);
    format!(
        "<svg class=\"heap\" xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" \
         height=\"{height}\" viewBox=\"0 0 {width} {height}\" role=\"group\" \
         aria-label=\"{label}\">{body}</svg>"
    )
}

/// A whole SVG file around `body`.
pub fn document(width: usize, height: usize, title: &str, style: &str, body: &str) -> String {
    const MARGIN: usize = 16;
    let (width, height) = (width + 2 * MARGIN, height + 2 * MARGIN);
    let title = escape(title);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\">\n<title>{title}</title>\n\
         <style>\n{PAGE_STYLE}{style}</style>\n\
         <g class=\"heap\" transform=\"translate({MARGIN} {MARGIN})\">\n{body}\n</g>\n</svg>\n"
    )
}

/// Appends formatted text to a `String`, which cannot fail.
#[macro_export]
macro_rules! put {
    ($out:expr, $($format:tt)*) => {
        $out.push_str(&format!($($format)*))
    };
}

pub use put;
