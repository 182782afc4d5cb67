//! Cuts small tables from the saved runs of `cargo lab bench --json`.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use heaplab::course::files::read_text;
use heaplab::course::steps::{Course, is_a_name};
use serde_json::Value;

use crate::sources::file_names;

/// A row for each allocator and a column for each load or mean that `words` name.
/// Ratios compare only within a run, so all must come from one.
pub fn table(root: &Path, measure: &str, words: &[&str]) -> Result<String> {
    ensure!(
        ["time", "memory"].contains(&measure),
        "`{measure}` is neither time nor memory"
    );
    let folder = root.join("book/src/bench");
    for file in file_names(&folder)
        .iter()
        .filter(|it| it.ends_with(".json"))
    {
        let run: Value = serde_json::from_str(&read_text(&folder.join(file))?)?;
        let entries = [&run["cells"], &run["means"]].map(Value::as_array);
        let entries: Vec<&Value> = entries.into_iter().flatten().flatten().collect();
        let is_for = |entry: &Value, load: &str| entry["load"] == load || entry["over"] == load;
        let (allocators, loads): (Vec<&str>, Vec<&str>) =
            (words.iter()).partition(|&&word| entries.iter().any(|it| it["allocator"] == word));
        let row = |allocator: &&str| {
            let mut row = format!("| {} |", with_title(root, allocator));
            for load in &loads {
                let mut entries = entries.iter().filter(|it| it["allocator"] == *allocator);
                row += &format!(" {} |", cell(entries.find(|it| is_for(it, load))?, measure));
            }
            Some(row + "\n")
        };
        let rows: Option<String> = allocators.iter().map(row).collect();
        if let Some(rows) = rows.filter(|rows| !rows.is_empty() && !loads.is_empty()) {
            let heads: String = loads.iter().map(|it| format!(" {} |", head(it))).collect();
            let rule = "--:|".repeat(loads.len());
            return Ok(format!(
                "| {measure} ÷ glibc's |{heads}\n|---|{rule}\n{rows}"
            ));
        }
    }
    bail!("no saved run has all of these: {}", words.join(" "))
}

fn head(load: &str) -> &str {
    match load {
        "all" => "mean of all loads",
        "programs" => "mean of real programs",
        _ => load,
    }
}

fn with_title(root: &Path, name: &str) -> String {
    match is_a_name(name).then(|| Course::find(root, name)) {
        Some(Ok((course, index))) => format!("{name} {}", course.steps[index].title),
        _ => name.to_owned(),
    }
}

fn cell(entry: &Value, measure: &str) -> String {
    if let Some(failure) = entry["failure"].as_str() {
        return failure.replace('_', " ");
    }
    let is_time = measure == "time";
    let Some(ratio) = entry[if is_time { "time_ratio" } else { "rss_ratio" }].as_f64() else {
        return "–".into();
    };
    let has = |field: &str| entry[field].as_u64().is_some_and(|count| count > 0);
    let is_a_floor = is_time && has("timeouts");
    let is_partial = has("left_out") || (!is_time && has("timeouts"));
    let spread = entry["spread"].as_f64().filter(|_| is_time);
    format!(
        "{}{ratio:.2}{}{}",
        if is_a_floor { ">" } else { "" },
        if is_partial { "†" } else { "" },
        spread.map_or(String::new(), |it| format!(
            "&nbsp;<small>±{:.0}%</small>",
            it * 50.0
        ))
    )
}
