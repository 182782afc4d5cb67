//! `score --json`. These fields are a published format.

use serde::Serialize;

use crate::running::score::Row;

/// One trace on one allocator.
#[derive(Serialize)]
pub struct Entry<'a> {
    trace: &'a str,
    allocator: String,
    ops: usize,
    peak_live: u64,
    peak_heap: Option<usize>,
    utilisation: Option<f64>,
    fit: Option<String>,
    status: &'static str,
    stopped_at: Option<usize>,
    visits_per_search: Option<f64>,
    growths: Option<u64>,
    ops_per_second: Option<f64>,
    peak_table: Option<usize>,
    mean_fragments: Option<f64>,
    most_fragments: Option<usize>,
    stopped_call: Option<&'a str>,
    detail: Option<&'a str>,
    measured_by: Option<&'static str>,
}

impl Entry<'_> {
    pub fn of(row: &Row) -> Entry<'_> {
        let (figures, stop) = (row.result.as_ref().ok(), row.result.as_ref().err());
        let fragments = figures.and_then(|figures| figures.fragments);
        Entry {
            trace: &row.trace,
            allocator: row.allocator.to_string(),
            ops: row.ops,
            peak_live: row.peak_live,
            peak_heap: figures.map(|figures| figures.peak_heap),
            utilisation: row.utilisation(),
            fit: row.allocator.fit_name(),
            status: stop.map_or("ok", |stop| stop.cause.word()),
            stopped_at: stop.map(|stop| stop.call),
            visits_per_search: figures.and_then(|figures| figures.visits_per_search()),
            growths: figures.and_then(|figures| figures.growths()),
            ops_per_second: row.ops_per_second,
            peak_table: figures.and_then(|figures| figures.peak_table),
            mean_fragments: fragments.map(|fragments| fragments.0),
            most_fragments: fragments.map(|fragments| fragments.1),
            stopped_call: row.last_call.as_deref(),
            detail: stop.map(|stop| stop.detail.as_str()),
            measured_by: figures.map(|_| match row.allocator.has_fixed_buffer() {
                true => "highest byte",
                false if row.allocator.is_outside() => "addresses",
                false => "heap size",
            }),
        }
    }
}
