//! What everything else is made of: objects, handles, classes, signatures and selectors, and the
//! descriptions of classes that the macros leave. Nothing here sends a message or defines a class
//! but through a trait or a function pointer.

pub(crate) mod associated;
pub(crate) mod atomic;
pub(crate) mod block;
pub(crate) mod builds;
pub(crate) mod call;
pub(crate) mod class;
pub(crate) mod confined;
pub(crate) mod derived;
pub(crate) mod handle;
pub(crate) mod info;
pub(crate) mod init;
pub(crate) mod object;
pub(crate) mod protocol;
pub(crate) mod registration;
pub(crate) mod selector;
pub(crate) mod shape;
pub(crate) mod signature;
pub(crate) mod traits;
pub(crate) mod values;
pub(crate) mod weak;

pub(crate) use block::{Block, Declared, Source};
pub(crate) use call::{AnyCall, Call, Invocation};
pub(crate) use class::Class;
pub(crate) use derived::Derived;
pub(crate) use handle::Obj;
pub(crate) use info::{ClassInfo, Kind};
pub(crate) use init::Init;
pub(crate) use object::{LocalObject, Object, downcast};
pub(crate) use protocol::{Protocol, ProtocolType};
pub(crate) use selector::{AnySelector, Selector, Written, typed};
pub(crate) use shape::{Shape, shape, shorten};
pub(crate) use signature::{
    AnyArgs, AnyOutput, Arguments, Handler, Invariant, Owned, Signature, Spread,
};
pub(crate) use traits::{
    Holds, Instantiable, KindOf, ObjectType, Opaque, Referent, Root, RootMethods, Upcast, as_root,
    real_class, superclass_of, view,
};
pub(crate) use values::convert::Convert;
pub(crate) use values::value::{Type, Value};
pub(crate) use weak::Weak;
