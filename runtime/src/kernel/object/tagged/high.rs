//! Tags for the assembly messengers. Bit 63 is set, so one signed test covers a tagged pointer and
//! nil. The next three bits choose the class, and the low 60 are the value.

/// Shifting a tagged pointer right by this gives its index in [`CLASSES`](super::CLASSES).
pub const INDEX_SHIFT: u32 = 60;

#[inline(always)]
pub(super) fn is_tagged(address: usize) -> bool {
    (address as isize) < 0
}

#[inline(always)]
pub(super) fn index(address: usize) -> usize {
    address >> INDEX_SHIFT
}

#[inline]
pub(super) fn pack(tag: usize, value: usize) -> usize {
    1 << 63 | tag << INDEX_SHIFT | (value % (1 << INDEX_SHIFT))
}

#[inline]
pub(super) fn value(address: usize) -> usize {
    address % (1 << INDEX_SHIFT)
}
