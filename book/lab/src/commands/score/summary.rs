//! The allocators over all of the traces, ranked by utilisation and by speed.

use heaplab_core::markup::percent;
use heaplab_core::stop::Cause;
use serde::Serialize;

use super::table::{Line, columns, rate};
use crate::running::score::Row;

/// One allocator. These fields are a published format.
///
/// One that did not finish every trace has no means and no ranks, since to leave
/// out the hardest trace would be a gain.
#[derive(Serialize)]
pub struct Standing {
    allocator: String,
    #[serde(skip)]
    label: String,
    #[serde(skip)]
    first_stop: Option<Cause>,
    traces: usize,
    finished: usize,
    utilisation: Option<f64>,
    utilisation_rank: Option<usize>,
    ops_per_second: Option<f64>,
    speed_rank: Option<usize>,
}

/// `rows` are trace by trace, with `allocators` for each. The best utilisation comes first.
pub fn standings(rows: &[Row], allocators: usize) -> Vec<Standing> {
    let of = |index| Standing::of(&rows[index..].iter().step_by(allocators).collect::<Vec<_>>());
    let mut all: Vec<Standing> = (0..allocators).map(of).collect();
    let figures: Vec<_> = all
        .iter()
        .map(|it| [it.utilisation, it.ops_per_second])
        .collect();
    for (standing, own) in all.iter_mut().zip(&figures) {
        [standing.utilisation_rank, standing.speed_rank] = [0, 1].map(|measure| {
            let better = figures.iter().filter(|other| other[measure] > own[measure]);
            own[measure].map(|_| 1 + better.count())
        });
    }
    all.sort_by_key(|it| (it.utilisation_rank.is_none(), it.utilisation_rank));
    all
}

impl Standing {
    fn of(rows: &[&Row]) -> Standing {
        let finished = rows.iter().filter(|row| row.result.is_ok()).count();
        let mean = |figure: fn(&Row) -> Option<f64>| {
            let figures: Vec<f64> = rows.iter().filter_map(|row| figure(row)).collect();
            (finished == rows.len() && !figures.is_empty())
                .then(|| figures.iter().sum::<f64>() / figures.len() as f64)
        };
        Standing {
            allocator: rows[0].allocator.to_string(),
            label: rows[0].allocator.label(),
            first_stop: rows
                .iter()
                .find_map(|row| Some(row.result.as_ref().err()?.cause)),
            traces: rows.len(),
            finished,
            utilisation: mean(Row::utilisation),
            utilisation_rank: None,
            // Speeds differ a thousandfold from trace to trace, so this mean is geometric.
            ops_per_second: mean(|row| Some(row.ops_per_second?.ln())).map(f64::exp),
            speed_rank: None,
        }
    }
}

pub fn table(standings: &[Standing]) -> String {
    let line = |it: &Standing| {
        if let Some(cause) = it.first_stop {
            let (finished, traces, cause) = (it.finished, it.traces, cause.word());
            let remark = format!("{cause}: finished {finished} of {traces}, so it has no rank");
            return Line::new([Some(it.label.clone())], remark);
        }
        let cells = [
            Some(it.label.clone()),
            it.utilisation.map(percent),
            it.utilisation_rank.map(|rank| rank.to_string()),
            it.ops_per_second.map(rate),
            it.speed_rank.map(|rank| rank.to_string()),
        ];
        Line::new(cells, String::new())
    };
    let heading = match standings.first().map_or(0, |first| first.traces) {
        1 => "On the one trace".into(),
        traces => {
            format!("Over all {traces} traces: the mean utilisation, and the geometric mean speed")
        }
    };
    let headings = &["allocator", "utilisation", "rank", "ops/s", "rank"];
    format!(
        "{heading}\n{}",
        columns(headings, standings.iter().map(line))
    )
}
