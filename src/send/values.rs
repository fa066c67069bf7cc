//! Sends a message whose arguments and result are [`Value`]s.

use minobjc_runtime::{Error, ErrorKind, Id, Imp, Sel};

use super::forward;
use crate::types::shape::{Keys, Request};
use crate::types::values::codec::Temporaries;
use crate::types::{AnyArgs, AnyOutput, Shape, Signature, Spread, Type, Value, shape, typed};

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
    let (mut temporaries, mut last) = (Temporaries::None, 0);
    // SAFETY: each place is for its slot's type. The receiver, the values and the temporaries
    // outlive the arguments and the result.
    unsafe {
        let args = AnyArgs::<S>::build(
            #[inline(always)]
            |index, place| {
                last = index;
                slots[index].write(
                    Keys::<S>::ARGUMENTS[index].0,
                    &values[index],
                    place,
                    &mut temporaries,
                )
            },
        );
        let Some(args) = args else { return Err(call.refusal(Some(last))) };
        let result: AnyOutput<S> = match call.imp {
            Some(imp) => args.call(imp, receiver.cast().as_ptr(), sel.as_ptr().cast()),
            None => forward::forward::<S>(receiver, sel, args)?,
        };
        shape.result.read(Keys::<S>::RESULT, (&raw const result).cast(), &|| call.no_value())
    }
}

impl<'a> Request<'a> {
    /// # Safety
    /// The receiver must outlive the request, `sel` must be typed, and `imp` its method for that.
    #[inline(always)]
    pub unsafe fn new(receiver: Id, (sel, imp): (Sel, Option<Imp>), values: &'a [Value]) -> Self {
        Self { receiver, sel, imp, values, was_refused: false }
    }

    #[inline(always)]
    pub fn send(&mut self) -> Result<Value, Error> {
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
