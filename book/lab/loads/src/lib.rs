//! The synthetic loads. Each calls C's `malloc`, whichever library provides it,
//! and returns a checksum of bytes that it read back from its blocks.
//!
//! They are a crate of their own so that they are optimised when the lab is not.
//! It serves the lab only, and may change in any release.

#![doc(hidden)]

use std::hint::black_box;
use std::ptr::NonNull;
use std::sync::mpsc::sync_channel;
use std::sync::{Barrier, Mutex};
use std::thread;

use fastrand::Rng;

/// The exit status of a load that was refused memory.
pub const OUT_OF_MEMORY: i32 = 12;

/// The workspace's profile for `cargo lab` optimises this crate, and that for tests does not.
pub const IS_OPTIMISED: bool = !cfg!(debug_assertions);

/// An allocation whose first word holds a stamp.
struct Stamped(NonNull<u64>);

// SAFETY: it owns its block, and `free` may be called from any thread.
unsafe impl Send for Stamped {}

impl Stamped {
    fn new(size: usize, stamp: u64) -> Stamped {
        // SAFETY: the block has room for the stamp.
        unsafe {
            let block = or_exit(libc::malloc(size.max(8)));
            block.write(stamp);
            Stamped(block)
        }
    }

    /// Frees the block, and adds its stamp to `sum`.
    fn retire(self, sum: &mut u64) {
        // SAFETY: the block is live and stamped, and `self` is its only owner.
        unsafe {
            *sum = sum.wrapping_mul(31).wrapping_add(self.0.read());
            libc::free(self.0.as_ptr().cast());
        }
    }
}

/// `black_box` keeps the optimiser from removing the allocation.
fn or_exit<T>(block: *mut libc::c_void) -> NonNull<T> {
    NonNull::new(black_box(block).cast()).unwrap_or_else(|| std::process::exit(OUT_OF_MEMORY))
}

/// A size from `2^low` up to `2^high`, each doubling as likely as any other.
fn size_between(rng: &mut Rng, low: u32, high: u32) -> usize {
    let floor = 1 << rng.u32(low..high);
    floor + rng.usize(..floor)
}

/// Keeps `live` blocks, and replaces a random one `steps` times.
fn replace_at_random(
    seed: u64,
    live: usize,
    steps: usize,
    make: impl Fn(&mut Rng, u64) -> Stamped,
) -> u64 {
    let (mut rng, mut sum) = (Rng::with_seed(seed), 0);
    let mut blocks: Vec<Option<Stamped>> = (0..live).map(|_| None).collect();
    for step in 0..steps {
        let place = &mut blocks[rng.usize(..live)];
        if let Some(old) = place.take() {
            old.retire(&mut sum);
        }
        *place = Some(make(&mut rng, step as u64));
    }
    blocks
        .into_iter()
        .flatten()
        .for_each(|block| block.retire(&mut sum));
    sum
}

fn small(rng: &mut Rng, stamp: u64) -> Stamped {
    Stamped::new(size_between(rng, 3, 10), stamp)
}

fn on_threads(count: u64, work: impl Fn(u64) -> u64 + Copy + Send) -> u64 {
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count)
            .map(|seed| scope.spawn(move || work(seed)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .fold(0, u64::wrapping_add)
    })
}

pub fn churn(divisor: usize) -> u64 {
    replace_at_random(1, 50_000, 8_000_000 / divisor, small)
}

pub fn threads(divisor: usize) -> u64 {
    on_threads(4, |seed| {
        replace_at_random(seed, 10_000, 4_000_000 / divisor, small)
    })
}

pub fn medium_threads(divisor: usize) -> u64 {
    let medium = |rng: &mut Rng, stamp| Stamped::new(size_between(rng, 10, 17), stamp);
    on_threads(4, |seed| {
        replace_at_random(seed, 500, 1_000_000 / divisor, medium)
    })
}

/// Half of the sizes are spread over the doublings, and so mostly small. The rest are spread evenly.
pub fn mixed_threads(divisor: usize) -> u64 {
    let mixed = |rng: &mut Rng, stamp| {
        let size = match rng.bool() {
            true => size_between(rng, 3, 14),
            false => rng.usize(..16 * 1024),
        };
        Stamped::new(size, stamp)
    };
    on_threads(4, |seed| {
        replace_at_random(seed, 2000, 2_000_000 / divisor, mixed)
    })
}

pub fn large(divisor: usize) -> u64 {
    replace_at_random(2, 32, 6000 / divisor, |rng, stamp| {
        let size = size_between(rng, 16, 23);
        let block = Stamped::new(size, stamp);
        for offset in (4096..size).step_by(4096) {
            // SAFETY: the offset lies inside the block.
            unsafe { block.0.cast::<u8>().add(offset).write_volatile(1) };
        }
        block
    })
}

pub fn trees(divisor: usize) -> u64 {
    /// `Box` goes to `malloc`, since the lab sets no global allocator.
    struct Node(u64, [Option<Box<Node>>; 2]);
    fn build(depth: u32) -> Option<Box<Node>> {
        (depth > 0).then(|| Box::new(Node(depth.into(), [build(depth - 1), build(depth - 1)])))
    }
    fn total(tree: &Option<Box<Node>>) -> u64 {
        tree.as_ref()
            .map_or(0, |node| node.0 + total(&node.1[0]) + total(&node.1[1]))
    }
    let kept = build(18 - divisor.ilog2());
    let mut sum = 0;
    for depth in [4, 8, 12, 16, 19] {
        for _ in 0..(4_000_000 / divisor) >> depth {
            sum += total(&black_box(build(depth)));
        }
    }
    sum + total(&kept)
}

/// A hundred buffers grow side by side, until each reaches its goal and starts
/// again. Half grow to exactly what they hold, and half by doubling.
pub fn buffers(divisor: usize) -> u64 {
    let (mut rng, mut sum) = (Rng::with_seed(3), 0);
    let mut buffers = vec![(Vec::<u8>::new(), 0); 100];
    for step in 0..1_500_000 / divisor {
        let index = rng.usize(..buffers.len());
        let (buffer, goal) = &mut buffers[index];
        if buffer.len() >= *goal {
            sum += buffer
                .iter()
                .step_by(64)
                .map(|&byte| u64::from(byte))
                .sum::<u64>();
            (*buffer, *goal) = (Vec::new(), size_between(&mut rng, 6, 21));
        }
        let more = rng.usize(1..=32 + buffer.len() / 64);
        if index % 2 == 0 {
            buffer.reserve_exact(more);
        }
        buffer.resize(buffer.len() + more, step as u8);
    }
    sum
}

pub fn ramp(divisor: usize) -> u64 {
    // SAFETY: `malloc` takes any size.
    let blocks = (0..64_000 / divisor).map(|size| or_exit::<u8>(unsafe { libc::malloc(size) }));
    // It touches no block, so its check is that each is aligned for a word.
    blocks
        .filter(|block| block.addr().get().is_multiple_of(8))
        .count() as u64
}

/// Two producers each pass batches of blocks to a consumer, which frees them.
pub fn handoff(divisor: usize) -> u64 {
    on_threads(2, |seed| {
        let (send, receive) = sync_channel::<Vec<Stamped>>(16);
        let producer = thread::spawn(move || {
            let mut rng = Rng::with_seed(seed);
            for _ in 0..5000 / divisor {
                send.send((0..1000).map(|stamp| small(&mut rng, stamp)).collect())
                    .unwrap();
            }
        });
        let mut sum = 0;
        receive
            .into_iter()
            .flatten()
            .for_each(|block| block.retire(&mut sum));
        producer.join().unwrap();
        sum
    })
}

/// Makes two million blocks and frees `HOLES` of them, none beside another.
/// Then it churns sizes that no hole can serve.
pub fn holes<const HOLES: usize>(divisor: usize) -> u64 {
    let (mut rng, mut sum) = (Rng::with_seed(4), 0);
    let mut make = |stamp| Stamped::new(size_between(&mut rng, 4, 7), stamp as u64);
    let pairs: Vec<_> = (0..1_000_000 / divisor)
        .map(|i| (make(i), make(i)))
        .collect();
    for (hole, _wall) in pairs.into_iter().take(HOLES / divisor) {
        hole.retire(&mut sum);
    }
    let larger = |rng: &mut Rng, stamp| Stamped::new(size_between(rng, 8, 12), stamp);
    sum ^ replace_at_random(5, 100, 10_000_000 / divisor, larger)
}

/// Blocks of random sizes below `limit`, all written to, that add up to about `bytes`.
fn written(rng: &mut Rng, bytes: usize, limit: usize) -> Vec<Vec<u8>> {
    let blocks = (0..2 * bytes / limit).map(|_| vec![1; rng.usize(1..limit)]);
    black_box(blocks.collect())
}

fn total_len(blocks: &[Vec<u8>]) -> u64 {
    blocks.iter().map(|block| block.len() as u64).sum()
}

/// 32 threads take turns to build and drop 8 MiB, and stay until the last has finished.
pub fn pool(divisor: usize) -> u64 {
    let (turn, all_done) = (Mutex::new(()), Barrier::new(32));
    on_threads(32, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut sum = 0;
        for _ in 0..2 {
            let guard = turn.lock().unwrap();
            sum += total_len(&written(&mut rng, (8 << 20) / divisor, 8000));
            drop(guard);
            all_done.wait();
        }
        sum
    })
}

/// A thousand threads, one after another, each build and drop 256 KiB.
pub fn brief_threads(divisor: usize) -> u64 {
    let task = |seed| total_len(&written(&mut Rng::with_seed(seed), 256 << 10, 1000));
    let run = |seed| thread::spawn(move || task(seed)).join().unwrap();
    (0..1000 / divisor as u64).map(run).sum()
}

/// Drops 64 MiB of small blocks in random order, and then makes as much of larger ones.
pub fn phases(divisor: usize) -> u64 {
    let mut rng = Rng::with_seed(5);
    let mut small = written(&mut rng, (64 << 20) / divisor, 256);
    rng.shuffle(&mut small);
    let sum = total_len(&small);
    drop(small);
    sum + total_len(&written(&mut rng, (64 << 20) / divisor, 20_000))
}

/// Drops all but the last of 64 MiB of blocks, and then makes one that is too large for the hole.
pub fn peak(divisor: usize) -> u64 {
    let mut blocks = written(&mut Rng::with_seed(6), (64 << 20) / divisor, 100_000);
    blocks.drain(..blocks.len().saturating_sub(1));
    blocks.push(black_box(vec![1; (80 << 20) / divisor]));
    total_len(&blocks)
}
