//! Scripts as people paste them from C, and scripts that expect a call to fail.

mod common;

use common::{assert_refused, json, lab, stderr};
use heaplab_core::trace::{Spell, Trace};

/// The calls, in a script's plain spelling.
#[track_caller]
fn calls(script: &str) -> String {
    let trace = Trace::parse("f", script).unwrap();
    let texts = trace.calls.iter().map(|call| call.text(&trace.names));
    texts.collect::<Vec<_>>().join("; ")
}

#[track_caller]
fn assert_cause(script: &str, line: usize, cause: &str) {
    let message = Trace::parse("f", script).unwrap_err().to_string();
    let is_right = message.starts_with(&format!("f, line {line}: ")) && message.contains(cause);
    assert!(is_right, "{script:?} gave: {message}");
}

#[test]
fn a_whole_program_is_read() {
    let program = "\
#include <stdlib.h>
#define COUNT 3 /* rows */
/* A comment # of
   two lines: free(x) // */
int main(int argc, char *argv[])
{
    const size_t n = COUNT + 1; // not the start of a /* comment
    char *a = malloc(10), *b, **c = NULL;
    struct node *const d = (struct node *) calloc(n,
                                                  sizeof(struct node *));
    double *e =
        malloc(n * sizeof *e);
    Node *f = (Node *)(realloc(c, sizeof(c[0])));
    posix_memalign((void **)&b, 64, 1K);
    (void) malloc(24);
    free((void *)a); a = NULL; free(a);
    free(0); free(nullptr); free((Pointer)(e));
    return 0;
}";
    assert_eq!(
        calls(program),
        "a = malloc(10); d = calloc(4, 8); e = malloc(32); f = realloc(c, 8); \
         b = aligned_alloc(64, 1024); malloc(24); free(a); free(a); free(NULL); free(NULL); free(e)"
    );
    let mut walk = lab("walk 5 -");
    assert_eq!(stderr(&walk.write_stdin(program).assert().success()), "");
}

#[test]
fn sizes_are_worked_out_as_in_c() {
    for (size, value) in [
        ("2 + 3 * 4 - 10 / 3 % 2", 13),
        ("10 - 3 - 2", 5),
        ("1 << 2 + 1 | 1 ^ 3 & 6", 11),
        ("(24 + 15) & ~15", 32),
        ("-8 + +10 >> 1", 1),
        ("10UL + 1llu + 0x1Fu + 0b11 + 1'000", 1045),
        ("4K + 1MiB + 2gb", 4096 + (1 << 20) + (2 << 30)),
        ("sizeof(char) + sizeof(unsigned short int)", 3),
        ("sizeof(long unsigned) + sizeof(long double)", 24),
        ("sizeof(const uint32_t) + sizeof(int[2][3])", 28),
        ("sizeof(p) + sizeof(*p) + sizeof p[1]", 12),
        ("SUM * 2", 8),
        ("(size_t)-1", usize::MAX),
        ("SIZE_MAX / 2 + 1", 1 << 63),
    ] {
        let script = format!("#define SUM 2 + 3\nshort *p;\np = malloc({size})");
        assert_eq!(calls(&script), format!("p = malloc({value})"), "{size}");
    }
}

#[test]
fn what_is_refused_gets_its_real_cause() {
    for (line, cause) in [
        (
            "b = malloc(sizeof(struct node))",
            "size of `struct node` is unknown",
        ),
        ("Node *b = malloc(sizeof *b)", "size of `Node` is unknown"),
        ("b = malloc(sizeof(*a))", "type of `a` is unknown"),
        ("b = malloc(sizeof(void))", "`void` has no size"),
        ("b = malloc(n * 4)", "`n` has no value"),
        ("int n; b = malloc(n)", "`n` has been given no value"),
        ("b = malloc(strlen(s) + 1)", "cannot call `strlen`"),
        (
            "b = malloc(4 - 5)",
            "`-1` is not a whole number of 0 or more",
        ),
        ("b = malloc(4Kx)", "unknown suffix"),
        ("b = malloc(SIZE_MAX + 1)", "overflow"),
        ("b = malloc(SIZE_MAX * SIZE_MAX)", "overflow"),
        ("b = malloc(99999999T)", "overflow"),
        ("b = malloc(1 << 64)", "overflow"),
        ("int n = 1 << 31", "does not fit in `int`"),
        ("b = malloc(1 % 0)", "divides by zero"),
        ("b = malloc((1 - 5) / 2 + 9)", "negative operand"),
        ("b = calloc(4)", "an argument is missing"),
        ("b = malloc(8\nfree(a)", "expected `)`, found `free`"),
        ("int b = malloc(8)", "not declared as a pointer"),
        ("n = 10", "not declared as an integer"),
        ("b = a", "a block has one name"),
        ("free(a + 1)", "unmoved"),
        ("free(malloc(1))", "inside another"),
        ("a->next = malloc(8)", "plain name"),
        ("*a = 1", "plain name"),
        ("free(a[0])", "plain name"),
        ("char *rows[4];", "plain name"),
        ("if (a == NULL) return 1;", "no `if`"),
        ("for (int i = 0; i < 4; i++) {", "no `for`"),
        ("struct node { int x; };", "cannot define a type"),
        ("void f(void) {", "none but `main`"),
        ("printf(\"(%p\", a);", "unknown function `printf`"),
        ("return 0; free(a);", "after `return`"),
        ("/* free(a)", "the `/*` on line 2 has no `*/`"),
    ] {
        assert_cause(&format!("a = malloc(8)\n{line}"), 2, cause);
    }
}

#[test]
fn nesting_has_a_limit() {
    for (start, step) in [
        ("a = malloc(", "("),
        ("a = malloc(", "~"),
        ("a = malloc(", "(int)"),
        ("a = malloc(", "sizeof(int["),
        ("a = malloc(sizeof", "*"),
        ("a = ", "("),
        ("free(", "("),
    ] {
        assert_cause(
            &(start.to_owned() + &step.repeat(5000)),
            1,
            "at most 64 deep",
        );
    }
    assert_cause("#define N N\na = malloc(N)", 2, "defined by itself");
    let doubling = (0..40).map(|n| format!("#define M{} M{n} | M{n}\n", n + 1));
    let script = format!(
        "#define M0 1\n{}a = malloc(M40)",
        doubling.collect::<String>()
    );
    assert_cause(&script, 42, "too many others");
}

#[test]
fn c_takes_no_meaning_from_a_plain_script() {
    for name in [
        "int", "const", "sizeof", "if", "return", "free", "nullptr", "größe",
    ] {
        let script = format!("{name} = malloc(1); {name} = realloc({name}, 2); free({name})");
        assert_eq!(calls(&script.replace("; ", "\n")), script);
    }
    assert_eq!(
        calls("#define a /* 5\n#define _1 2\na = MALLOC(010) # /*\nb = calloc(_1, 0x_1B_)"),
        "a = malloc(10); b = calloc(1, 27)"
    );
}

/// The `realloc` and the next `malloc` fail in stage 3's 1024 bytes.
const EXPECTS_FAILURE: &str =
    "a = malloc(24)\nb = realloc(a, 2000)\nfree(a)\nc = malloc(2000)\nc = malloc(20)";

#[test]
fn a_script_may_expect_a_call_to_fail() {
    let mut walk = lab("walk 3 -");
    let told = stderr(&walk.write_stdin(EXPECTS_FAILURE).assert().success());
    assert!(told.starts_with("note: the trace outgrows") && told.lines().count() == 1);
    let frames = json("walk 3 - --json", EXPECTS_FAILURE);
    assert_eq!(frames[1]["blocks"][0]["name"], "a");
    assert_eq!(frames[2]["blocks"][0]["size"], 1024);

    let hopeless = EXPECTS_FAILURE.replace("2000", "1 << 60");
    let mut score = lab("score --on 5 -");
    assert_eq!(stderr(&score.write_stdin(hopeless).assert().success()), "");
}

#[test]
fn where_the_call_succeeds_that_script_is_wrong() {
    for command in ["walk 5 -", "walk 5 - --json", "score --on 5 -"] {
        assert_refused(
            lab(command).write_stdin(EXPECTS_FAILURE),
            "<stdin>, line 3: `a` is no longer live: line 2 gave it to realloc, which succeeded",
        );
    }
    let twice = "a = malloc(24)\nb = realloc(a, 2000)\nfree(a)\nfree(a)";
    assert_refused(
        lab("walk 3 -").write_stdin(twice),
        "line 4: double free of `a`",
    );
}

#[test]
fn a_real_leak_is_reported_with_its_line() {
    for (command, lines, line) in [
        ("walk 3 -", "a = malloc(8)", 2),
        ("score --on 4,5 -", "a = malloc(8)\na = malloc(8)", 2),
        ("walk 3 -", "a = NULL", 2),
        ("walk 3 -", "b = realloc(a, 2000)\na = malloc(8)", 3),
        ("walk 3 -", "a = realloc(a, 2000)\na = malloc(8)", 3),
        ("walk 3 -", "c = malloc(2000)\nc = malloc(8)\na = 0", 4),
    ] {
        let script = format!("a = malloc(8)\n{lines}");
        let told = stderr(&lab(command).write_stdin(script).assert().success());
        let warning = format!("warning: <stdin>, line {line}: `a` still holds a block");
        assert!(
            told.starts_with(&warning) && told.matches("warning").count() == 1,
            "{lines}: {told}"
        );
    }
}

#[test]
fn a_block_is_drawn_with_no_name_once_it_has_none() {
    let frames = json("walk 3 - --json", "a = malloc(8)\na = NULL\nmalloc(8)");
    assert_eq!(frames[0]["blocks"][0]["name"], "a");
    for block in &frames[1]["blocks"].as_array().unwrap()[..2] {
        assert!(block["used"] == true && block["name"].is_null());
    }
}
