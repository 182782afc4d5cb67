//! Gives each busy thread a cache of its own, and takes it back as the thread ends.

use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

use libc::pthread_key_t;

use super::lock::with_heap;
use super::tls;
use crate::Heap;
use crate::cache::{Cache, Caller, Inbox};
use crate::pages::Pages;

/// A thread's word points at its cache. Until it has one, the word counts its visits.
/// One that makes fewer than this many is served with blocks, and needs no cache.
const BUSY: usize = 32;
/// The word of a thread that is ending. No cache has so low an address.
const ENDED: usize = BUSY + 1;

/// A pthread key, for its destructor. Rust's own destructors would allocate.
static KEY: OnceLock<pthread_key_t> = OnceLock::new();

/// For slots of up to 512 bytes. Full, they hold 9 MiB; with larger slots it would be far
/// more, and the lock is a smaller part of those calls. It is set under the lock.
static INBOXES: OnceLock<[Inbox; 32]> = OnceLock::new();

/// The calling thread.
pub struct Thread;

impl Caller for Thread {
    #[inline(always)]
    fn cache(&mut self) -> Option<&mut Cache> {
        let word = tls::get();
        // SAFETY: a word that is no count points at this thread's own cache. Each call
        // has one `Thread`, and never calls the allocator, so this is the only reference.
        (word.addr() > ENDED).then(|| unsafe { &mut *word.cast() })
    }

    #[inline(never)]
    fn visit<R>(&mut self, work: impl FnOnce(&mut Pages, Option<&mut Cache>) -> R) -> R {
        if tls::get().addr() < ENDED {
            count_visit();
        }
        with_heap(|heap| work(&mut heap.pages, self.cache()))
    }
}

/// Lets a walk see this thread's free slots. Other threads' look as if in use.
pub fn empty_cache() {
    Thread.visit(|pages, cache| cache.map(|cache| cache.cut_back(pages, 0)));
}

/// The first visit asks for `at_thread_end` to be called, and a later one makes the cache.
#[cold]
fn count_visit() {
    let (visits, Some(&key)) = (tls::get().addr(), KEY.get()) else {
        return;
    };
    // First, because `pthread_setspecific` may allocate.
    tls::set(ptr::without_provenance_mut(visits + 1));
    // SAFETY: the key exists. Its value only has to be other than null.
    if visits == 0 && unsafe { libc::pthread_setspecific(key, ptr::dangling()) } != 0 {
        tls::set(ptr::without_provenance_mut(ENDED));
    } else if visits == BUSY {
        let cache = with_heap(new_cache);
        tls::set(cache.map_or(ptr::null_mut(), NonNull::as_ptr));
    }
}

/// A cache is a block, aligned so as to share no line of the processor's cache. It starts
/// as a copy of the heap's, which is never used. Building one could overflow a small stack.
fn new_cache(heap: &mut Heap) -> Option<NonNull<u8>> {
    let place = heap.pages.blocks.allocate(size_of::<Cache>(), 64)?;
    heap.cache.inboxes = INBOXES.get_or_init(Default::default);
    // SAFETY: the block is new, aligned and large enough, and the original holds no slots.
    unsafe { place.cast::<Cache>().as_ptr().copy_from(&heap.cache, 1) };
    heap.pages.threads += 1;
    Some(place)
}

/// Destructors that run after this one may still allocate. They get blocks.
extern "C" fn at_thread_end(_: *mut c_void) {
    let word = tls::get();
    tls::set(ptr::without_provenance_mut(ENDED));
    if word.addr() > ENDED {
        // SAFETY: `new_cache` made it, and the thread has let go of it.
        with_heap(|heap| unsafe {
            (*word.cast::<Cache>()).cut_back(&mut heap.pages, 0);
            heap.pages.threads -= 1;
            heap.pages.blocks.free(NonNull::new_unchecked(word));
        });
    }
}

/// glibc stores the first 32 keys' values without allocating, so ours is made early.
pub fn create_key() {
    unsafe extern "C" {
        // `start` calls this, so it goes by the name that no other library replaces.
        #[cfg_attr(preload, link_name = "__pthread_key_create")]
        fn pthread_key_create(key: *mut pthread_key_t, end: extern "C" fn(*mut c_void)) -> c_int;
    }
    let mut key = 0;
    // SAFETY: `key` is writable.
    if unsafe { pthread_key_create(&mut key, at_thread_end) } == 0 {
        KEY.get_or_init(|| key);
    }
}
