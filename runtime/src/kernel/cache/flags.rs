//! The fast flags in a cache, which let allocation and release skip sends and lookups.

/// The class is a metaclass.
pub const META: u16 = 1 << 0;
/// Making an instance runs constructors.
pub const HAS_CONSTRUCTOR: u16 = 1 << 1;
/// Destroying an instance runs destructors.
pub const HAS_DESTRUCTOR: u16 = 1 << 2;
/// The instance size, rounded up to 8. Zero if it does not fit, or instances need more than a
/// size: over-alignment, or counting for disposal.
pub const SIZE_MASK: u16 = 0x0ff8;
/// `init` and `dealloc` are the root class's, which do nothing.
pub const DEFAULT_LIFECYCLE: u16 = 1 << 12;
/// Instances have no reference count: they are classes, tagged values or constants.
pub const UNCOUNTED: u16 = 1 << 13;
/// In a metaclass: `alloc` is the root class's.
pub const DEFAULT_ALLOC: u16 = 1 << 14;
/// `retain`, `release`, `class`, `isKindOfClass:` and their like are the root class's.
pub const DEFAULT_CORE: u16 = 1 << 15;

/// The flags that a class loses by overriding a method, and passes on to its subclasses.
pub const DEFAULTS: u16 = DEFAULT_LIFECYCLE | DEFAULT_ALLOC | DEFAULT_CORE;

/// The flags of the `isa` that an object has while its state is being dropped. No class has them.
pub const DROPPING: u16 = UNCOUNTED | SIZE_MASK;
