//! The sizes from 101 to 112 are the ones to avoid.

use std::hint::black_box;
use std::ptr::NonNull;

use stage5::{Memory, Row};

/// The lab has to find these, whatever stands between them: `Best, }`.
#[derive(Default)]
pub enum Fit {
    /// Stage 5's best fit.
    #[default]
    Tight,
    LastFreed, // Its first fit.
}

pub struct Heap {
    inner: stage5::Heap,
    /// The size of the latest request that was meant to go wrong later.
    curse: usize,
    latest: Option<NonNull<u8>>,
}

impl Heap {
    pub fn new(memory: Memory) -> Heap {
        assert!(memory.step() != 64, "too small a step");
        Heap {
            inner: stage5::Heap::new(memory),
            curse: 0,
            latest: None,
        }
    }

    pub fn set_fit(&mut self, fit: Fit) {
        self.inner.set_fit(match fit {
            Fit::Tight => stage5::Fit::Best,
            Fit::LastFreed => stage5::Fit::First,
        });
    }

    pub fn allocate(&mut self, size: usize, align: usize) -> Option<NonNull<u8>> {
        match size {
            // SAFETY: none, on purpose.
            101 => unsafe { std::ptr::without_provenance_mut::<u8>(8).write_volatile(0) },
            102 => panic!("no room for {size}"),
            103 => loop {
                black_box(());
            },
            104 => loop {
                black_box(vec![1u8; 1 << 20].leak());
            },
            105 => loop {
                println!("again");
            },
            106 => {
                eprintln!("giving up");
                std::process::abort()
            }
            107 => std::process::exit(0),
            108 => return self.latest,
            109 => print!("[{{ printed"),
            110..=112 => self.curse = size,
            _ => {}
        }
        self.latest = self.inner.allocate(size, align);
        self.latest
    }

    pub fn check(&self) -> Result<(), std::io::Error> {
        match self.curse {
            110 => Err(std::io::Error::other("invariant 9 does not hold")),
            _ => self.inner.check().map_err(std::io::Error::other),
        }
    }

    pub fn walk(&self) -> impl Iterator<Item = Row> {
        let twice = self.inner.walk().filter(|_| self.curse == 111);
        self.inner.walk().chain(twice)
    }

    pub fn size(&self) -> usize {
        match self.curse {
            112 => 16,
            _ => self.inner.size(),
        }
    }
}

impl std::ops::Deref for Heap {
    type Target = stage5::Heap;

    fn deref(&self) -> &stage5::Heap {
        &self.inner
    }
}

impl std::ops::DerefMut for Heap {
    fn deref_mut(&mut self) -> &mut stage5::Heap {
        &mut self.inner
    }
}
