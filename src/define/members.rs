//! Makes the members of a block, with the types that prove them right, and adds them to their class.

use std::any::{Any, type_name};
use std::marker::PhantomData;
use std::mem::{MaybeUninit, transmute};
use std::sync::atomic::Ordering;

use minobjc_runtime::Id;
use minobjc_runtime::class::{Definition, MethodKind, NewMethod, Note};

use super::about::Sendable;
use super::reflect::{InstanceVariable, Property};
use crate::types::block::{Accessors, AnyMember, Function, Notes};
use crate::types::signature::ImpOf;
use crate::types::values::codec::{Codec, Forms};
use crate::types::{
    AnySelector, Arguments, Block, Class, Declared, Init, Instantiable, Invariant, ObjectType,
    Owned, Protocol, Selector, Signature, Source, Written,
};

/// A member of the class `T`.
#[repr(transparent)]
pub struct Member<T>(Words, Invariant<T>);

/// Holds an [`AnyMember`]. For each constant of that type itself the compiler would search all its
/// fields for a cell, which slows a build.
type Words = MaybeUninit<[*const (); size_of::<AnyMember>() / size_of::<usize>()]>;

/// Brings a signature's lifetimes into scope.
type Lifetimes<'r, 'a, 'b> = PhantomData<(&'r (), &'a (), &'b ())>;
/// Lets a closure assume that the types of a signature are well formed.
type Types<'r, 'a, 'b, S> =
    PhantomData<(<S as Signature>::Args<'r, 'a, 'b>, <S as Signature>::Output<'r>)>;

/// One function pointer as another.
///
/// # Safety
/// Both must be function pointers.
pub(super) const unsafe fn erase<F: Copy, G: Copy>(function: F) -> G {
    union Cast<F: Copy, G: Copy> {
        from: F,
        to: G,
    }
    // SAFETY: all function pointers are alike.
    unsafe { Cast { from: function }.to }
}

// The marks of a method. The macros know these numbers.
const OVERRIDES: u8 = 1;
const SEALED: u8 = 2;
const ABSTRACT: u8 = 4;
const NEVER_DIRECT: u8 = 8;
const CLASS_METHOD: u8 = 16;

impl<T> Member<T> {
    const fn new(member: AnyMember) -> Self {
        const { assert!(align_of::<Words>() == align_of::<AnyMember>()) };
        // SAFETY: the words can hold any bytes.
        Self(unsafe { transmute::<AnyMember, Words>(member) }, PhantomData)
    }

    /// `marks` is a sum of the constants above.
    const fn declare(selector: Written, function: &'static str, marks: u8, imp: Function) -> Self {
        let method = Declared {
            selector,
            function,
            is_class_method: marks & CLASS_METHOD != 0,
            is_abstract: marks & ABSTRACT != 0,
            never_direct: marks & NEVER_DIRECT != 0,
            overrides: marks & OVERRIDES != 0,
            is_sealed: marks & SEALED != 0,
            imp,
        };
        Self::new(AnyMember::Method(method))
    }

    /// An instance method that borrows nothing but its receiver.
    pub const fn owned<A: Arguments + 'static, R: 'static>(
        selector: Selector<Owned<A, R>>,
        function: &'static str,
        marks: u8,
        imp: A::InstanceImp<T, R>,
    ) -> Self {
        // SAFETY: it is a function pointer.
        let imp = Function::Itself(unsafe { erase(imp) });
        Self::declare(selector.__written(), function, marks & !CLASS_METHOD, imp)
    }

    /// Any instance method. That `imp` can give its function for all lifetimes is the proof that
    /// the function has the signature `S`.
    pub const fn method<S: Signature>(
        selector: Selector<S>,
        function: &'static str,
        marks: u8,
        imp: for<'r, 'a, 'b> fn(
            Lifetimes<'r, 'a, 'b>,
            Types<'r, 'a, 'b, S>,
        ) -> ImpOf<'r, 'a, 'b, &'r T, S>,
    ) -> Self {
        // SAFETY: it is a function pointer. Its arguments have no size, and it returns another.
        let imp = Function::GivenBy(unsafe { erase(imp) });
        Self::declare(selector.__written(), function, marks & !CLASS_METHOD, imp)
    }

    /// A class method.
    pub const fn class_method<S: Signature>(
        selector: Selector<S>,
        function: &'static str,
        marks: u8,
        imp: for<'r, 'a, 'b> fn(
            Lifetimes<'r, 'a, 'b>,
            Types<'r, 'a, 'b, S>,
        ) -> ImpOf<'r, 'a, 'b, &'static Class, S>,
    ) -> Self {
        // SAFETY: as for `method`.
        let imp = Function::GivenBy(unsafe { erase(imp) });
        Self::declare(selector.__written(), function, marks | CLASS_METHOD, imp)
    }

    /// A type that a signature has.
    pub const fn converts<V: 'static>(
        forms: Forms<V>,
        otherwise: Forms<V>,
        sendable: Option<Sendable<V>>,
    ) -> Self {
        Self::new(AnyMember::Codec(Codec::owned(forms.or(otherwise), sendable.is_some())))
    }

    /// The same for `&V`, or with `is_optional` for `Option<&V>`.
    pub const fn lends<V: ?Sized + 'static>(forms: Forms<V>, is_optional: bool) -> Self {
        Self::new(AnyMember::Codec(Codec::borrowed(forms, is_optional)))
    }

    /// A field.
    pub const fn ivar<V>(name: &'static str, offset: usize) -> Self {
        let ivar =
            AnyMember::Ivar { name, type_name: type_name::<V>, offset, size: size_of::<V>() };
        Self::new(ivar)
    }

    /// A property.
    pub const fn property<V>(name: &'static str, sites: Accessors) -> Self {
        Self::new(AnyMember::Property { name, type_name: type_name::<V>, sites })
    }

    /// An adopted protocol.
    pub const fn protocol(protocol: &'static Protocol) -> Self {
        Self::new(AnyMember::Protocol(protocol))
    }

    /// The initialiser that `alloc` uses, unless there is an earlier one.
    pub const fn constructor(init: fn() -> Init<T>) -> Self
    where
        T: Instantiable,
    {
        /// # Safety
        /// `init` must be a `fn() -> Init<T>`, and the object a new `T`.
        unsafe fn write<T: Instantiable>(init: fn(), object: Id) {
            // SAFETY: as the caller promises.
            unsafe { object.cast().write(transmute::<fn(), fn() -> Init<T>>(init)()) }
        }
        // SAFETY: it is a function pointer, and only `write` calls it.
        let init = unsafe { erase(init) };
        Self::new(AnyMember::Constructor { init, write: write::<T> })
    }
}

impl Block {
    /// A block for the class `T`.
    pub const fn new<T: ObjectType>(
        source: Source,
        place: (&'static str, u32),
        members: &'static [Member<T>],
    ) -> Self {
        // SAFETY: each `Member` holds an `AnyMember`, and has its layout.
        let members = unsafe { std::slice::from_raw_parts(members.as_ptr().cast(), members.len()) };
        Self::with(T::__INFO, source, place, members)
    }

    /// What reflection shows. Threads that race to define the class all get the same.
    fn notes(&self) -> &Notes {
        let selector = |written: Written| AnySelector(written.sel());
        let note = |member: &AnyMember| -> Option<Box<dyn Any + Send + Sync>> {
            Some(match *member {
                AnyMember::Ivar { name, type_name, offset, size } => {
                    Box::new(InstanceVariable { name, type_name: type_name(), offset, size })
                }
                AnyMember::Property { name, type_name, sites: (getter, setter) } => {
                    let (getter, setter) = (selector(getter), setter.map(selector));
                    Box::new(Property { name, type_name: type_name(), getter, setter })
                }
                _ => return None,
            })
        };
        self.notes.get_or_init(|| Box::new(self.members.iter().filter_map(note).collect()))
    }

    /// Adds the members to the definition of their class, with methods of this `kind`.
    pub(crate) fn add_to(&'static self, definition: &mut Definition, kind: MethodKind) {
        definition.notes.extend(self.notes().iter().map(|note| &**note as Note));
        for member in self.members {
            match *member {
                AnyMember::Method(ref method) => {
                    method
                        .selector
                        .site
                        .block
                        .store(std::ptr::from_ref(self).cast_mut(), Ordering::Release);
                    let claims = method.overrides && kind == MethodKind::Own;
                    let kind = if claims { MethodKind::Override } else { kind };
                    if method.is_sealed {
                        definition.sealed[usize::from(method.is_class_method)]
                            .push(method.selector.sel());
                    }
                    // The instance methods of `Class` are the root class's class methods.
                    let list = if method.is_class_method || self.class.is_metaclass() {
                        &mut definition.class_methods
                    } else {
                        &mut definition.methods
                    };
                    list.push(NewMethod {
                        kind,
                        ..NewMethod::new(method.selector.sel(), method.imp())
                    });
                }
                AnyMember::Protocol(protocol) => definition.notes.push(protocol),
                AnyMember::Constructor { init, write } => {
                    // SAFETY: the runtime calls this on a new instance of the class or a subclass.
                    let construct = move |object| unsafe { write(init, object) };
                    definition.constructor.get_or_insert_with(|| Box::new(construct));
                }
                _ => {}
            }
        }
    }
}
