//! One round's measurements.

use std::collections::BTreeMap;
use std::time::Instant;

/// In nanoseconds or bytes.
#[derive(Default)]
pub struct Round(pub BTreeMap<String, f64>);

impl Round {
    /// Keeps the least of the values recorded under one name, as noise only adds.
    pub fn record(&mut self, name: &str, value: f64) {
        self.0
            .entry(name.to_owned())
            .and_modify(|least| *least = least.min(value))
            .or_insert(value);
    }

    /// Times `work`, which does `count` operations.
    pub fn time<R>(&mut self, name: &str, count: usize, work: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = work();
        self.record(name, start.elapsed().as_nanos() as f64 / count as f64);
        result
    }

    /// Prints the names and values, for the process that started this one.
    pub fn print(&self) {
        self.0.iter().for_each(|(name, value)| println!("{name} {value}"));
    }
}
