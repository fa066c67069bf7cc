//! What one macro adds to a class, as constant data: code for each member would slow the build.

use std::any::Any;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr};

use minobjc_runtime::{Id, Imp};
use once_cell::race::OnceBox;

use super::builds::crate_of;
use super::values::codec::Codec;
use super::{ClassInfo, Protocol, Written};

/// One macro's contribution to a class.
pub struct Block {
    pub(crate) class: &'static ClassInfo,
    pub(crate) source: Source,
    /// The path of the module that it was written in.
    pub(crate) module: &'static str,
    /// Orders the blocks of one file.
    pub(crate) line: u32,
    pub(crate) members: &'static [AnyMember],
    pub(crate) notes: OnceBox<Notes>,
    pub(crate) is_registered: AtomicBool,
    /// It is a plug-in's, which lays it over its class and may take it away.
    pub(crate) is_overlay: AtomicBool,
    /// The block that was registered before this one.
    pub(super) older: AtomicPtr<Block>,
    /// The same, among those of its class.
    pub(super) sibling: AtomicPtr<Block>,
}

pub(crate) type Notes = Vec<Box<dyn Any + Send + Sync>>;

/// Which macro a block comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// `#[class]`
    Class,
    /// `#[methods] impl Class`
    Inherent,
    /// `#[methods] impl Protocol for Class`
    Protocol,
    /// `#[category]`
    Category,
    /// `selector!`, which adds nothing to a class but has types.
    Selector,
}

pub(crate) enum AnyMember {
    Method(Declared),
    Ivar { name: &'static str, type_name: fn() -> &'static str, offset: usize, size: usize },
    Property { name: &'static str, type_name: fn() -> &'static str, sites: Accessors },
    Protocol(&'static Protocol),
    Constructor { init: fn(), write: unsafe fn(fn(), Id) },
    Codec(Codec),
}

pub(crate) type Accessors = (Written, Option<Written>);

/// A method, as its macro saw it.
pub(crate) struct Declared {
    pub selector: Written,
    /// The name of its Rust function.
    pub function: &'static str,
    pub is_class_method: bool,
    pub is_abstract: bool,
    pub never_direct: bool,
    pub overrides: bool,
    pub is_sealed: bool,
    pub imp: Function,
}

pub(crate) enum Function {
    Itself(Imp),
    GivenBy(fn(PhantomData<()>, PhantomData<()>) -> Imp),
}

impl Declared {
    /// The IMP, if it may be called directly.
    pub fn direct_imp(&self) -> Option<Imp> {
        (!self.never_direct).then(|| self.imp())
    }

    pub fn imp(&self) -> Imp {
        match self.imp {
            Function::Itself(imp) => imp,
            Function::GivenBy(give) => give(PhantomData, PhantomData),
        }
    }
}

impl Block {
    pub(crate) const fn with(
        class: &'static ClassInfo,
        source: Source,
        (module, line): (&'static str, u32),
        members: &'static [AnyMember],
    ) -> Self {
        Self {
            class,
            source,
            module,
            line,
            members,
            notes: OnceBox::new(),
            is_registered: AtomicBool::new(false),
            is_overlay: AtomicBool::new(false),
            older: AtomicPtr::new(ptr::null_mut()),
            sibling: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Whether it was written in the crate that has its class.
    pub(crate) fn is_with_its_class(&self) -> bool {
        crate_of(self.module) == crate_of(self.class.path())
    }

    pub(crate) fn methods(&self) -> impl Iterator<Item = &'static Declared> + use<> {
        self.members.iter().filter_map(|member| match member {
            AnyMember::Method(method) => Some(method),
            _ => None,
        })
    }

    pub(crate) fn codecs(&self) -> impl Iterator<Item = Codec> + use<> {
        self.members
            .iter()
            .filter_map(|it| if let AnyMember::Codec(it) = it { Some(*it) } else { None })
    }
}
