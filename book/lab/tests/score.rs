//! `cargo lab score`.

mod common;

use common::{assert_refused, json, lab, output, stdout};
use heaplab::running::allocator::Allocator;
use heaplab::running::score::{Settings, score};
use heaplab::running::traces;
use heaplab_core::message::Figures;
use serde_json::json;

fn figures(trace: &str, contender: &str) -> Figures {
    let row = score(
        &traces::get(trace).unwrap(),
        &contender.parse().unwrap(),
        &Settings::UNTIMED,
    );
    row.unwrap().result.unwrap()
}

#[test]
fn the_figures_of_a_small_trace() {
    let rows = json(
        "score --json --on 1 --on stage3,5:first tests/samples/plain.rep",
        "",
    );
    // Stage 1 adds up 112, 48, 304 and 96. Stage 3 puts the 90 bytes in the first hole.
    for (row, (allocator, peak_heap)) in
        rows.iter()
            .zip([("stage1", 560), ("stage3", 512), ("stage5:first", 4096)])
    {
        let fields =
            ["trace", "allocator", "ops", "peak_live", "peak_heap"].map(|field| &row[field]);
        assert_eq!(
            json!(fields),
            json!(["tests/samples/plain.rep", allocator, 7, 390, peak_heap])
        );
        assert!((row["utilisation"].as_f64().unwrap() - 390.0 / f64::from(peak_heap)).abs() < 1e-9);
        assert!(row["ops_per_second"].as_f64().unwrap() > 0.0);
    }
    assert_eq!((rows.len(), &rows[0]["growths"]), (3, &json!(4)));
    let rows = json(
        "score --json --on 4 --step 1024 tests/samples/plain.rep",
        "",
    );
    assert_eq!(rows[0]["peak_heap"], 1024);
}

#[test]
fn the_table_compares_the_fits_and_gives_scatters_table() {
    let table = output("score tests/samples/plain.rep", "");
    for words in [
        "7 calls",
        "stage5:best",
        "stage5:first",
        "stage5:next",
        "kr-ring",
        "in its table",
    ] {
        assert!(table.contains(words), "{table}");
    }
}

#[test]
fn running_out_of_memory_or_time_stops_one_row_only() {
    let rows = json(
        "score --json --on 3,5 -",
        "a = malloc(8)\nb = malloc(300_000_000)",
    );
    let fields = ["status", "stopped_at", "peak_heap"].map(|field| &rows[0][field]);
    assert_eq!(json!(fields), json!(["out of memory", 2, null]));
    assert_eq!(rows[1]["status"], "ok");
    let table = output("score --on 2,4 --timeout 1e-9 traces/perl.txt", "");
    assert_eq!(table.matches("out of time").count(), 2, "{table}");
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn huge_blocks_are_not_touched() {
    let script = "s = malloc(8)\na = calloc(36, 1_000_000_000)\nb = malloc(8)\n\
                  a = realloc(a, 37_000_000_000)\ns = realloc(s, 9_000_000_000)\n\
                  a = realloc(a, 700)\nfree(a)";
    let trace = heaplab_core::trace::Trace::parse("huge", script).unwrap();
    assert_eq!(trace.names.peak_live(), 46_000_000_008);
    for contender in Allocator::all() {
        let row = score(&trace, &contender, &Settings::UNTIMED).unwrap();
        // A system that does not overcommit may refuse the address space.
        let stop = row.result.err().map(|stop| stop.cause.word());
        assert!(matches!(stop, None | Some("out of memory")), "{contender}");
    }
    // SAFETY: `getrusage` fills in a struct of plain numbers.
    let peak_kib = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage.ru_maxrss
    };
    // The compiler that builds a host counts too.
    assert!(peak_kib < 900_000, "{peak_kib} KiB were touched");
}

#[test]
fn every_allocator_replays_a_recorded_trace_correctly() {
    for contender in Allocator::all() {
        let figures = figures("git", &contender.to_string());
        assert!(figures.peak_heap > 1_000_000, "{contender}");
    }
}

#[test]
fn each_pattern_hurts_what_it_says() {
    let peak = |trace, contender| figures(trace, contender).peak_heap;
    let visits = |contender| figures("near-misses", contender).stats.unwrap().visits;
    assert!(peak("nibbled-holes", "5:best") < peak("nibbled-holes", "5:first"));
    assert!(peak("nibbled-holes", "5:best") < peak("nibbled-holes", "5:next"));
    assert!(visits("5:best") > 100 * visits("5:first"));
    assert!(2 * peak("pinned-holes", "5") > 3 * peak("pinned-holes", "scatter"));
    assert!(peak("growing-buffer", "3") > 2 * peak("growing-buffer", "4"));
}

#[test]
fn with_no_file_it_uses_the_bundled_traces_from_anywhere() {
    let folder = tempfile::tempdir().unwrap();
    let run = lab("score --on 5").current_dir(&folder).assert().success();
    assert_eq!(stdout(&run).matches("stage5:best").count(), 9 + 1);
    let texts = || {
        traces::RECORDED
            .iter()
            .chain(traces::SYNTHETIC)
            .map(|trace| trace.1)
    };
    assert!(texts().map(str::len).sum::<usize>() < 1_000_000);
    assert!(texts().all(|text| !text.contains('/')));
}

#[test]
fn the_plots_of_a_trace_share_a_scale() {
    let plot = output("score --svg --on 1,2 -", "a = malloc(32)");
    assert_eq!(plot.matches(">64 bytes</text>").count(), 2);
    // Stage 1's heap of 32 bytes is half as high as stage 2's.
    assert!(plot.contains(r#"class="curve" d="M1 122V77.0"#), "{plot}");
    assert!(plot.contains(r#"class="curve" d="M1 122V32.0"#), "{plot}");
}

#[test]
fn a_file_name_stays_text_in_the_plot() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("<b>&.txt"), "a = malloc(8)").unwrap();
    let plot = stdout(
        &lab("score --svg --on 2,5 <b>&.txt")
            .current_dir(&folder)
            .assert()
            .success(),
    );
    assert!(plot.contains("&lt;b&gt;&amp;.txt") && !plot.contains("<b>"));
    assert_eq!(plot.matches(" used</text>").count(), 2);
}

#[test]
fn bad_input_is_refused_before_any_replay() {
    let both = "score tests/samples/plain.rep tests/samples/double-free.rep";
    assert_refused(&mut lab(both), "double-free.rep, line 7");
    assert_refused(&mut lab("score --on nine"), "stage1, stage2");
    assert_refused(&mut lab("score --on 5:worst"), "first, next or best");
    assert_refused(&mut lab("score --on 4:best"), "no choice of fit");
    assert_refused(&mut lab("score --step 100"), "multiple of 16");
    assert_refused(&mut lab("score --timeout 0"), "above 0");
}

#[test]
fn a_fit_goes_to_those_that_have_a_choice_and_name_none() {
    let rows = json(
        "score --json --on 4,5,5:next --fit first -",
        "a = malloc(8)",
    );
    let fits: Vec<_> = rows.iter().map(|row| &row["fit"]).collect();
    assert_eq!(json!(fits), json!([null, "first", "next"]));
    assert_refused(&mut lab("score --on 4 --fit first"), "no choice of fit");
}

#[test]
fn the_summary_ranks_by_the_mean_and_leaves_out_those_that_did_not_finish() {
    let (traces, script) = ("--on 1,3,5 growing-buffer -", "a = malloc(300_000_000)");
    let rows = json(&format!("score --json {traces}"), script);
    let standings = json(&format!("score --json --summary {traces}"), script);
    let ranks = standings
        .iter()
        .map(|it| [&it["allocator"], &it["utilisation_rank"]]);
    assert_eq!(
        json!(ranks.collect::<Vec<_>>()),
        json!([["stage5", 1], ["stage1", 2], ["stage3", null]])
    );
    let utilisation = |entry: &serde_json::Value| entry["utilisation"].as_f64().unwrap();
    let mean = (utilisation(&rows[2]) + utilisation(&rows[5])) / 2.0;
    assert!((utilisation(&standings[0]) - mean).abs() < 1e-9);
    let speed = |at: usize| standings[at]["ops_per_second"].as_f64().unwrap();
    assert_eq!(standings[0]["speed_rank"] == 1, speed(0) >= speed(1));
}

#[test]
fn the_tables_fit_in_80_columns() {
    let long = format!("{}tests/broken", "./".repeat(50));
    let script = format!("{} = malloc(30_000_000_000)", "n".repeat(64));
    let tables = output(&format!("score --on all,{long} growing-buffer -"), &script);
    assert!(tables.contains("in its table") && tables.contains("out of memory"));
    assert!(
        tables.lines().all(|line| line.chars().count() <= 80),
        "{tables}"
    );
}
