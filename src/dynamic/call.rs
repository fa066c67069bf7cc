//! Calling methods, and using properties, by name.

use minobjc_runtime::{self as runtime, Error, ErrorKind, Id, Sel, forward, refuse};

use super::codec::{Slot, Temporary};
use crate::class::registry::selector_of_function;
use crate::message::forward::{AnyCall, forward_call, forwards_nothing};
use crate::message::send::{look_up, typed};
use crate::message::signature::{Shape, shape};
use crate::{Invocation, Root, Type, Value};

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
            along(self, path, |name| name.to_owned(), &[])
        }

        /// Sets a property, along a path such as `"owner.name"`, by calling `set_name`.
        ///
        /// # Errors
        /// As for [`get_path`](Self::get_path).
        #[doc(alias = "setValueForKeyPath")]
        pub fn set_path(&self, path: &str, value: impl Into<Value>) -> Result<(), Error> {
            along(self, path, |name| format!("set_{name}"), &[value.into()]).map(drop)
        }
    }
);

/// Follows all but the last step of `path`, and sends the `message` for the last.
fn along(
    start: &impl Root,
    path: &str,
    message: fn(&str) -> String,
    arguments: &[Value],
) -> Result<Value, Error> {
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
    // SAFETY: as above.
    unsafe { call(object, &message(last), arguments) }
}

/// # Safety
/// The receiver must be alive.
unsafe fn call(receiver: Id, name: &str, values: &[Value]) -> Result<Value, Error> {
    // SAFETY: as the caller promises.
    let class = unsafe { receiver.class() };
    let named = || Sel::named(name).filter(|sel| sel.typed().is_some());
    let has = |&sel: &Sel| look_up(class, sel) as usize != typed(sel).forward as usize;
    let fits = |&sel: &Sel| shape(sel).arguments.len() == values.len();
    let own = named().filter(fits).find(has).or_else(|| {
        std::hint::cold_path();
        named().chain(selector_of_function(class, name)).find(has)
    });
    if let Some(sel) = own {
        // SAFETY: the receiver is alive.
        return unsafe { send(receiver, sel, values, &mut false) };
    }

    // The name may have several signatures, and only forwarding can say which is meant.
    let mut errors = Vec::new();
    for sel in named().filter(fits).chain(named().filter(|sel| !fits(sel))) {
        let mut was_sent = false;
        // SAFETY: the receiver is alive.
        match unsafe { send(receiver, sel, values, &mut was_sent) } {
            Err(error) if !was_sent || is_unknown(&error) => errors.push((was_sent, error)),
            outcome => return outcome,
        }
    }
    let could_forward = !forwards_nothing(class);
    let telling =
        errors.into_iter().filter(|_| could_forward).min_by_key(|&(was_sent, _)| was_sent);
    Err(telling.map_or_else(|| forward::unrecognized_name(receiver, class, name), |it| it.1))
}

fn is_unknown(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::UnrecognizedSelector | ErrorKind::WrongSignature)
}

/// Sets `was_sent` unless the values are refused.
///
/// # Safety
/// The receiver must be alive, and `sel` typed.
#[inline]
unsafe fn send(
    receiver: Id,
    sel: Sel,
    values: &[Value],
    was_sent: &mut bool,
) -> Result<Value, Error> {
    // SAFETY: the receiver is alive.
    let (class, Shape { arguments, result, with_call, .. }) =
        (unsafe { receiver.class() }, shape(sel));
    if arguments.len() != values.len() || !result.is_supported() {
        return Err(refusal(class, sel, values, None));
    }
    let (mut temporaries, mut refused) = (Vec::new(), None);
    let mut outcome = Ok(Value::Nil);
    let fill = &mut |index: usize, place| {
        let mut temporary: Temporary = None;
        // SAFETY: the place is for this argument, and the call ends before the values and the
        // temporaries do.
        let written = unsafe { arguments[index].write(&values[index], place, &mut temporary) };
        temporaries.extend(temporary);
        written.or_else(|| refused.replace(index).and(None))
    };
    let run = &mut |call: &mut dyn AnyCall| {
        *was_sent = true;
        // SAFETY: the call has the signature of `sel`, and ends while the receiver is borrowed.
        outcome = unsafe { deliver(receiver, sel, call) }.and_then(|()| {
            // SAFETY: it is the result's place.
            let value = call.result().map(|place| unsafe { result.read(place) });
            value.flatten().ok_or_else(|| no_value(class, sel, result, call.result().is_some()))
        });
    };
    // SAFETY: `fill` writes each argument unless it fails.
    unsafe { with_call(fill, run) };
    if refused.is_some() { Err(refusal(class, sel, values, refused)) } else { outcome }
}

/// Runs the receiver's method for the call, or forwards it.
///
/// # Safety
/// The call must have the signature of `sel`, and the receiver must outlive its borrows.
#[inline]
pub(super) unsafe fn deliver(receiver: Id, sel: Sel, call: &mut dyn AnyCall) -> Result<(), Error> {
    // SAFETY: as the caller promises.
    unsafe {
        let imp = look_up(receiver.class(), sel);
        if imp as usize == typed(sel).forward as usize {
            return forward_call(receiver, sel, call);
        }
        call.run(imp, receiver, sel);
    }
    Ok(())
}

/// Says what is wrong with the argument at `index`, or else with their number or with the result.
#[cold]
fn refusal(class: &runtime::Class, sel: Sel, values: &[Value], index: Option<usize>) -> Error {
    let (method, Shape { arguments, result, .. }) = (class.method_name(sel), shape(sel));
    let (kind, reason) = match index.map(|index| (index + 1, arguments[index].describe())) {
        Some((number, Type::Unsupported(name))) => (
            ErrorKind::WrongSignature,
            format!("argument {number} is a `{name}`, which has no `Convert`"),
        ),
        Some((number, expected)) => (
            ErrorKind::BadValue,
            format!("argument {number} must be {expected}, not {:?}", values[number - 1]),
        ),
        None if arguments.len() != values.len() => {
            let (count, text) = (arguments.len(), &typed(sel).text);
            let plural = if count == 1 { "" } else { "s" };
            (
                ErrorKind::BadValue,
                format!("`{text}` takes {count} argument{plural}, not {}", values.len()),
            )
        }
        None => (
            ErrorKind::WrongSignature,
            format!("its result is {}, which has no `Convert`", result.describe()),
        ),
    };
    Error::new(kind, format!("{method}: {reason}"))
}

#[cold]
fn no_value(class: &runtime::Class, sel: Sel, result: &Slot, was_given: bool) -> Error {
    let method = class.method_name(sel);
    if was_given {
        Error::new(
            ErrorKind::BadValue,
            format!("{method} ran, but its result is not {}", result.describe()),
        )
    } else {
        Error::new(ErrorKind::BadInvocation, format!("{method}: forwardInvocation: gave no result"))
    }
}

impl<R: Root> Invocation<'_, R> {
    /// The arguments as values, whatever the selector.
    ///
    /// # Errors
    /// If they have been passed on, or one has no [`Convert`](crate::Convert).
    pub fn arguments(&self) -> Result<Vec<Value>, Error> {
        let (sel, call) = self.parts();
        let read = |(index, slot): (usize, &Slot)| {
            let Some(place) = call.argument(index) else {
                refuse!(BadInvocation, "{sel}: the arguments have already been passed on");
            };
            // SAFETY: it is this argument's place.
            let Some(value) = (unsafe { slot.read(place) }) else {
                refuse!(
                    BadValue,
                    "{sel}: no value stands for argument {}, {}",
                    index + 1,
                    slot.describe()
                );
            };
            Ok(value)
        };
        shape(sel).arguments.iter().enumerate().map(read).collect()
    }
}
