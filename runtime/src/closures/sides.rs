//! Where the chains of one object's hooks start. A send finds them with no lock, and writes nothing.
//!
//! The object has a side number, which is the index of its side here until its memory is freed.

use std::num::NonZero;
use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering};

use super::Link;
use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::kernel::{Id, Sel};

/// The start of the chain for one selector. It is freed with its object.
pub(super) struct Head {
    pub link: Link,
    pub sel: Sel,
    next: *mut Head,
}

/// The number of a head's link, which is greater than any hook's.
pub(super) const NEWEST: u64 = if cfg!(target_has_atomic = "64") { !0 } else { !0_u32 as u64 };

#[derive(Default)]
struct Side {
    heads: AtomicPtr<Head>,
    /// The word of the object's header that its side number replaced.
    displaced: AtomicU32,
}

/// Numbered from one. Each segment is twice as long as the one before, so no side ever moves.
static SEGMENTS: [AtomicPtr<Side>; 28] = [const { AtomicPtr::new(ptr::null_mut()) }; _];

/// The greatest number so far, and those that are free again.
static NUMBERS: Locked<(u32, Vec<u32>)> = Locked::new((0, Vec::new()));

/// # Safety
/// The number must have come from [`allocate`].
#[inline(always)]
unsafe fn side(number: u32) -> &'static Side {
    // SAFETY: so it is not zero, and its segment was made before it was given out and is never freed.
    unsafe {
        let segment = NonZero::new_unchecked(number).ilog2();
        let sides = SEGMENTS.get_unchecked(segment as usize).load(Ordering::Relaxed);
        &*sides.add((number ^ 1 << segment) as usize)
    }
}

/// The heads of the object's chains.
///
/// # Safety
/// The object must be counted, and its memory not freed while they are used.
#[inline(always)]
pub(super) unsafe fn heads(object: Id) -> impl Iterator<Item = &'static Head> {
    // SAFETY: as the caller promises. Each pointer is null or a head of the object's.
    unsafe {
        let mut next = ptr::null_mut();
        if let Some(number) = object.side_number() {
            next = side(number).heads.load(Ordering::Acquire);
        }
        std::iter::from_fn(move || next.as_ref().inspect(|head| next = head.next))
    }
}

/// The head of the object's chain for `sel`, which is made if there is none.
///
/// # Safety
/// The object must be alive and counted.
pub(super) unsafe fn head_for(object: Id, sel: Sel, lock: &mut RuntimeGuard) -> &'static Head {
    // SAFETY: as the caller promises.
    let found = unsafe { heads(object) }.find(|it| it.sel == sel);
    found.unwrap_or_else(|| {
        // SAFETY: the object is alive, and is given a number only here, if it has none.
        let side = unsafe {
            side(object.side_number().unwrap_or_else(|| {
                let number = allocate(lock);
                side(number).displaced.store(object.set_side_number(number), Ordering::Relaxed);
                number
            }))
        };
        let head = Head { link: Link::default(), sel, next: side.heads.load(Ordering::Relaxed) };
        head.link.number.store(NEWEST as _, Ordering::Relaxed);
        let head = Box::into_raw(Box::new(head));
        side.heads.store(head, Ordering::Release);
        // SAFETY: it is a new box.
        unsafe { &*head }
    })
}

fn allocate(lock: &mut RuntimeGuard) -> u32 {
    let (greatest, free) = NUMBERS.get_mut(lock);
    let number = free.pop().unwrap_or_else(|| {
        *greatest += 1;
        *greatest
    });
    // So many hooked objects would take some hundred gigabytes.
    let Some(segment) = SEGMENTS.get(number.ilog2() as usize) else { std::process::abort() };
    if segment.load(Ordering::Relaxed).is_null() {
        let sides: Vec<_> =
            std::iter::repeat_with(Side::default).take(1 << number.ilog2()).collect();
        // Whoever reads a side number has acquired it, and so sees this.
        segment.store(sides.leak().as_mut_ptr(), Ordering::Relaxed);
    }
    number
}

/// Frees the side of an object that is being freed, and returns the word that its number replaced.
///
/// # Safety
/// It must be that object's side number.
pub(super) unsafe fn free(number: u32) -> u32 {
    // SAFETY: objects are given only numbers from `allocate`.
    let (mut lock, side) = (lock(), unsafe { side(number) });
    let mut next = side.heads.swap(ptr::null_mut(), Ordering::Relaxed);
    while !next.is_null() {
        // SAFETY: each head is a box. Its chain is empty, since a hook holds its object's memory.
        next = unsafe { Box::from_raw(next) }.next;
    }
    NUMBERS.get_mut(&mut lock).1.push(number);
    side.displaced.load(Ordering::Relaxed)
}
