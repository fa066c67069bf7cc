//! Calling methods, and using properties, by name.

use minobjc_runtime::{self as runtime, Error, ErrorKind, Id, Sel, refuse};

use crate::define::index;
use crate::send::forward::forwards_nothing;
use crate::send::ladder::method_of;
use crate::types::info::selector_of_function;
use crate::types::shape::Request;
use crate::types::values::codec::Slot;
use crate::types::{Invocation, Root, Value, shape};

for_both_roots!(
    impl AnyRoot {
        /// Sends the message called `name`, converting its arguments and its result. A method
        /// answers to its selector and to the name of its Rust function.
        ///
        /// ```
        /// # use minobjc::Tagged;
        /// assert_eq!(Tagged::new(7).call("is_equal", &[Tagged::new(7).into()])?, true.into());
        /// # Ok::<(), minobjc::Error>(())
        /// ```
        ///
        /// # Errors
        /// If the object does not handle the message, or the arguments are too few, too many, of
        /// other types or out of range, or a type of the method's has no [`Convert`](crate::Convert).
        /// The method is not run then. A `Result` that it returns is a [`Value::Result`].
        #[inline]
        pub fn call(&self, name: &str, arguments: &[Value]) -> Result<Value, Error> {
            // SAFETY: the object is borrowed.
            unsafe { call(self.id(), name, arguments) }
        }

        /// Reads a property, along a path such as `"owner.name"`. Any method that takes nothing will
        /// do for one.
        ///
        /// # Errors
        /// As for [`call`](Self::call), or if a step before the last does not give an object.
        #[doc(alias = "valueForKeyPath")]
        pub fn get_path(&self, path: &str) -> Result<Value, Error> {
            along(self, path, "", &[])
        }

        /// Sets a property, along a path such as `"owner.name"`, by calling `set_name`.
        ///
        /// # Errors
        /// As for [`get_path`](Self::get_path).
        #[doc(alias = "setValueForKeyPath")]
        pub fn set_path(&self, path: &str, value: impl Into<Value>) -> Result<(), Error> {
            along(self, path, "set_", &[value.into()]).map(drop)
        }
    }
);

/// Follows all but the last step of `path`, and sends the last with `prefix` before it.
fn along(start: &impl Root, path: &str, prefix: &str, arguments: &[Value]) -> Result<Value, Error> {
    if path.split('.').any(str::is_empty) {
        refuse!(InvalidName, "the path {path:?} has an empty step");
    }
    let (mut object, mut _held, mut steps) = (Id::from_ref(start), Value::Nil, path.split('.'));
    let last = steps.next_back().unwrap_or(path);
    for step in steps {
        // SAFETY: the object is borrowed, or is the one that is held.
        _held = unsafe { call(object, step, &[]) }?;
        object = match &_held {
            Value::Object(next) => next.id(),
            Value::Local(next) => next.id(),
            other => {
                refuse!(BadValue, "in the path {path:?}, `{step}` is {other:?} and not an object")
            }
        };
    }
    let mut buffer = [0; 128];
    let name = match buffer.get_mut(..prefix.len() + last.len()) {
        Some(name) => {
            name.iter_mut().zip(prefix.bytes().chain(last.bytes())).for_each(|(to, it)| *to = it);
            String::from_utf8_lossy(name)
        }
        None => format!("{prefix}{last}").into(),
    };
    // SAFETY: as above.
    unsafe { call(object, &name, arguments) }
}

/// # Safety
/// The receiver must be alive.
unsafe fn call(receiver: Id, name: &str, values: &[Value]) -> Result<Value, Error> {
    // SAFETY: as the caller promises.
    let class = unsafe { receiver.class() };
    for sel in Sel::named(name) {
        if sel.typed().is_some()
            && shape(sel).arguments.len() == values.len()
            && let Some(imp) = method_of(class, sel)
        {
            // SAFETY: the receiver is alive, and this is its method.
            return unsafe { Request::new(receiver, (sel, Some(imp)), values) }.send();
        }
    }
    // SAFETY: as the caller promises.
    unsafe { call_otherwise(receiver, name, values) }
}

/// For a name that is a Rust function's, or is to be forwarded, or for the wrong number of values.
///
/// # Safety
/// The receiver must be alive.
#[cold]
unsafe fn call_otherwise(receiver: Id, name: &str, values: &[Value]) -> Result<Value, Error> {
    // SAFETY: as the caller promises.
    let class = unsafe { receiver.class() };
    index::catch_up();
    let named = || Sel::named(name).filter(|sel| sel.typed().is_some());
    let fits = |&sel: &Sel| shape(sel).arguments.len() == values.len();
    let mut methods =
        named().chain(selector_of_function(class, name)).map(|sel| (sel, method_of(class, sel)));
    if let Some(method) = methods.find(|method| method.1.is_some()) {
        // SAFETY: the receiver is alive, and this is its method.
        return unsafe { Request::new(receiver, method, values) }.send();
    }

    // The name may have several signatures, and only forwarding can say which is meant.
    let mut errors = Vec::new();
    for sel in named().filter(fits).chain(named().filter(|sel| !fits(sel))) {
        // SAFETY: the receiver is alive.
        let mut call = unsafe { Request::new(receiver, (sel, None), values) };
        match call.send() {
            Err(error) if call.was_refused || is_unknown(&error) => {
                errors.push((!call.was_refused, error))
            }
            outcome => return outcome,
        }
    }
    let could_forward = !forwards_nothing(class);
    let telling =
        errors.into_iter().filter(|_| could_forward).min_by_key(|&(was_sent, _)| was_sent);
    Err(telling
        .map_or_else(|| runtime::forward::unrecognized_name(receiver, class, name), |it| it.1))
}

fn is_unknown(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::UnrecognizedSelector | ErrorKind::WrongSignature)
}

impl<R: Root> Invocation<'_, R> {
    /// The arguments as values, whatever the selector.
    ///
    /// # Errors
    /// If they have been passed on, or one has no [`Convert`](crate::Convert).
    pub fn arguments(&self) -> Result<Vec<Value>, Error> {
        let (sel, call) = (self.sel, &*self.call);
        let read = |(index, slot): (usize, &Slot)| {
            let Some(place) = call.argument(index) else {
                refuse!(BadInvocation, "{sel}: the arguments have already been passed on");
            };
            let error = || {
                let (number, wanted) = (index + 1, slot.describe());
                let message = format!("{sel}: no value stands for argument {number}, {wanted}");
                Error::new(ErrorKind::BadValue, message)
            };
            // SAFETY: it is this argument's place.
            unsafe { slot.read(slot.key, place, &error) }
        };
        shape(sel).arguments.iter().enumerate().map(read).collect()
    }
}
