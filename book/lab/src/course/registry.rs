//! The project's own allocators. To add one, give it an entry in [`OURS`].
//! The build script reads this file too.

/// Every allocator, in the book's order.
pub static OURS: &[Entry] = &[
    entry("stage1", "stage1-bump", None),
    entry("stage2", "stage2-header-list", Some("next")),
    entry("stage3", "stage3-coalesce", Some("prev")),
    entry("stage4", "stage4-sbrk-growth", Some("prev")),
    entry("stage5", "stage5-explicit-best-fit", Some("next_free")).usual_fit("Best"),
    entry("kr-ring", "book/extras/kr-ring", Some("next")),
    entry("scatter", "book/extras/scatter", Some("next")),
    entry("stage6", "book/extras/stage6-size-bins", Some("next_free")),
    entry(
        "stage7",
        "book/extras/stage7-thread-cache",
        Some("next_free"),
    ),
];

#[derive(Debug)]
pub struct Entry {
    /// The package's name.
    pub name: &'static str,
    /// The package's folder, from the root of the checkout.
    pub folder: &'static str,
    /// The link in the walk's rows that pictures draw as an arrow.
    pub arrows: Option<&'static str>,
    /// The variant of its `Fit` that a new heap has, if it has a choice.
    pub usual_fit: Option<&'static str>,
}

const fn entry(name: &'static str, folder: &'static str, arrows: Option<&'static str>) -> Entry {
    Entry {
        name,
        folder,
        arrows,
        usual_fit: None,
    }
}

/// The entry of the package called `name`.
pub fn find(name: &str) -> Option<&'static Entry> {
    OURS.iter().find(|entry| entry.name == name)
}

impl Entry {
    /// Its number, unless it is a detour.
    pub fn stage(&self) -> Option<usize> {
        self.name.strip_prefix("stage")?.parse().ok()
    }

    pub fn stage_before(&self) -> Option<&'static Entry> {
        find(&format!("stage{}", self.stage()? - 1))
    }

    const fn usual_fit(mut self, fit: &'static str) -> Entry {
        self.usual_fit = Some(fit);
        self
    }
}
