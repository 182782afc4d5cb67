//! A heap with a shadow: our own record of what it has handed out. Every call
//! is checked against the record, so a test only has to make calls. Whatever
//! makes a test fail, its model then prints the calls and the heap.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use super::history::{History, name};
use super::stage::{ALIGN, Heap, Memory, State};

thread_local! {
    /// Set while random calls are tried, since only the shortest failure is worth reading.
    pub static QUIET: Cell<bool> = const { Cell::new(false) };
}

pub struct Model {
    pub heap: Heap,
    pub history: History,
    /// Everything that the heap must keep its hands off, by address.
    owned: BTreeMap<usize, Owned>,
    named: usize,
    fills: usize,
}

struct Owned {
    start: NonNull<u8>,
    /// What was written there, over every byte that may be written.
    contents: Vec<u8>,
    /// `None` for the bytes of a foreign `sbrk`.
    request: Option<Request>,
}

#[derive(Clone, Copy)]
struct Request {
    /// Gives the payload its name, which `realloc` keeps.
    number: usize,
    align: usize,
}

impl Owned {
    fn bytes(&self) -> &[u8] {
        // SAFETY: the bytes are live, and `Model::claim` wrote all of them.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.contents.len()) }
    }

    fn name(&self) -> String {
        let foreign = || "somebody else".to_owned();
        self.request.map_or_else(foreign, |it| name(it.number))
    }
}

impl Model {
    /// A heap with the book's step, or buffer, of 1024 bytes.
    pub fn small() -> Model {
        Model::with_step(1024)
    }

    pub fn with_step(step: usize) -> Model {
        Model::on(Memory::private(1 << 28).with_step(step))
    }

    pub fn on(memory: Memory) -> Model {
        Model {
            heap: Heap::new(memory),
            history: History::default(),
            owned: BTreeMap::new(),
            named: 0,
            fills: 0,
        }
    }

    #[track_caller]
    pub fn malloc(&mut self, size: usize) -> NonNull<u8> {
        let Some(payload) = self.allocate(size, ALIGN) else {
            panic!("malloc({size}) failed, though there is room for it");
        };
        payload
    }

    pub fn allocate(&mut self, size: usize, align: usize) -> Option<NonNull<u8>> {
        let call = match align {
            ALIGN => format!("malloc({size})"),
            _ => format!("aligned_alloc({align}, {size})"),
        };
        let request = self.request(call, align);
        let payload = self.heap.allocate(size, align);
        self.accept(payload, size, request, None)
    }

    pub fn calloc(&mut self, count: usize, size: usize) -> Option<NonNull<u8>> {
        let request = self.request(format!("calloc({count}, {size})"), ALIGN);
        let payload = self.heap.allocate_zeroed(count, size, ALIGN);
        let zeroes = payload.map_or(Vec::new(), |_| {
            vec![0; count.checked_mul(size).expect("calloc missed an overflow")]
        });
        let promise = (&*zeroes, "`calloc` gives zeroes");
        self.accept(payload, zeroes.len(), request, Some(promise))
    }

    /// Keeps the payload's alignment, as Rust's `realloc` does.
    pub fn realloc(&mut self, payload: NonNull<u8>, size: usize) -> Option<NonNull<u8>> {
        self.realloc_aligned(payload, size, self.request_of(payload).align)
    }

    pub fn realloc_aligned(
        &mut self,
        payload: NonNull<u8>,
        size: usize,
        align: usize,
    ) -> Option<NonNull<u8>> {
        let (key, number) = (payload.addr().get(), self.request_of(payload).number);
        let name = name(number);
        self.history
            .push(format!("{name} = realloc({name}, {size})"));
        // SAFETY: the record says that `payload` is live.
        let moved = unsafe { self.heap.reallocate(payload, size, align) };
        let mut kept = moved.map_or(Vec::new(), |_| self.owned.remove(&key).unwrap().contents);
        kept.truncate(size);
        let promise = (&*kept, "`realloc` keeps the contents");
        self.accept(moved, size, Request { number, align }, Some(promise))
    }

    pub fn free(&mut self, payload: NonNull<u8>) {
        let name = name(self.request_of(payload).number);
        self.history.push(format!("free({name})"));
        self.owned.remove(&payload.addr().get());
        // SAFETY: the record said that `payload` was live.
        unsafe { self.heap.free(payload) };
        self.verify();
    }

    pub fn free_all(&mut self) {
        for payload in self.live() {
            self.free(payload);
        }
    }

    /// Takes bytes from the break behind the heap's back.
    pub fn foreign_sbrk(&mut self, size: usize) {
        self.history
            .push(format!("# somebody else calls sbrk({size})"));
        if let Some(start) = self.heap.memory().sbrk(size) {
            self.claim(start, size, None);
        }
    }

    pub fn set_limit(&mut self, bytes: usize) {
        self.history
            .push(format!("# the break may now rise to {bytes} bytes in all"));
        self.heap.memory().set_limit(bytes);
    }

    /// The live payloads, lowest first.
    pub fn live(&self) -> Vec<NonNull<u8>> {
        self.payloads().map(|owned| owned.start).collect()
    }

    /// Counts round the live payloads from the oldest, wherever the system has put them.
    pub fn nth_live(&self, nth: usize) -> Option<NonNull<u8>> {
        let mut live: Vec<_> = self.payloads().collect();
        live.sort_by_key(|owned| owned.request.map(|request| request.number));
        Some(live[nth.checked_rem(live.len())?].start)
    }

    /// The size and state of each block.
    pub fn blocks(&self) -> Vec<(usize, State)> {
        self.heap.walk().map(|row| (row.size, row.state)).collect()
    }

    fn payloads(&self) -> impl Iterator<Item = &Owned> {
        self.owned.values().filter(|owned| owned.request.is_some())
    }

    /// Records a call that asks for a new payload.
    fn request(&mut self, call: String, align: usize) -> Request {
        let number = self.named;
        self.history.push(format!("{} = {call}", name(number)));
        self.named += 1;
        Request { number, align }
    }

    fn request_of(&self, payload: NonNull<u8>) -> Request {
        let owned = self.owned.get(&payload.addr().get());
        owned.and_then(|it| it.request).expect("a live payload")
    }

    /// Checks the result of a call. A `promise` is its first bytes, and the rule that says so.
    fn accept(
        &mut self,
        result: Option<NonNull<u8>>,
        size: usize,
        request: Request,
        promise: Option<(&[u8], &str)>,
    ) -> Option<NonNull<u8>> {
        if let Some(payload) = result {
            let align = request.align.max(ALIGN).next_power_of_two();
            let offset = self.heap.offset_of(payload);
            assert!(
                payload.addr().get().is_multiple_of(align),
                "the payload at {offset} is not aligned to {align}"
            );
            // SAFETY: the payload is live.
            let usable = unsafe { self.heap.usable_size(payload) };
            assert!(
                usable == 0 || usable >= size,
                "the block is too small: {size} bytes asked for, {usable} usable"
            );
            if let Some((bytes, rule)) = promise {
                // SAFETY: the payload is live, and `bytes` is no longer than it.
                let found = unsafe { std::slice::from_raw_parts(payload.as_ptr(), bytes.len()) };
                assert!(
                    found == bytes,
                    "{rule}, but the payload at {offset} starts with the wrong bytes: {}",
                    difference(bytes, found)
                );
            }
            self.claim(payload, usable.max(size), Some(request));
        }
        self.verify();
        result
    }

    /// Records new bytes, and fills them with a pattern of their own.
    fn claim(&mut self, start: NonNull<u8>, size: usize, request: Option<Request>) {
        let from = start.addr().get();
        if let Some((&below, other)) = self.owned.range(..from + size.max(1)).next_back() {
            assert!(
                below + other.contents.len().max(1) <= from,
                "the {size} bytes at {} overlap live bytes, which belong to {}",
                self.heap.offset_of(start),
                other.name()
            );
        }
        self.fills += 1;
        let pattern: Vec<u8> = (0..size.clamp(1, 251))
            .map(|i| (i + self.fills * 37) as u8 | 1)
            .collect();
        let mut contents = pattern.repeat(size / pattern.len() + 1);
        contents.truncate(size);
        // SAFETY: the heap has just handed out `size` bytes at `start`.
        unsafe { start.as_ptr().copy_from(contents.as_ptr(), size) };
        let owned = Owned {
            start,
            contents,
            request,
        };
        self.owned.insert(from, owned);
    }

    fn verify(&self) {
        let heap = &self.heap;
        if let Err(broken) = heap.check() {
            panic!("the check failed: {broken}");
        }
        for owned in self.owned.values() {
            assert!(
                owned.bytes() == owned.contents,
                "the heap must not touch live bytes, but those of {} at {} changed: {}",
                owned.name(),
                heap.offset_of(owned.start),
                difference(&owned.contents, owned.bytes())
            );
        }
        let (mut covered, mut used, mut is_opaque) = (0, 0, false);
        for row in heap.walk() {
            covered += row.size;
            used += usize::from(row.state == State::Used);
            is_opaque |= row.state == State::Opaque;
        }
        let (size, live) = (heap.size(), self.payloads().count());
        assert!(
            covered == size,
            "the blocks do not add up: the walk has {covered} bytes, and `size` is {size}"
        );
        assert!(
            is_opaque || used == live,
            "used blocks against live payloads: {used} against {live}, and they must be as many"
        );
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        if !std::thread::panicking() || QUIET.get() {
            return;
        }
        let step = self.heap.memory().step();
        eprintln!("\nThe calls, with a step of {step}:\n{}", self.history);
        let names: Vec<_> = self.payloads().map(|it| (it.name(), it.start)).collect();
        let names: Vec<_> = names.iter().map(|(name, at)| (&**name, *at)).collect();
        // The walk may be what panicked, and may do so again.
        let walk = catch_unwind(AssertUnwindSafe(|| self.heap.named(&names).to_string()));
        eprint!("The heap now:\n{}", walk.unwrap_or_default());
    }
}

fn difference(expected: &[u8], found: &[u8]) -> String {
    let at = expected.iter().zip(found).take_while(|(a, b)| a == b);
    let at = at.count();
    format!("byte {at} is {}, not {}", found[at], expected[at])
}
