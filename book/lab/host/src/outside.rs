//! [`Heap`] for the process's own `malloc`, of which we know only the addresses
//! that it gives.

use std::ffi::{CStr, c_int, c_void};
use std::mem::{transmute, zeroed};
use std::ops::Range;
use std::ptr;

/// An allocator for the host's own needs, which uses neither `malloc` nor the break.
pub use dlmalloc::GlobalDlmalloc as Elsewhere;
use heaplab_core::heap::{Blocks, Handle, Heap, Live, Setup, Stats};
use heaplab_core::message::Reply;

use crate::footprint::Footprint;
use crate::wire;

type Pointer = *mut c_void;
type OneSize = unsafe extern "C" fn(usize) -> Pointer;
type TwoSizes = unsafe extern "C" fn(usize, usize) -> Pointer;
type Realloc = unsafe extern "C" fn(Pointer, usize) -> Pointer;
type Free = unsafe extern "C" fn(Pointer);
type PosixMemalign = unsafe extern "C" fn(*mut Pointer, usize, usize) -> c_int;

pub struct Outside {
    malloc: Option<OneSize>,
    free: Option<Free>,
    calloc: Option<TwoSizes>,
    realloc: Option<Realloc>,
    posix_memalign: Option<PosixMemalign>,
    aligned_alloc: Option<TwoSizes>,
    /// `None` while the calls are timed, when the live bytes stand in for it.
    footprint: Option<Footprint>,
    live_bytes: usize,
}

impl Outside {
    pub fn new(setup: &Setup) -> Outside {
        // SAFETY: each name is that of a C function with this signature, and a
        // null pointer becomes `None`.
        unsafe {
            Outside {
                malloc: transmute::<Pointer, Option<OneSize>>(function(c"malloc")),
                free: transmute::<Pointer, Option<Free>>(function(c"free")),
                calloc: transmute::<Pointer, Option<TwoSizes>>(function(c"calloc")),
                realloc: transmute::<Pointer, Option<Realloc>>(function(c"realloc")),
                posix_memalign: transmute::<Pointer, Option<PosixMemalign>>(function(
                    c"posix_memalign",
                )),
                aligned_alloc: transmute::<Pointer, Option<TwoSizes>>(function(c"aligned_alloc")),
                footprint: (!setup.is_timed).then(Footprint::default),
                live_bytes: 0,
            }
        }
    }

    fn taken(&mut self, payload: Pointer, size: usize) -> Option<Handle> {
        let address = Some(payload.expose_provenance()).filter(|&address| address != 0)?;
        self.live_bytes += size;
        if let Some(footprint) = &mut self.footprint {
            footprint.add(address..address.saturating_add(size.max(1)));
        }
        Some(Handle(address as u64))
    }

    fn given_back(&mut self, live: Live) {
        let address = live.handle.0 as usize;
        self.live_bytes -= live.size;
        if let Some(footprint) = &mut self.footprint {
            footprint.forget_if_unmapped(address..address + live.size);
        }
    }
}

/// The function of this name in the library that `malloc` comes from, or null.
/// One that a library lacks would come from glibc, whose blocks must not mix with its own.
fn function(name: &CStr) -> Pointer {
    let find = |name: &CStr| {
        // SAFETY: `name` is a C string, and `info` is plain data for `dladdr` to fill in.
        unsafe {
            let (function, mut info) = (libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()), zeroed());
            libc::dladdr(function, &mut info);
            (function, info.dli_fbase)
        }
    };
    match find(name) {
        (function, library) if library == find(c"malloc").1 => function,
        _ => ptr::null_mut(),
    }
}

/// The function, or else the end of the host.
fn needed<F>(function: Option<F>, name: &str) -> F {
    function.unwrap_or_else(|| {
        wire::last_words(&Reply::Incorrect(format!("the library has no `{name}`")))
    })
}

fn payload(live: Live) -> Pointer {
    ptr::with_exposed_provenance_mut(live.handle.0 as usize)
}

impl Heap for Outside {
    fn allocate(&mut self, size: usize) -> Option<Handle> {
        // SAFETY: any size may be asked for.
        let payload = unsafe { needed(self.malloc, "malloc")(size) };
        self.taken(payload, size)
    }

    /// Prefers `posix_memalign`, since `aligned_alloc` may refuse a size that is
    /// no multiple of the alignment.
    fn allocate_aligned(&mut self, size: usize, align: usize) -> Option<Handle> {
        let mut payload = ptr::null_mut();
        // SAFETY: any size may be asked for, and a trace's alignments are powers of two.
        unsafe {
            match self.posix_memalign {
                Some(function) => _ = function(&mut payload, align.max(size_of::<Pointer>()), size),
                None => payload = needed(self.aligned_alloc, "aligned_alloc")(align, size),
            }
        }
        self.taken(payload, size)
    }

    fn allocate_zeroed(&mut self, count: usize, size: usize) -> Option<Handle> {
        // SAFETY: any sizes may be asked for.
        let payload = unsafe { needed(self.calloc, "calloc")(count, size) };
        self.taken(payload, count.wrapping_mul(size))
    }

    unsafe fn reallocate(&mut self, old: Live, size: usize) -> Option<Handle> {
        // SAFETY: the caller promises that it is live.
        let new = unsafe { needed(self.realloc, "realloc")(payload(old), size) };
        if !new.is_null() {
            self.given_back(old);
        }
        self.taken(new, size)
    }

    unsafe fn free(&mut self, live: Live) {
        // SAFETY: the caller promises that it is live.
        unsafe { needed(self.free, "free")(payload(live)) };
        self.given_back(live);
    }

    unsafe fn usable_size(&self, live: Live) -> usize {
        live.size.max(1)
    }

    fn pieces(&self, live: Live, each: &mut dyn FnMut(Range<usize>)) {
        if let Some(footprint) = &self.footprint {
            let offset = footprint.offset(live.handle.0 as usize);
            each(offset..offset + live.size);
        }
    }

    fn is_plain_c(&self) -> bool {
        true
    }

    fn size(&self) -> usize {
        (self.footprint.as_ref()).map_or(self.live_bytes, Footprint::size)
    }

    /// One span, as in stage 1. The lab knows where the payloads lie in it.
    fn walk(&self, blocks: &mut Blocks) {
        if self.size() > 0 {
            blocks.push(0, self.size(), 0, "opaque", []);
        }
    }

    fn check(&self) -> anyhow::Result<()> {
        Ok(())
    }

    fn stats(&self) -> Option<Stats> {
        None
    }

    fn last_search(&self) -> Vec<usize> {
        Vec::new()
    }
}
