//! The traces of the CS:APP malloc lab: four header lines, then `a ID SIZE`,
//! `r ID SIZE` and `f ID`.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

use super::lines::Lines;
use super::{Call, MAX_CALLS, Names, Trace, number, quoted};

/// Whether `line` is one number, of any kind.
pub fn is_header_line(line: &str) -> bool {
    line.parse::<f64>().is_ok_and(f64::is_finite)
}

/// `lines` is at the first line of the header.
pub fn read(lines: &mut Lines<impl Read>, trace: &mut Trace) -> Result<()> {
    let count = read_header(lines)?;
    trace.names.are_ids = true;
    let mut last_size = None;
    for done in 0..count {
        let line = lines.current().with_context(|| {
            format!(
                "the file is cut off: the header counts {count} operations and the file has {done}"
            )
        })?;
        let call = operation(line, &mut trace.names, &mut last_size)?;
        trace.push(call, lines.number())?;
        lines.advance()?;
    }

    let first_extra = lines.number();
    let mut extra = 0;
    while lines.current().is_some() {
        extra += 1;
        ensure!(
            count + extra <= MAX_CALLS,
            "a trace may have at most {MAX_CALLS} calls"
        );
        lines.advance()?;
    }
    if extra > 0 {
        let plural = if extra == 1 { "" } else { "s" };
        let text = format!(
            "the file has {extra} more operation{plural} than the {count} that the header counts; \
             stopping at the count"
        );
        trace.warn(first_extra, &text);
    }
    Ok(())
}

/// Gives the number of operations. The first and fourth lines have changed
/// meaning over the years, and nothing here needs the second, the number of ids.
fn read_header(lines: &mut Lines<impl Read>) -> Result<usize> {
    let mut count = 0;
    for field in 1..=4 {
        let line = lines
            .current()
            .context("the file is cut off: a .rep file starts with four header lines")?;
        ensure!(
            is_header_line(line),
            "header line {field} of 4 should be a number, and is {}",
            quoted(line)
        );
        if field == 2 {
            number(line).context("the number of ids")?;
        } else if field == 3 {
            count = number(line).context("the number of operations")?;
            ensure!(
                count <= MAX_CALLS,
                "the header counts {count} operations, and a trace may have at most {MAX_CALLS}"
            );
        }
        lines.advance()?;
    }
    Ok(count)
}

fn operation(line: &str, names: &mut Names, last_size: &mut Option<usize>) -> Result<Call> {
    let mut words = line.split_whitespace();
    let mut name = |id: &str| anyhow::Ok(names.get(&format!("p{}", number(id).context("the id")?)));
    let mut size = |text: &str| anyhow::Ok(*last_size.insert(number(text).context("the size")?));
    Ok(match std::array::from_fn(|_| words.next()) {
        [Some("a" | "A"), Some(id), Some(bytes), None] => Call::Malloc {
            to: name(id)?,
            size: size(bytes)?,
        },
        [Some("a" | "A"), Some(id), None, _] => Call::Malloc {
            to: name(id)?,
            size: last_size.context("`a` has no size, and there is no earlier size to repeat")?,
        },
        [Some("r" | "R"), Some(id), Some(bytes), None] => {
            let (to, size) = (name(id)?, size(bytes)?);
            let from = names.is_live(to).then_some(to);
            Call::Realloc { to, from, size }
        }
        [Some("f" | "F"), Some("-1"), None, _] => Call::Free(None),
        [Some("f" | "F"), Some(id), None, _] => Call::Free(Some(name(id)?)),
        _ => bail!(
            "expected `a ID SIZE`, `r ID SIZE` or `f ID`, found {}",
            quoted(line)
        ),
    })
}
