//! The values of options that `walk` and `score` share.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

pub fn step(text: &str) -> Result<usize> {
    let step: usize = text.parse()?;
    ensure!(
        step.is_multiple_of(16) && (64..=1 << 30).contains(&step),
        "a step is a multiple of 16, from 64 bytes to 1 GiB"
    );
    Ok(step)
}

pub fn seconds(text: &str) -> Result<Duration> {
    let time = Duration::try_from_secs_f64(text.parse()?).ok();
    time.filter(|time| !time.is_zero())
        .context("give a number of seconds above 0")
}
