//! Adopting protocols, and asking an object whether it has.

use std::any::Any;

use minobjc_runtime::class::{NewMethod, Note, marked};
use minobjc_runtime::forward::is_stub;
use minobjc_runtime::{self as runtime, Error, Imp, refuse};

use super::root::probe_if_stock;
use crate::types::{AnySelector, Protocol, ProtocolType};

/// Checks that a class with `methods`, and those of `base`, may adopt the protocols in `notes`, and
/// adds the markers that say that it does.
pub(crate) fn adopt(
    class: &str,
    base: Option<&'static runtime::Class>,
    methods: &mut Vec<NewMethod>,
    notes: &[Note],
) -> Result<(), Error> {
    let mut pending: Vec<&Protocol> =
        notes.iter().filter_map(|&note| (note as &dyn Any).downcast_ref()).collect();
    while let Some(protocol) = pending.pop() {
        if base.is_some_and(|base| base.is_local() != protocol.is_local) {
            let local = if protocol.is_local { "protocol" } else { "class" };
            refuse!(
                IncompatibleClass,
                "{class} cannot adopt {protocol:?}: only the {local} is local"
            );
        }
        let is_missing = |&AnySelector(sel): &_| {
            !methods.iter().any(|method| method.sel == sel)
                && base.and_then(|base| base.method(sel)).is_none()
        };
        if let Some(missing) = protocol.required().into_iter().find(is_missing) {
            refuse!(
                UnrecognizedSelector,
                "{class} cannot adopt {protocol:?} without the method `{missing:?}`"
            );
        }
        methods.push(NewMethod::marker(protocol.marker()));
        pending.extend(protocol.parents());
    }
    Ok(())
}

for_both_roots!(
    impl AnyRoot {
        /// The object as a `&dyn Protocol`, if it [conforms](Self::conforms_to). Local objects take
        /// only local protocols, and the others only the others.
        #[inline]
        pub fn as_protocol<P: ProtocolType + ?Sized>(&self) -> Option<&P> {
            let protocol = Protocol::of::<P>();
            let conforms = match probe_if_stock(self, protocol.marker.key()) {
                Some(imp) if imp as usize == marked as *const () as usize => true,
                cached => self.conforms_unless_refused(protocol, cached),
            };
            if conforms { P::__view(self.into()) } else { None }
        }

        /// `cached` is what the cache has for the protocol's marker. That may be `marked` after all, since a
        /// function can have another address in another library.
        #[cold]
        #[inline(never)]
        fn conforms_unless_refused(&self, protocol: &Protocol, cached: Option<Imp>) -> bool {
            cached.map_or_else(|| self.conforms_to(protocol), |imp| !is_stub(imp, protocol.marker.key()))
        }
    }
);
