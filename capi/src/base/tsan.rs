//! Connects ThreadSanitizer, if the program has it, to the runtime's reports of what it synchronises.

use std::ffi::{c_char, c_int};
use std::ptr::null;

use minobjc_runtime::sanitizer::{self, Detector};

use super::linkage::weak_symbol;

type Annotation = extern "C" fn(*const c_char, c_int);

weak_symbol!(ACQUIRE: extern "C" fn(usize) = "__tsan_acquire");
weak_symbol!(RELEASE: extern "C" fn(usize) = "__tsan_release");
// These hide reads as well.
weak_symbol!(HIDE: Annotation = "AnnotateIgnoreWritesBegin");
weak_symbol!(SHOW: Annotation = "AnnotateIgnoreWritesEnd");

static DETECTOR: Detector = Detector {
    hide: || _ = HIDE.map(|hide| hide(null(), 0)),
    show: || _ = SHOW.map(|show| show(null(), 0)),
    release: |address| _ = RELEASE.map(|release| release(in_memory(address))),
    acquire: |address| _ = ACQUIRE.map(|acquire| acquire(in_memory(address))),
};

/// It keeps its records beside the program's memory, where tagged pointers have no place.
fn in_memory(address: usize) -> usize {
    if address.cast_signed() < 0 { (&raw const DETECTOR).addr() } else { address }
}

pub fn connect() {
    if ACQUIRE.is_some() {
        sanitizer::install(&DETECTOR);
    }
}
