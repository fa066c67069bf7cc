//! The retired tables that the collector has taken over, in order of epoch.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use crate::reclaim::collector::stats::{FREED_BYTES};
use crate::kernel::cache::{Retired, Table};

pub struct Garbage {
    /// Tables that share an epoch. Oldest first, and none empty.
    batches: VecDeque<(u64, Vec<Retired>)>,
    /// Those that a pin kept from being freed in the last round, oldest first.
    held: Vec<(u64, Retired)>,
    quarantine: VecDeque<Table>,
}

impl Garbage {
    pub const fn new() -> Self {
        Self { batches: VecDeque::new(), held: Vec::new(), quarantine: VecDeque::new() }
    }

    pub fn add(&mut self, epoch: u64, tables: Vec<Retired>) {
        self.batches.push_back((epoch, tables));
    }

    /// The epoch of the oldest table.
    pub fn oldest(&self) -> Option<u64> {
        self.held.first().map(|held| held.0).or(self.batches.front().map(|batch| batch.0))
    }

    pub fn is_any_held(&self) -> bool {
        !self.held.is_empty()
    }

    pub fn is_held_by(&self, pins: &[usize]) -> bool {
        pins.iter().any(|&pin| self.held.iter().any(|(_, table)| table.contains(pin)))
    }

    /// Gives the held tables another chance.
    pub fn requeue_held(&mut self) {
        for (epoch, table) in self.held.drain(..).rev() {
            self.batches.push_front((epoch, vec![table]));
        }
    }

    /// Frees one table with an epoch up to `cleared`, or holds it if a pin points into it. Returns
    /// the bytes freed, or `None` if there is no such table.
    ///
    /// # Safety
    /// Of the tables up to that epoch, lookups must be using only those that `pins` point into.
    pub unsafe fn free_one(&mut self, cleared: u64, pins: &[usize]) -> Option<usize> {
        let (epoch, tables) = self.batches.front_mut().filter(|batch| batch.0 <= cleared)?;
        let (epoch, retired) = (*epoch, tables.pop()?);
        if tables.is_empty() {
            self.batches.pop_front();
        }
        if pins.iter().any(|&pin| retired.contains(pin)) {
            self.held.push((epoch, retired));
            return Some(0);
        }
        // SAFETY: it is old enough, and no pin points into it.
        let table = unsafe { retired.release() };
        let bytes = table.bytes();
        table.free(&mut self.quarantine);
        FREED_BYTES.fetch_add(bytes as u64, Ordering::Relaxed);
        Some(bytes)
    }
}
