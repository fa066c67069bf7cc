//! A small Objective-C-style runtime, for programs that need what `dyn Trait` cannot give:
//! inheritance, methods added or replaced at run time, and forwarding.
//!
//! Start with the [guide]. [`#[class]`](class) and [`#[methods]`](methods) define a class,
//! [`Obj`] holds an object, [`Object`] has what every object can do, and [`Class`] changes and
//! inspects classes.
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_memory.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_send.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_source.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_record.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_instruction.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_tables.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_view.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_running.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_values.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_commands.py")]
#![debugger_visualizer(gdb_script_file = "../debugger/minobjc_gdb.py")]

// The macros name this crate, and it uses them itself.
extern crate self as minobjc;

/// Gives both root classes these items, in which `AnyRoot` is the one or the other.
macro_rules! for_both_roots {
    ($($items:tt)*) => {
        const _: () = { use $crate::Object as AnyRoot; $($items)* };
        const _: () = { use $crate::LocalObject as AnyRoot; $($items)* };
    };
}

/// Gives these items, which need the feature `serde`.
#[doc(hidden)]
#[macro_export]
#[cfg(feature = "serde")]
macro_rules! __with_serde {
    ({ $($with:tt)* } else { $($without:tt)* }) => { $($with)* };
}

/// Gives the items for a build without the feature `serde`.
#[doc(hidden)]
#[macro_export]
#[cfg(not(feature = "serde"))]
macro_rules! __with_serde {
    ({ $($with:tt)* } else { $($without:tt)* }) => { $($without)* };
}

// Each imports only from those before it.
mod types;

mod send;

mod define;

mod by_name;
mod change;
#[cfg(any(unix, windows))]
mod plugins;
#[cfg(feature = "serde")]
mod store;

pub use by_name::kept::Message;
pub use change::builder::{Category, ClassBuilder};
pub use change::chain::Original;
pub use change::hooks::HookGuard;
pub use change::state::StateKey;
pub use change::swizzle::{Swizzle, SwizzleGuard};
pub use define::reflect::{InstanceVariable, Method, Property};
pub use define::tagged::{Small, Tagged};
pub use minobjc_runtime::lookup::trace_sends;
pub use minobjc_runtime::{Error, ErrorKind};
#[cfg(any(unix, windows))]
pub use plugins::{Reload, load_plugin, reload_plugin};
#[cfg(feature = "serde")]
pub use store::Graph;
pub use types::associated::AssociationKey;
pub use types::atomic::{AtomicValue, Plain};
pub use types::call::{Call, Invocation};
pub use types::class::Class;
pub use types::handle::Obj;
pub use types::init::Init;
pub use types::object::{LocalObject, Object};
pub use types::protocol::{Protocol, ProtocolType};
pub use types::selector::{AnySelector, Selector};
pub use types::signature::{Arguments, Signature};
pub use types::traits::{
    ClassType, Holds, Inheritable, Inherits, Instantiable, KindOf, ObjectType, Root,
};
pub use types::values::convert::Convert;
pub use types::values::value::{Type, Value};
pub use types::weak::Weak;

/// Makes a struct a class, whose fields are its state.
///
/// | Option | Default | |
/// |---|---|---|
/// | `extends = Type` | [`Object`] | The superclass. The struct dereferences to it. |
/// | `local` | | Extends [`LocalObject`], so that its objects and its subclasses' stay on one thread. |
/// | `name = "Name"` | the struct's | The name at run time. Two classes cannot both be given one name. |
///
/// Unless the class is local, its fields must be `Send + Sync`. An initialiser builds them with
/// [`init!`], and [`Obj::new`] makes the object. The struct may implement `Drop`.
///
/// Derives go below `#[class]`, and cover inherited fields too.
///
/// | Derive | What it gives |
/// |---|---|
/// | `Debug`, `PartialEq`, `Eq`, `Hash`, `PartialOrd`, `Ord` | those traits, on the class and on any handle to it |
/// | `Clone` | [`Obj::duplicate`]; a field may also be a `Mutex` or an `RwLock` of what is `Clone` |
/// | `Default` | the initialiser `Name::default()`, and `Obj::default()` |
/// | `Serialize`, `Deserialize` | [saving and loading](saving), with the feature `serde` |
///
/// `#[property]` on a field `name` that is a `Mutex<T>`, [`AtomicValue<T>`], `Cell<T>` or
/// `RefCell<T>` adds the messages `name() -> T` and `set_name(T)`. `T` must be `Clone`, and in a
/// `Cell` also `Copy` or `Default`. On a field of any other type `T` it adds `name() -> &T`.
///
/// `#[property(get)]` leaves the setter out, and `#[property(pub get, set)]` gives an accessor a
/// visibility other than the field's. With such options an `RwLock<T>` is like a `Mutex<T>`.
///
/// ```
/// use minobjc::{AtomicValue, Obj, class};
///
/// #[class]
/// #[derive(Debug, Default)]
/// struct Lamp {
///     #[property(pub get, set)]
///     watts: AtomicValue<u8>,
/// }
///
/// #[class(extends = Lamp)]
/// #[derive(Debug, Default)]
/// struct Torch { charge: u8 }
///
/// let torch = Obj::<Torch>::default();
/// torch.set_watts(3);
/// assert_eq!(format!("{torch:?}"), "Torch { watts: 3, charge: 0 }");
/// ```
pub use minobjc_macros::class;

/// Makes the functions of an `impl` block a class's methods.
///
/// Each keeps its name, and calling it sends the message. Each also gets a [`Selector`] constant:
/// `area` has `AREA`.
///
/// | Written as | It is |
/// |---|---|
/// | `fn f(&self, …)` | an instance method |
/// | `fn f(…)` | a class method; a first parameter `class: &Class` is its receiver |
/// | `#[init] fn f(…)` | an initialiser, which is no message; `alloc` uses the first that takes nothing and returns [`Init`] |
/// | `fn f(&self, …);` | an abstract method: no instance can be made until a subclass overrides it |
/// | `async fn f(…)` | a method that returns a boxed [future](Root::Future) |
/// | `#[sealed]` | one that no subclass may override |
/// | `#[overrides]` | checked to override an inherited method |
/// | `#[selector("name:")]` | given this selector in place of its own name |
/// | `super.f(…)` | a send of `f` that starts in the superclass |
///
/// A method overrides an inherited one with the same selector, and must then have its signature.
/// It takes up to 12 arguments of any concrete types. It may name one lifetime, which is then also
/// that of `self`, and lifetimes elided inside its arguments are all one.
/// Write hidden lifetimes out, as in `Formatter<'_>`, and use `Infallible` for `!`.
///
/// Other attributes and lints mean what they do on a plain function, but a method is never dead code,
/// and an `#[expect]` of a lint about its declaration, or of a tool's, only allows that. Clippy's lints
/// on whole functions do not see a method's body.
///
/// On `impl Protocol for Class`, it also adopts the [protocol](macro@protocol).
///
/// ```
/// use minobjc::{Obj, class, init, methods};
///
/// #[class]
/// struct Bell;
///
/// #[methods]
/// impl Bell {
///     fn ring(&self) -> String { "ding".to_owned() }
/// }
///
/// #[class(extends = Bell)]
/// struct Chime;
///
/// #[methods]
/// impl Chime {
///     #[overrides]
///     fn ring(&self) -> String { super.ring() + " dong" }
/// }
///
/// let bell: Obj<Bell> = Obj::new(init!(init!(Bell), Chime)).upcast();
/// assert_eq!(bell.ring(), "ding dong");
/// ```
pub use minobjc_macros::methods;

/// Adds methods to a class from anywhere, also from another crate.
///
/// `#[category] impl Name for Class` declares the trait `Name`, which gives the methods their call
/// syntax; `#[category(pub)]` makes it public. The rest is as in [`#[methods]`](methods). A
/// category's method replaces one of the class's own with the same selector.
///
/// ```
/// use minobjc::{Object, Tagged, category};
///
/// #[category]
/// impl Quoting for Object {
///     fn quoted(&self) -> String { format!("<{self:?}>") }
/// }
///
/// assert_eq!(Tagged::new(7).quoted(), "<7>");
/// ```
pub use minobjc_macros::category;

/// Makes a trait a [`Protocol`], which a class adopts with `#[methods] impl Trait for Class`.
///
/// Its methods take `&self`. One with a body is optional: the body runs for an object that does not
/// respond to it. Supertraits must be protocols too. The selectors are `<dyn Trait>::NAME`.
///
/// A `&dyn Trait` can go to another thread, so local classes adopt a `#[protocol(local)]` instead.
///
/// ```
/// use minobjc::{Obj, class, init, methods, protocol};
///
/// #[protocol]
/// trait Priced {
///     fn cents(&self) -> u32;
/// }
///
/// #[class]
/// struct Apple;
///
/// #[methods]
/// impl Priced for Apple {
///     fn cents(&self) -> u32 { 40 }
/// }
///
/// let basket: Vec<Obj<dyn Priced>> = vec![Obj::new(init!(Apple)).downcast().unwrap()];
/// assert_eq!(basket[0].cents(), 40);
/// ```
pub use minobjc_macros::protocol;

/// A [`Selector`] from its name and signature: `selector!("scale", fn(f64) -> String)`.
///
/// The receiver is left out. As in a method, an elided lifetime in the result is the receiver's.
///
/// ```
/// use minobjc::{Tagged, selector};
///
/// assert_eq!(Tagged::new(7).send(selector!("description", fn() -> String), ()), "7");
/// ```
pub use minobjc_macros::selector;

/// The [`Signature`] type for a function type: `signature!(fn(&str) -> usize)`.
///
/// ```
/// use minobjc::{Selector, selector, signature};
///
/// const LENGTH: Selector<signature!(fn(&str) -> usize)> = selector!("length", fn(&str) -> usize);
/// assert_eq!(LENGTH.name(), "length");
/// ```
pub use minobjc_macros::signature;

/// Method caches: how they grow, and what is in them.
pub mod cache {
    pub use minobjc_runtime::cache::{Entry, Policy, Snapshot, set_policy};
}

/// The freeing of tables that method caches have outgrown. It needs no attention unless the
/// program has its own use for `SIGURG`.
pub mod collector {
    pub use minobjc_runtime::collector::{Postponed, Stats, collect, pause, stats, use_signals};
}

// Each page defines its links as files. Here they get other definitions, which come first and so win.
#[doc = "[recipes]: crate::recipes\n[saving]: crate::saving"]
#[doc = "[hooks]: crate::recipes#observe-stub-or-spy-on-one-object\n"]
#[doc = include_str!("../docs/guide.md")]
pub mod guide {}

// The examples of these two need serde, so `tests/docs.rs` runs them.
#[doc = "[guide]: crate::guide\n[saving]: crate::saving\n"]
#[cfg_attr(not(doctest), doc = include_str!("../docs/recipes.md"))]
pub mod recipes {}

#[doc = "[recipes]: crate::recipes#copy-compare-save-and-load\n"]
#[cfg_attr(not(doctest), doc = include_str!("../docs/saving.md"))]
pub mod saving {}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// What the macros expand to. It is no part of the interface.
#[doc(hidden)]
pub mod __private {
    pub use core::mem::transmute;
    pub use core::option::Option::{None, Some};
    pub use minobjc_runtime::selector::SelCell;
    pub use std::boxed::Box;
    pub use std::vec;
    pub use std::vec::Vec;

    pub use crate::define::about::*;
    pub use crate::define::accessors::*;
    pub use crate::define::derived::{
        compares_everything, debug, eq, hash, order, orders_everything,
    };
    pub use crate::define::inherited::*;
    pub use crate::define::members::Member;
    pub use crate::define::root::responds;
    pub use crate::send::ladder::{
        Halves, Indirect, Interned, NO_SELECTOR, SuperCall, SuperSend, SuperSite, indirect,
        messenger, send,
    };
    pub use crate::types::block::{Block, Source};
    pub use crate::types::derived::{Derived, Impls};
    pub use crate::types::info::{ClassInfo, fail};
    pub use crate::types::init::{Base, Cloned, Defaulted, NeedsNoInitializer};
    pub use crate::types::protocol::{Conforming, Viewed};
    pub use crate::types::selector::Site;
    pub use crate::types::signature::{Checked, Gives, Owned, Sig, Takes};
    pub use crate::types::traits::{Referent, as_root, superclass_of};

    pub use crate::define::index::register;

    #[cfg(feature = "serde")]
    pub use crate::store::save::{Saved, save_base, save_object, saver};
    #[cfg(feature = "serde")]
    pub use crate::store::slot::{Loaded, loader};
    #[cfg(feature = "serde")]
    pub use serde;

    /// `T`, spelled so that lints take it for the macro's and not the user's.
    pub type Same<T> = T;
}
