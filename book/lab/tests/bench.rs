//! `cargo lab bench`, on loads too small to measure anything.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

use assert_cmd::cargo::cargo_bin_cmd;

#[test]
#[ignore = "builds a preload library and runs eight loads, so only with `-- --ignored`"]
fn every_synthetic_load_gives_glibcs_output_on_stage_7() {
    let loads = [
        "churn", "trees", "buffers", "large", "ramp", "threads", "handoff", "holes-1m",
    ];
    let folder = tempfile::tempdir().unwrap();
    let run = cargo_bin_cmd!()
        .args([
            "bench",
            "--on",
            "7",
            "--runs",
            "1",
            "--shrink",
            "1000",
            "--timeout",
            "120",
            "--json",
        ])
        .args(loads.iter().flat_map(|load| ["--load", load]))
        .arg("--save")
        .arg(folder.path())
        .assert()
        .success();
    let results: serde_json::Value = serde_json::from_slice(&run.get_output().stdout).unwrap();
    let cells = results["cells"].as_array().unwrap();
    assert_eq!(cells.len(), 2 * loads.len());
    for (pair, load) in cells.chunks(2).zip(loads) {
        assert_eq!(
            [
                &pair[0]["allocator"],
                &pair[1]["allocator"],
                &pair[1]["load"]
            ],
            ["glibc", "stage7", load]
        );
        assert_eq!(pair[0]["time_ratio"], 1.0);
        assert!(pair[1]["failure"].is_null() && pair[1]["peak_rss"].as_u64() > Some(0));
    }
    let saved = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(saved("bench.json").as_bytes(), run.get_output().stdout);
    assert!(saved("bench.md").contains("| mean: all "));
    assert_eq!(saved("bench.svg").matches("<circle").count(), cells.len());
}

#[test]
fn an_unknown_name_gets_the_known_ones() {
    for (option, known) in [
        ("--on", ["mimalloc", "stage7"]),
        ("--load", ["churn", "sqlite3"]),
    ] {
        let run = cargo_bin_cmd!()
            .args(["bench", option, "nonesuch"])
            .assert()
            .code(2)
            .stdout("");
        let message = String::from_utf8_lossy(&run.get_output().stderr);
        assert!(known.iter().all(|name| message.contains(name)), "{message}");
    }
}

#[test]
#[ignore = "replays every recorded trace twice, so only with `-- --ignored`"]
fn stage_6_needs_no_more_memory_than_stage_5_on_the_recorded_traces() {
    use heaplab::running::score::{Settings, score};
    use heaplab::running::traces;

    for (name, _) in traces::RECORDED {
        let trace = traces::get(name).unwrap();
        let [five, six] = ["stage5", "stage6"].map(|stage| {
            let row = score(&trace, &stage.parse().unwrap(), &Settings::UNTIMED).unwrap();
            row.utilisation().unwrap()
        });
        assert!(six >= five, "{name}: {six} against {five}");
    }
}
