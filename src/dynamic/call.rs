//! Calling methods, and using properties, by name.

use minobjc_runtime::{self as runtime, Error, ErrorKind, Id, Imp, Sel, refuse};

use super::codec::{Slot, Temporaries};
use crate::class::registry::selector_of_function;
use crate::message::forward::{self, forwards_nothing};
use crate::message::send::{method_of, typed};
use crate::message::signature::{AnyArgs, AnyOutput, Shape, Spread, shape};
use crate::{Invocation, Root, Signature, Type, Value};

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

/// A call by name, to a receiver that is alive.
pub(crate) struct Request<'a> {
    receiver: Id,
    /// It is typed.
    sel: Sel,
    /// The receiver's method for that. Without one the message is forwarded.
    imp: Option<Imp>,
    values: &'a [Value],
    /// The values were refused, so nothing was sent.
    was_refused: bool,
}

pub(crate) type Sender = unsafe fn(&mut Request<'_>, &Shape) -> Result<Value, Error>;

/// All the code that a signature has for calls by name.
///
/// # Safety
/// The request's selector must have the signature `S`, and this shape.
pub(crate) unsafe fn send_values<S: Signature>(
    call: &mut Request<'_>,
    shape: &Shape,
) -> Result<Value, Error> {
    let Request { receiver, sel, values, .. } = *call;
    let slots = &shape.arguments[..AnyArgs::<S>::COUNT];
    if values.len() != slots.len() || !shape.result.is_supported() {
        return Err(call.refusal(None));
    }
    let (mut temporaries, mut last) = (Temporaries::new(), 0);
    // SAFETY: each place is for its slot's type. The receiver, the values and the temporaries
    // outlive the arguments and the result.
    unsafe {
        let args = AnyArgs::<S>::build(|index, place| {
            last = index;
            slots[index].write(&values[index], place, &mut temporaries)
        });
        let Some(args) = args else { return Err(call.refusal(Some(last))) };
        let result: AnyOutput<S> = match call.imp {
            Some(imp) => args.call(imp, receiver.cast().as_ptr(), sel.as_ptr().cast()),
            None => forward::forward::<S>(receiver, sel, args)?,
        };
        shape.result.read((&raw const result).cast(), &|| call.no_value())
    }
}

impl<'a> Request<'a> {
    /// # Safety
    /// The receiver must outlive the request, `sel` must be typed, and `imp` its method for that.
    #[inline(always)]
    unsafe fn new(receiver: Id, (sel, imp): (Sel, Option<Imp>), values: &'a [Value]) -> Self {
        Self { receiver, sel, imp, values, was_refused: false }
    }

    #[inline(always)]
    fn send(&mut self) -> Result<Value, Error> {
        let shape = shape(self.sel);
        // SAFETY: it is the function for the selector's signature.
        unsafe { (shape.send_values)(self, shape) }
    }

    fn method_name(&self) -> String {
        // SAFETY: the receiver is alive.
        unsafe { self.receiver.class() }.method_name(self.sel)
    }

    #[cold]
    fn no_value(&self) -> Error {
        let (method, expected) = (self.method_name(), shape(self.sel).result.describe());
        Error::new(ErrorKind::BadValue, format!("{method} ran, but its result is not {expected}"))
    }

    /// Says what is wrong with the argument at `index`, or else with their number or with the result.
    #[cold]
    fn refusal(&mut self, index: Option<usize>) -> Error {
        self.was_refused = true;
        let (sel, values, Shape { arguments, result, .. }) =
            (self.sel, self.values, shape(self.sel));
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
        Error::new(kind, format!("{}: {reason}", self.method_name()))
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
            let error = || {
                let (number, wanted) = (index + 1, slot.describe());
                let message = format!("{sel}: no value stands for argument {number}, {wanted}");
                Error::new(ErrorKind::BadValue, message)
            };
            // SAFETY: it is this argument's place.
            unsafe { slot.read(place, &error) }
        };
        shape(sel).arguments.iter().enumerate().map(read).collect()
    }
}
