//! Caches and tagged pointers below the safe API, on every target and messenger.
#![allow(clippy::undocumented_unsafe_blocks, reason = "raw words are what these tests read")]

#[path = "../../../tests/common/raw.rs"]
#[allow(dead_code)]
mod raw;

mod layout;
#[cfg(minobjc_portable)]
mod reuse;
#[cfg(all(target_os = "linux", not(minobjc_portable)))]
mod signed;
mod tagged;

use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::{Class, Sel};

/// A name that no other call gives.
fn unique(prefix: &str) -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    format!("{prefix}{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

fn selectors(count: usize) -> Vec<Sel> {
    (0..count).map(|_| raw::sel(&unique("sel"))).collect()
}

/// A class that answers each of `sels` with `first` plus its index, modulo 64.
fn answering(sels: &[Sel], first: usize) -> &'static Class {
    let method = |(&sel, number): (&Sel, usize)| (sel, raw::returning(number % 64));
    raw::class(None, &sels.iter().zip(first..).map(method).collect::<Vec<_>>())
}
