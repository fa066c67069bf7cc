//! Tags for the portable messenger, on whose systems an object's address can have its top bit set.
//!
//! Bit 0 is set, the next three bits choose the class, two more give the form of the value, and the
//! rest hold it. With 32-bit pointers that leaves 26 bits, so a value that fits in neither of the
//! short forms is interned, for good. Equal values thus have equal pointers at either width.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::base::{Guarded};

const SHIFT: u32 = 6;
const FORM: usize = 3 << 4;
/// The value's top bits are copies of its sign, and are left out.
const SMALL: usize = 0 << 4;
/// The value's low bits are zero, as in most round `f32`s, and are left out.
const ROUND: usize = 1 << 4;
/// The pointer holds the number of an interned value.
const INTERNED: usize = 2 << 4;

/// The interned values, numbered from one. Each segment is twice as long as the one before.
static VALUES: [OnceLock<Box<[AtomicUsize]>>; (usize::BITS - SHIFT) as usize] =
    [const { OnceLock::new() }; _];
static NUMBERS: Guarded<BTreeMap<usize, usize>> = Guarded::new(BTreeMap::new());

#[inline(always)]
pub(super) fn is_tagged(address: usize) -> bool {
    address & 1 != 0
}

#[inline(always)]
pub(super) fn index(address: usize) -> usize {
    address % 16
}

#[inline]
pub(super) fn pack(tag: usize, value: usize) -> usize {
    let rest = if self::value(value << SHIFT) == value {
        value << SHIFT | SMALL
    } else if value.trailing_zeros() >= SHIFT {
        value | ROUND
    } else {
        intern(value) << SHIFT | INTERNED
    };
    rest | tag << 1 | 1
}

#[inline]
pub(super) fn value(address: usize) -> usize {
    match address & FORM {
        SMALL => (address.cast_signed() >> SHIFT).cast_unsigned(),
        ROUND => address >> SHIFT << SHIFT,
        _ => place(address >> SHIFT).load(Ordering::Relaxed),
    }
}

fn place(number: usize) -> &'static AtomicUsize {
    let length = 1 << number.ilog2();
    let new = || std::iter::repeat_with(AtomicUsize::default).take(length).collect();
    &VALUES[number.ilog2() as usize].get_or_init(new)[number - length]
}

#[cold]
fn intern(value: usize) -> usize {
    let number = NUMBERS.with(|numbers| {
        let next = numbers.len() + 1;
        if !numbers.contains_key(&value) && next.leading_zeros() >= SHIFT {
            place(next).store(value, Ordering::Relaxed);
            numbers.insert(value, next);
        }
        numbers.get(&value).copied()
    });
    number.unwrap_or_else(|| panic!("cannot tag {value:#x}: too many large values have been tagged"))
}
