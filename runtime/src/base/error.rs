//! The one error type.

use std::fmt;

/// A refused request. The message names the class, selector or value at fault.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<(ErrorKind, String)>);

/// Why a request was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A name is empty, too long, or contains a NUL.
    InvalidName,
    /// The name is taken.
    Duplicate,
    /// A size or count is past a limit, or memory ran out.
    TooLarge,
    /// No method, resolver or forwarder handles the selector.
    UnrecognizedSelector,
    /// The method exists with another signature.
    WrongSignature,
    /// The change could run a method on an object of another layout.
    IncompatibleClass,
    /// The change would make a class its own ancestor.
    SuperclassCycle,
    /// The class has instances or subclasses, or is part of the program.
    InUse,
    /// The class has been disposed of.
    Disposed,
    /// The class has state that cannot be built without arguments.
    NoInitializer,
    /// A setting has an unknown value, or comes too late.
    InvalidSetting,
    /// An invocation was passed on twice, or finished without a result.
    BadInvocation,
    /// A call by name has the wrong number of arguments, or a value of another type or out of range.
    BadValue,
    /// The class has an abstract method that nothing implements.
    Abstract,
    /// The method is sealed, so no subclass may override it.
    Sealed,
    /// A plug-in cannot be opened, is damaged, or was built for another program.
    BadPlugin,
    /// The class belongs to a separate copy of the runtime.
    OtherRuntime,
    /// The linker has left out code that registers classes.
    NotLinked,
}

impl Error {
    #[doc(hidden)]
    #[cold]
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new((kind, message.to_string())))
    }

    /// Why the request was refused.
    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {}

/// Returns `Err` of the given [`ErrorKind`], with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)*)))
    };
}

/// The longest class or selector name, in bytes.
const MAX_NAME: usize = 4096;

/// Checks that `name` can be the name of a `what`.
pub(crate) fn check_name(what: &str, name: &str) -> Result<(), Error> {
    if name.is_empty() {
        refuse!(InvalidName, "a {what} name cannot be empty");
    }
    if name.len() > MAX_NAME {
        let start = &name[..name.floor_char_boundary(40)];
        refuse!(InvalidName, "the {what} name {start:?}… is longer than {MAX_NAME} bytes");
    }
    if name.contains('\0') {
        refuse!(InvalidName, "the {what} name {name:?} contains a NUL");
    }
    Ok(())
}
