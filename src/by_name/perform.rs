//! Typed sends by a name that is known only at run time.

use minobjc_runtime::{self as runtime, Error};

use crate::send::ladder::try_send;
use crate::types::info::selector_of_function;
use crate::types::{AnySelector, Selector, Signature, real_class};

/// The selector called `name`, unless `class` has a Rust function of that name under another.
fn selector_for<S: Signature>(
    class: &'static runtime::Class,
    name: &str,
) -> Result<Selector<S>, Error> {
    let selector = Selector::<S>::new(name)?;
    let renamed = || AnySelector(selector_of_function(class, name)?).downcast();
    Ok(class.imp_or_none(selector.sel()).map_or_else(renamed, |_| None).unwrap_or(selector))
}

for_both_roots!(
    impl AnyRoot {
        /// Like [`try_send`](Self::try_send), for a name known only at run time: a selector, or the
        /// name of a method's Rust function. The name is interned, so each new one takes a little
        /// memory for good.
        ///
        /// ```
        /// # use minobjc::{Tagged, signature};
        /// let seven = Tagged::new(7);
        /// let text = seven.perform::<signature!(fn() -> String)>("description", ())?;
        /// assert_eq!(text, "7");
        /// # Ok::<(), minobjc::Error>(())
        /// ```
        #[doc(alias = "performSelector")]
        pub fn perform<'r, 'a, 'b, S: Signature>(
            &'r self,
            name: &str,
            args: S::Args<'r, 'a, 'b>,
        ) -> Result<S::Output<'r>, Error> {
            try_send(self, selector_for::<S>(real_class(self), name)?, args)
        }
    }
);
