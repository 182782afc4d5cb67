//! `cargo lab`, or `heaplab` once installed.

fn main() -> std::process::ExitCode {
    heaplab::commands::main()
}
