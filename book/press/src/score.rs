//! Replays the lab's bundled traces, for tables and plots. Nothing is timed, so
//! every build gives the same figures.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use anyhow::{Context, Result, bail, ensure};
use heaplab::running::allocator::Allocator;
use heaplab::running::score::{Row, Settings, score};
use heaplab::running::traces;
use heaplab_core::markup::{grouped, percent};
use heaplab_core::plot;

use crate::{allocators, html};

/// The replays that a page has asked for so far. Its tables share them.
#[derive(Default)]
pub struct Scores(HashMap<(&'static str, String), Row>);

impl Scores {
    /// A Markdown table of one measure. `words` name traces and allocators.
    pub fn table(&mut self, measure: &str, words: &[&str]) -> Result<String> {
        let (title, cell) = column(measure)?;
        let (traces, contenders) = sort_out(words)?;
        let mut table = format!("| {title} | {} |\n", traces.join(" | "));
        table += &format!("|---|{}\n", "--:|".repeat(traces.len()));
        let rows = self.rows(&traces, &contenders)?;
        for (index, contender) in contenders.iter().enumerate() {
            table += &format!("| {} |", contender.label());
            for row in rows.iter().skip(index).step_by(contenders.len()) {
                let text = match &row.result {
                    Ok(_) => cell(row).unwrap_or_else(|| "–".into()),
                    Err(stop) => stop.cause.word().into(),
                };
                table += &format!(" {text} |");
            }
            table.push('\n');
        }
        Ok(table)
    }

    /// Heap size and live bytes, call by call.
    pub fn plot(&mut self, words: &[&str], caption: &str) -> Result<String> {
        let (traces, contenders) = sort_out(words)?;
        let rows = self.rows(&traces, &contenders)?;
        let runs = Vec::from_iter(rows.iter().map(Row::for_plot));
        let picture = html::for_each_width(|width| plot::inline(&runs, width));
        Ok(html::figure("heaps", &picture, caption))
    }

    /// Each trace on each contender, trace by trace.
    fn rows(&mut self, traces: &[&'static str], contenders: &[Allocator]) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for &name in traces {
            let trace = traces::get(name)?;
            for on in contenders {
                let row = match self.0.entry((name, on.label())) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(score(&trace, on, &Settings::UNTIMED)?),
                };
                if let Err(stop) = &row.result {
                    ensure!(
                        !stop.cause.is_fault(),
                        "{name} on {on}, {}",
                        stop.account(&trace)
                    );
                }
                rows.push(row.clone());
            }
        }
        Ok(rows)
    }
}

type Cell = fn(&Row) -> Option<String>;

/// A measure's title, and how to read it from a replay.
fn column(measure: &str) -> Result<(&'static str, Cell)> {
    Ok(match measure {
        "utilisation" => ("utilisation", |row| row.utilisation().map(percent)),
        "visits" => ("visits per search", |row| {
            let visits = row.result.as_ref().ok()?.visits_per_search()?;
            Some(format!("{visits:.1}"))
        }),
        "growths" => ("growths", |row| {
            Some(grouped(row.result.as_ref().ok()?.growths()?))
        }),
        "heap" => ("peak heap", |row| {
            Some(grouped(row.result.as_ref().ok()?.peak_heap as u64))
        }),
        "table" => ("table, as a share of the heap", |row| {
            let figures = row.result.as_ref().ok()?;
            Some(percent(
                figures.peak_table? as f64 / figures.peak_heap as f64,
            ))
        }),
        "fragments" => ("fragments: mean (most)", |row| {
            let (mean, most) = row.result.as_ref().ok()?.fragments?;
            Some(format!("{mean:.1} ({most})"))
        }),
        _ => bail!("`{measure}` is none of utilisation, visits, growths, heap, table, fragments"),
    })
}

/// Tells the traces from the allocators.
fn sort_out(words: &[&str]) -> Result<(Vec<&'static str>, Vec<Allocator>)> {
    let (mut traces, mut contenders) = (Vec::new(), Vec::new());
    for &word in words {
        let groups = [
            ("recorded", traces::RECORDED),
            ("synthetic", traces::SYNTHETIC),
        ];
        let before = traces.len();
        for (group, members) in groups {
            let names = members.iter().map(|trace| trace.0);
            traces.extend(names.filter(|&name| word == group || word == name));
        }
        if traces.len() == before {
            let contender = allocators::get(word);
            contenders.push(contender.with_context(|| format!("`{word}` is no bundled trace"))?);
        }
    }
    ensure!(
        !traces.is_empty() && !contenders.is_empty(),
        "name a trace and an allocator"
    );
    Ok((traces, contenders))
}
