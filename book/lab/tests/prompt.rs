//! The prompt of `cargo lab walk`, in a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::ptr::null_mut;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// The paths that `env!` gives must follow a move: see .cargo/config.toml.
const _: Option<&str> = option_env!("REBUILD_IF_MOVED");

const UP: &str = "\x1b[A";
const LEFT: &str = "\x1b[D";
const CTRL_C: &str = "\x03";
/// The editor turns bracketed paste on each time that it is ready for a line.
const READY: &str = "\x1b[?2004h";

struct Terminal {
    lab: Child,
    keyboard: File,
    screen: Receiver<u8>,
}

impl Terminal {
    /// `walk 3`, at its first prompt. Its output goes to the terminal, or to `out`.
    fn open(out: Option<File>) -> Terminal {
        let (mut ours, mut theirs) = (0, 0);
        // SAFETY: `openpty` fills in two new descriptors, which are ours to own.
        let [keyboard, terminal] = unsafe {
            let result = libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), null_mut());
            assert_eq!(result, 0);
            [ours, theirs].map(|fd| File::from_raw_fd(fd))
        };
        let stream = || Stdio::from(terminal.try_clone().unwrap());
        let mut command = Command::new(env!("CARGO_BIN_EXE_heaplab"));
        command.args(["walk", "3"]).env("TERM", "xterm");
        command.stdin(stream()).stderr(stream());
        command.stdout(out.map_or_else(stream, Stdio::from));
        // SAFETY: the child makes two system calls, to take the terminal as its own.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            })
        };
        let (send, screen) = channel();
        let bytes = std::io::BufReader::new(keyboard.try_clone().unwrap()).bytes();
        std::thread::spawn(move || bytes.map_while(Result::ok).try_for_each(|b| send.send(b)));
        let lab = command.spawn().unwrap();
        let mut terminal = Terminal {
            lab,
            keyboard,
            screen,
        };
        terminal.press("");
        terminal
    }

    /// What is printed in answer to `keys`, up to the next prompt.
    fn press(&mut self, keys: &str) -> String {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        let mut shown = String::new();
        while !shown.ends_with(READY) {
            let byte = self.screen.recv_timeout(Duration::from_secs(120));
            shown.push(
                byte.unwrap_or_else(|_| panic!("no prompt after {shown:?}"))
                    .into(),
            );
        }
        shown.replace('\r', "")
    }

    #[track_caller]
    fn answers(&mut self, line: &str, words: &str) -> String {
        let shown = self.press(&format!("{line}\r"));
        assert!(shown.contains(words), "{line:?} gave {shown:?}");
        shown
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.lab.kill().and_then(|()| self.lab.wait());
    }
}

#[test]
fn a_line_can_be_recalled_and_edited_and_ctrl_c_loses_only_that_line() {
    let mut terminal = Terminal::open(None);
    terminal.answers("a = malloc(24)", "payload at 16");
    terminal.answers(
        &format!("{UP}{LEFT}0\x01\x04b"),
        "b = malloc(240)  -> payload",
    );
    terminal.answers("c = calloc(2,", "");
    assert!(
        terminal
            .press(&format!("8{CTRL_C}"))
            .contains("calls are kept")
    );
    terminal.answers("script", "\na = malloc(24)\nb = malloc(240)\n\x1b");
    terminal.keyboard.write_all(b"\x04").unwrap();
    assert!(terminal.lab.wait().unwrap().success());
}

#[test]
fn the_prompt_survives_mistakes_knows_what_failed_and_can_undo() {
    let mut terminal = Terminal::open(None);
    terminal.answers("a = malloc(24)", "payload at 16");
    terminal.answers("free(a); free(x)", "error: unknown name `x`");
    terminal.answers("b = realloc(a, 5000)", "failed");
    terminal.answers("free(a)", "1024 bytes: 1024 free");
    terminal.answers("undo", "back to: b = realloc(a, 5000)");
    assert!(
        !terminal
            .answers("b = realloc(a, 8)", "payload")
            .contains("warning")
    );
    terminal.answers("free(b); free(a)", "`a` is no longer live");
    terminal.answers("b = NULL", "line 4: `b` still holds a block");
    terminal.answers("reset", "back to a new heap");
    let pasted = "\x1b[200~/* Two\rlines. */\rint *p = calloc(2,\r  sizeof *p);\rfree(p);\x1b[201~";
    assert!(
        terminal
            .answers(pasted, "p = calloc(2, 4)")
            .contains("1024 free")
    );
}

#[test]
fn neither_typing_ahead_nor_a_signal_loses_a_line() {
    let mut terminal = Terminal::open(None);
    terminal.answers("a = malloc(24)\rb = malloc(24)", "payload at 16");
    assert!(terminal.press("").contains("payload at 64"));
    // SAFETY: the process is our own child, and has not been waited for.
    unsafe { libc::kill(terminal.lab.id() as i32, libc::SIGINT) };
    let shown = terminal.press("free(b)\r");
    assert!(shown.contains("48 used") || terminal.press("").contains("48 used"));
}

#[test]
fn only_the_heaps_go_to_a_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut terminal = Terminal::open(file.reopen().ok());
    terminal.answers("a = malloc(0x18)", "a = malloc(0x18)");
    let text = std::fs::read_to_string(&file).unwrap();
    assert!(text.starts_with("a = malloc(24)  -> payload") && !text.contains('\x1b'));
}
