//! Real programs give the same output on this stage as on glibc.
//!
//! The ignored tests need more than a base system; `-- --ignored` runs them.
//! The jobs are small, since stages 2 to 4 search every block on every call.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

use std::fs;
use std::path::Path;

use assert_cmd::Command;

/// Runs `script` in an empty folder, on glibc and then on this stage.
fn same_as_on_glibc(shell: &str, script: &str) {
    let test = std::thread::current().name().unwrap().to_owned();
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}-{test}", env!("CARGO_PKG_NAME")));
    let [expected, found] =
        [Command::new(shell), common::preload::on_stage(shell)].map(|mut command| {
            let _ = fs::remove_dir_all(&folder);
            fs::create_dir_all(&folder).unwrap();
            command
                .args(["-ec", script])
                .current_dir(&folder)
                .env("LC_ALL", "C");
            let output = command.assert().success().get_output().clone();
            [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned())
        });
    assert!(!expected[0].is_empty(), "the job printed nothing");
    assert_eq!(
        found, expected,
        "the output on this stage (left) must be that on glibc (right)"
    );
}

#[test]
fn ls() {
    same_as_on_glibc(
        "sh",
        r#"for d in a b c a/d a/e; do mkdir -p top/$d; (cd top/$d; touch $(seq 60)); done
           ls -lR --time-style=+ top"#,
    );
}

#[test]
fn sort() {
    same_as_on_glibc(
        "sh",
        "seq 30000 | sed 's/\\(.\\)\\(.*\\)/\\2 \\1/' | sort -S 1M -T . | cksum",
    );
}

#[test]
#[ignore = "runs bash, so only with `-- --ignored`"]
fn bash_pipelines() {
    same_as_on_glibc(
        "bash",
        r#"set -o pipefail; declare -A seen
           for i in {1..600}; do seen[k$((i * i % 97))]+="$i "; done
           for k in "${!seen[@]}"; do echo "$k $(wc -w <<< "${seen[$k]}")"; done |
               sort | tr k K | uniq -c | cat <(echo start) -"#,
    );
}

#[test]
#[ignore = "runs git, so only with `-- --ignored`"]
fn git() {
    same_as_on_glibc(
        "sh",
        r#"export GIT_CONFIG_GLOBAL=/dev/null GIT_AUTHOR_DATE='1000000000 +0000'
           export GIT_COMMITTER_DATE="$GIT_AUTHOR_DATE"
           git init -q -b main; git config user.name test; git config user.email test@example.com
           for i in 1 2 3 4 5; do
               seq $i $i 2000 > numbers; seq $i > file$i; git add .; git commit -qm "step $i"
           done
           git gc -q; git fsck; git log --stat; git diff HEAD~2 | cksum"#,
    );
}

#[test]
#[ignore = "runs gcc, so only with `-- --ignored`"]
fn gcc() {
    same_as_on_glibc(
        "sh",
        r#"echo 'int printf(const char *, ...);
                 static int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
                 int main(void) { printf("%d", fib(20)); }' > fib.c
           gcc -O1 -S fib.c; cat fib.s; gcc fib.s -o fib; ./fib"#,
    );
}

#[test]
#[ignore = "runs perl, so only with `-- --ignored`"]
fn perl() {
    same_as_on_glibc(
        "sh",
        r#"perl -e 'my %h; push @{$h{$_ * $_ % 211}}, "x" x ($_ % 90) for 1..3000;
                    delete $h{$_} for grep { $_ % 3 } keys %h;
                    print "$_ ", length(join "-", @{$h{$_}}), "\n" for sort keys %h'"#,
    );
}

#[test]
#[ignore = "runs sqlite3, so only with `-- --ignored`"]
fn sqlite3() {
    same_as_on_glibc(
        "sh",
        r#"sqlite3 test.db "create table t as with recursive n(i) as
               (select 1 union all select i + 1 from n where i < 5000)
               select i, printf('%.*c', i % 70, 'x') || i as s from n;
             create index by_s on t(s); delete from t where i % 3 = 0; vacuum;
             select i % 7, count(*), length(group_concat(s)) from t group by 1;
             pragma integrity_check""#,
    );
}

#[test]
#[ignore = "runs xz, so only with `-- --ignored`"]
fn threaded_xz() {
    same_as_on_glibc(
        "sh",
        "seq 400000 > in; xz -1 -T4 --block-size=200000 -k in; cksum in.xz; xz -dc -T4 in.xz | cmp - in",
    );
}

#[test]
#[ignore = "runs python3, so only with `-- --ignored`"]
fn python3() {
    // A version manager's wrapper script would spend longer than the job.
    let find = ["-c", "import sys; print(sys.executable, end='')"];
    let python = Command::new("python3").args(find).unwrap().stdout;
    let python = String::from_utf8(python).unwrap().replace('\'', r"'\''");
    let job = r#"
import _thread
rows = {str(i): [i, "x" * (i % 40), (i / 3,)] for i in range(1000)}
done = _thread.allocate_lock()
done.acquire()
_thread.start_new_thread(lambda: ([rows.pop(str(i)) for i in range(0, 1000, 3)], done.release()), ())
done.acquire()
print(len(repr(sorted(rows.items()))), 7 ** 500)"#;
    same_as_on_glibc(
        "sh",
        &format!("PYTHONMALLOC=malloc '{python}' -S -c '{job}'"),
    );
}
