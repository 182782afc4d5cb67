//! The allocators that the pages name. Each is built once, however many figures it is in.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use heaplab::running::allocator::Allocator;

static KNOWN: Mutex<BTreeMap<String, Allocator>> = Mutex::new(BTreeMap::new());
/// The step that the latest wrong try was made from.
static ORIGINAL: Mutex<String> = Mutex::new(String::new());

/// Makes `attempt`, a changed copy of `step`, the allocator of that name.
pub fn define_attempt(attempt: Allocator, step: &str) {
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    known.insert(attempt.name().to_owned(), attempt);
    *ORIGINAL.lock().unwrap_or_else(PoisonError::into_inner) = step.to_owned();
}

/// What a reader can run for `name`. A wrong try exists only while the book is built,
/// so the step that it was made from takes its place.
pub fn for_readers(name: &str) -> Result<Allocator> {
    let original = ORIGINAL
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .clone();
    get(&name.replacen("attempt", &original, 1))
}

pub fn get(name: &str) -> Result<Allocator> {
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if !known.contains_key(name) {
        known.insert(name.to_owned(), name.parse()?);
    }
    Ok(known[name].clone())
}
