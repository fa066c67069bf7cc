//! Reflection: what a class has.

use std::any::type_name;
use std::fmt::{self, Write};

use minobjc_runtime::{self as runtime};

use super::index;
use crate::types::{AnySelector, Class, Type, shorten};

impl Class {
    /// The direct subclasses, in the order of their names.
    pub fn subclasses(&self) -> Vec<&'static Self> {
        index::define_all();
        self.defined_subclasses()
    }

    fn defined_subclasses(&self) -> Vec<&'static Self> {
        let mut subclasses = Vec::from_iter(self.raw().subclasses().into_iter().map(Self::wrap));
        subclasses.retain(|class| {
            Self::is_visible(class.raw()) && class.is_metaclass() == self.is_metaclass()
        });
        subclasses.sort_unstable_by_key(|class| class.name());
        subclasses
    }

    /// This class and all below it, drawn as a tree with one class to a line.
    pub fn tree(&self) -> String {
        index::define_all();
        let mut tree = String::new();
        let mut pending = vec![(self, String::new(), String::new())];
        while let Some((class, branch, indent)) = pending.pop() {
            let _ = writeln!(tree, "{branch}{class}");
            for (index, subclass) in class.defined_subclasses().into_iter().rev().enumerate() {
                let (branch, below) =
                    if index == 0 { ("└── ", "    ") } else { ("├── ", "│   ") };
                pending.push((subclass, indent.clone() + branch, indent.clone() + below));
            }
        }
        tree
    }

    /// The class's own methods, in the order of their names. Its class methods are those of its
    /// [metaclass](Self::metaclass).
    #[doc(alias = "class_copyMethodList")]
    pub fn methods(&self) -> Vec<Method> {
        let typed =
            self.raw().own_methods().into_iter().filter(|method| method.sel().typed().is_some());
        let mut methods: Vec<_> = typed.map(Method).collect();
        methods.sort_by_key(|method| method.selector().name());
        methods
    }

    /// The method that instances have for `selector`, of this class or inherited.
    #[doc(alias = "class_getInstanceMethod")]
    pub fn method(&self, selector: impl Into<AnySelector>) -> Option<Method> {
        self.raw().method(selector.into().0).map(Method)
    }

    /// The class's own instance variables, in order.
    #[doc(alias = "class_copyIvarList")]
    pub fn instance_variables(&self) -> Vec<&'static InstanceVariable> {
        self.raw().notes()
    }

    /// The class's own properties, in order.
    #[doc(alias = "class_copyPropertyList")]
    pub fn properties(&self) -> Vec<&'static Property> {
        self.raw().notes()
    }

    /// The bytes in an instance, from its `isa` on.
    pub fn instance_size(&self) -> usize {
        self.raw().instance_layout().size()
    }
}

/// A method of a class.
///
/// ```
/// use minobjc::{Class, Object, Type};
///
/// let method = Class::of::<Object>().method(Object::DESCRIPTION).unwrap();
/// assert_eq!((method.selector().name(), method.result_type()), ("description", Type::String));
/// ```
#[derive(Clone, Copy)]
pub struct Method(pub(crate) &'static runtime::class::Method);

impl Method {
    /// The message that it answers.
    pub fn selector(self) -> AnySelector {
        AnySelector(self.0.sel())
    }

    /// The types of its arguments.
    pub fn argument_types(self) -> Vec<Type> {
        self.selector().argument_types().unwrap_or_default()
    }

    /// The type of its result.
    pub fn result_type(self) -> Type {
        self.selector().result_type().unwrap_or_else(|| Type::Unsupported("untyped".to_owned()))
    }

    /// The class that has it.
    pub fn class(self) -> &'static Class {
        Class::wrap(self.0.class())
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let signature = self.selector().signature().unwrap_or("(untyped)");
        write!(f, "{} {signature}", self.0.class().method_name(self.selector()))
    }
}

/// A field of a class.
#[doc(alias = "Ivar")]
#[derive(Debug)]
pub struct InstanceVariable {
    pub(crate) name: &'static str,
    pub(crate) type_name: &'static str,
    pub(crate) offset: usize,
    pub(crate) size: usize,
}

impl InstanceVariable {
    pub(crate) fn new<V>(name: &'static str, offset: usize) -> Self {
        Self { name, type_name: type_name::<V>(), offset, size: size_of::<V>() }
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its type, for people to read.
    pub fn type_name(&self) -> String {
        shorten(self.type_name)
    }

    /// Its distance in bytes from the object's `isa`.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// Its size in bytes.
    pub fn size(&self) -> usize {
        self.size
    }
}

/// A value that a class gives access to by messages.
#[derive(Debug)]
pub struct Property {
    pub(crate) name: &'static str,
    pub(crate) type_name: &'static str,
    pub(crate) getter: AnySelector,
    pub(crate) setter: Option<AnySelector>,
}

impl Property {
    pub(crate) fn new<V>(
        name: &'static str,
        getter: AnySelector,
        setter: Option<AnySelector>,
    ) -> Self {
        Self { name, type_name: type_name::<V>(), getter, setter }
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its type, for people to read.
    pub fn type_name(&self) -> String {
        shorten(self.type_name)
    }

    /// The message that reads it.
    pub fn getter(&self) -> AnySelector {
        self.getter
    }

    /// The message that sets it, unless it is read-only.
    pub fn setter(&self) -> Option<AnySelector> {
        self.setter
    }
}
