//! A copy of a cache, for people to read.

use std::fmt;

use super::{END_MARKER, MARKER_SEL, probe};
use crate::base::lock::lock;
use crate::kernel::{Class, Sel};

/// A class's method cache at one moment. It prints as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// One less than the number of buckets; zero before the first entry.
    pub mask: usize,
    /// The number of filled buckets.
    pub occupied: usize,
    /// The filled buckets, in order.
    pub entries: Vec<Entry>,
    has_table: bool,
}

/// A filled bucket.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// The bucket's index.
    pub slot: usize,
    /// The selector's name.
    pub selector: &'static str,
    /// The name of the class whose method is cached, or `None` if the message is forwarded.
    pub implemented_by: Option<&'static str>,
    /// How many buckets a probe passes before this one.
    pub distance: usize,
}

impl Class {
    /// Copies the cache.
    pub fn snapshot(&'static self) -> Snapshot {
        let lock = lock();
        let buckets = self.buckets(&lock);
        let entry = |(slot, key): (usize, usize)| {
            // SAFETY: a filled bucket holds a selector's address.
            let sel = unsafe { Sel::at(key) };
            Entry {
                slot,
                selector: sel.name(),
                implemented_by: self.search(sel, &lock).map(|method| method.class().name()),
                distance: probe(key, buckets.len()).take_while(|&other| other != slot).count(),
            }
        };
        let keys = buckets.iter().map(|bucket| bucket.read().0).enumerate();
        Snapshot {
            mask: self.cache.mask(),
            occupied: self.cache.occupied(),
            entries: keys.filter(|&(_, key)| key > MARKER_SEL).map(entry).collect(),
            has_table: !buckets.is_empty(),
        }
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mask={} occupied={}", self.mask, self.occupied)?;
        if !self.has_table {
            return f.write_str("\n  (the shared empty table)");
        }
        let owner = |entry: &Entry| entry.implemented_by.unwrap_or("(forwarded)");
        let widest = |text: &dyn Fn(&Entry) -> &'static str, least| {
            self.entries.iter().map(|entry| text(entry).chars().count()).fold(least, usize::max)
        };
        let (left, right) = (widest(&|entry| entry.selector, 8), widest(&owner, 5));
        write!(f, "\n  slot  {:left$}  {:right$}  distance", "selector", "class")?;
        let mut entries = self.entries.iter().peekable();
        for slot in 0..=self.mask {
            write!(f, "\n  {slot:4}  ")?;
            match entries.next_if(|entry| entry.slot == slot) {
                Some(entry) => write!(
                    f,
                    "{:left$}  {:right$}  {}",
                    entry.selector,
                    owner(entry),
                    entry.distance
                )?,
                None if END_MARKER && slot == self.mask => f.write_str("(end marker)")?,
                None => f.write_str("-")?,
            }
        }
        Ok(())
    }
}
