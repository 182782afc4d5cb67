//! The two trace formats, as people save them and as they get them wrong.

use std::io::{self, Read};

use std::sync::LazyLock;

use heaplab::running::allocator::Allocator;
use heaplab::running::score::{Settings, score};
use heaplab_core::trace::{Spell, Trace};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn calls(trace: &Trace) -> Vec<String> {
    trace
        .calls
        .iter()
        .map(|call| call.text(&trace.names))
        .collect()
}

fn sample(name: &str) -> anyhow::Result<Trace> {
    heaplab::running::traces::open(format!("tests/samples/{name}.rep").as_ref())
}

#[track_caller]
fn assert_refused(text: &str, line: usize, cause: &str) {
    let message = Trace::parse("f", text).unwrap_err().to_string();
    let is_right = message.starts_with(&format!("f, line {line}: ")) && message.contains(cause);
    assert!(is_right, "{text:?} gave: {message}");
}

#[test]
fn the_samples_give_their_figures() {
    for (name, ops, peak_live, warnings) in [
        ("plain", 7, 390, 0),
        ("untidy", 7, 390, 0),
        ("quirks", 8, 628, 1),
    ] {
        let trace = sample(name).unwrap();
        let found = (
            trace.calls.len(),
            trace.names.peak_live(),
            trace.warnings.len(),
        );
        assert_eq!(found, (ops, peak_live, warnings), "{name}");
    }
    let refusal = |name| sample(name).unwrap_err().to_string();
    assert!(refusal("double-free").ends_with("line 7: double free of id 0, which line 6 freed"));
    assert!(refusal("cut-short").ends_with("the header counts 4 operations and the file has 2"));
}

#[test]
fn each_oddity_of_a_rep_file_has_its_meaning() {
    let trace = sample("quirks").unwrap();
    assert_eq!(
        calls(&trace).join("; "),
        "p0 = malloc(64); p1 = malloc(64); free(NULL); p2 = realloc(NULL, 500); \
         p0 = realloc(p0, 0); free(p1); p1 = malloc(10); free(p2)"
    );
    assert!(trace.warnings[0].contains("line 13: the file has 1 more operation than the 8"));
}

#[test]
fn bad_scripts_get_their_line_and_cause() {
    for (line, cause) in [
        ("free(b)", "unknown name `b`"),
        ("free(A)", "unknown name `A`"),
        ("b = realloc(c, 1)", "unknown name `c`"),
        ("b = malloc(-1)", "`-1` is not a whole number"),
        ("b = malloc(1.5)", "`1.5` is not a whole number"),
        ("b = malloc(0x)", "`0x` is not a number"),
        ("b = malloc(18446744073709551616)", "too large"),
        ("b = malloc(1,024)", "`NAME = malloc(SIZE)`"),
        ("b = malloc()", "an argument is missing"),
        ("b = malloc(2", "cut off"),
        ("b = mal", "expected a call"),
        ("b = free(a)", "`free(NAME)`"),
        ("b = new(8)", "unknown function `new`"),
        ("2b = malloc(8)", "is not a name"),
        ("NULL = malloc(8)", "NULL cannot be assigned"),
        ("b = aligned_alloc(48, 8)", "not a power of two"),
        ("free(a) free(a)", "expected `;` or the end of the line"),
        ("\x1b[2J(1)", "`\\u{1b}`"),
        ("b\0 \0=\0", "UTF-16"),
    ] {
        assert_refused(
            &format!("a = malloc(8)\r\n\r\n# comment\r\n{line}"),
            4,
            cause,
        );
    }
    let freed = "a = malloc(8)\nfree(a)\n";
    assert_refused(
        &format!("{freed}free(a)"),
        3,
        "double free of `a`, which line 2 freed",
    );
    assert_refused(
        &format!("{freed}a = realloc(a, 1)"),
        3,
        "which line 2 freed",
    );
    assert_refused(
        "a = malloc(8)\nb = realloc(a, 0)\nfree(a)",
        3,
        "which line 2 freed",
    );
}

#[test]
fn bad_rep_files_get_their_line_and_cause() {
    for (line, cause) in [
        ("f 3", "unknown id 3"),
        ("a 0", "no earlier size"),
        ("a -1 8", "the id: `-1`"),
        ("a 0 8x", "the size: `8x`"),
        ("r 0", "expected `a ID SIZE`"),
        ("x 0 8", "expected `a ID SIZE`"),
        ("a 0 8 8", "expected `a ID SIZE`"),
    ] {
        assert_refused(&format!("0\n1\n1\n0\n{line}"), 5, cause);
    }
    assert_refused("0\n1\n", 2, "cut off");
    assert_refused("0\n1\n1\na 0 8", 4, "header line 4 of 4");
    assert_refused("0\n1\n-1\n0", 3, "the number of operations");
    assert_refused("0\n1\n50000001\n0", 3, "at most 50000000");
    assert!(Trace::parse("EMPTY.REP", "").is_err());
}

#[test]
fn no_number_in_a_file_sizes_an_allocation() {
    let text = "0\n4000000000\n2\n0\na 3999999999 8\nf 3999999999";
    let trace = Trace::parse("f", text).unwrap();
    assert_eq!(trace.calls[0].result().unwrap().index(), 0);
    assert_refused("0\n1\n50000000\n0\na 0 8", 5, "the file has 1");
}

#[test]
fn endless_input_is_refused() {
    let refusal = |byte| {
        Trace::read("f", &mut io::repeat(byte))
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(0).contains("not text"));
    assert!(refusal(b'a').contains("a line may have at most"));
}

#[test]
fn a_block_that_loses_its_name_stays_live_with_one_warning() {
    let trace = Trace::parse("f", "a = malloc(1)\na = malloc(2)\na = malloc(4)").unwrap();
    let leak = trace.settle("stage5", [false; 3]).unwrap().unwrap();
    assert!(leak.starts_with("f, line 2: `a` still holds a block"));
    assert_eq!(trace.names.peak_live(), 7);
}

#[test]
fn a_comment_may_be_in_any_encoding() {
    let trace = Trace::read("f", &mut &b"# caf\xe9\na = malloc(1)"[..]).unwrap();
    assert_eq!(calls(&trace), ["a = malloc(1)"]);
}

/// Hands over one byte at a time, as a slow pipe might.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(1).read(into)
    }
}

/// Lines of words, saved in one of the ways that `seed` picks.
fn saved(lines: &[Vec<String>], seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let newline = random.choice(["\n", "\r\n", "\r"]).unwrap();
    let mut text = String::new();
    for words in lines {
        for word in words {
            text += random.choice([" ", "\t", "  "]).unwrap();
            let is_keyword = !word.starts_with('p');
            text += &if is_keyword && random.bool() {
                word.to_uppercase()
            } else {
                word.clone()
            };
        }
        text += random.choice(["", " ", " # (é", "// ;"]).unwrap();
        text += &newline.repeat(random.usize(1..3));
    }
    let text = if random.bool() {
        text.trim_end()
    } else {
        &text
    };
    let marked = format!("\u{feff}{text}");
    match random.usize(..4) {
        0 => text.into(),
        1 => marked.into(),
        2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    }
}

fn words(line: &str) -> Vec<String> {
    line.split(' ').map(String::from).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1024),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn both_formats_read_the_same_however_they_are_saved(
        steps in prop::collection::vec((0..6usize, 1..5000u64, any::<bool>()), 0..40),
        seed: u64,
    ) {
        let (mut script, mut expected) = (Vec::new(), Vec::new());
        let mut rep = ["0", "6", &steps.len().to_string(), "1"].map(words).to_vec();
        let (mut sizes, mut peak_live) = ([0; 6], 0);
        for (id, size, frees) in steps {
            let (plain, spaced, operation, size) = match sizes[id] {
                0 => (format!("p{id} = malloc({size})"), format!("p{id} = malloc ( {size:#x} )"), format!("a {id} {size}"), size),
                _ if frees => (format!("free(p{id})"), format!("free ( p{id} ) ;"), format!("f {id}"), 0),
                _ => (format!("p{id} = realloc(p{id}, {size})"), format!("p{id}=realloc(p{id},{size});"), format!("r {id} {size}"), size),
            };
            expected.push(plain);
            script.push(words(&spaced));
            rep.push(words(&operation));
            sizes[id] = size;
            peak_live = sizes.iter().sum::<u64>().max(peak_live);
        }
        for lines in [script, rep] {
            let trace = Trace::read("f", &mut Trickle(&saved(&lines, seed))).unwrap();
            prop_assert_eq!(&calls(&trace), &expected);
            prop_assert_eq!(trace.names.peak_live(), peak_live);
        }
    }

    #[test]
    fn a_damaged_file_is_refused_by_line_or_else_is_safe_to_replay(
        is_rep: bool,
        damage in prop::collection::vec((0..200usize, prop::sample::select(&b"abrf012 -(),=#\n\xff"[..])), 0..4),
        length in 1..200usize,
    ) {
        let mut bytes = match is_rep {
            true => include_bytes!("samples/quirks.rep").to_vec(),
            false => b"a=malloc(1)\nb=calloc(2,2)\nr=realloc(a,20)\nfree(b)\nfree(r)\n".to_vec(),
        };
        bytes.truncate(length);
        for (at, byte) in damage {
            let at = at % bytes.len();
            bytes[at] = byte;
        }
        match Trace::read("f", &mut &bytes[..]) {
            Err(error) => prop_assert!(error.to_string().starts_with("f, line ")),
            Ok(trace) if trace.settle("stage5", std::iter::repeat(false)).is_err() => {}
            Ok(trace) => {
                static STAGE: LazyLock<Allocator> = LazyLock::new(|| "5".parse().unwrap());
                let row = score(&trace, &STAGE, &Settings::UNTIMED).unwrap();
                prop_assert!(row.result.is_ok());
                let peak_live = row.history.iter().map(|point| point.live as u64).max();
                prop_assert_eq!(trace.names.peak_live(), peak_live.unwrap_or(0));
            }
        }
    }
}
