//! The root of the recorder's preload library. `build.rs` compiles it.

#![no_std]

mod hooks;
#[path = "../../../../core/src/recording/log.rs"]
mod log;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}
