//! The methods that every class inherits from its root, and clashes with their names.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;

use crate::message::Message;
use crate::tokens::{located_at, warning};

/// Each one's function and selector. Some selectors keep their Objective-C spelling.
const INSTANCE_METHODS: [(&str, &str); 12] = [
    ("conforms_to", "conformsToProtocol:"),
    ("dealloc", "dealloc"),
    ("description", "description"),
    ("does_not_recognize", "doesNotRecognizeSelector:"),
    ("forward_invocation", "forwardInvocation:"),
    ("forwarding_target", "forwardingTargetForSelector:"),
    ("hash_code", "hash"),
    ("init", "init"),
    ("is_equal", "isEqual:"),
    ("is_kind_of", "isKindOfClass:"),
    ("reported_class", "class"),
    ("responds_to", "respondsToSelector:"),
];

const CLASS_METHODS: [(&str, &str); 4] = [
    ("alloc", "alloc"),
    ("initialize", "initialize"),
    ("resolve_class_method", "resolveClassMethod:"),
    ("resolve_instance_method", "resolveInstanceMethod:"),
];

/// The selector of a method called `name`, unless it says otherwise.
pub fn spelling(name: &Ident) -> String {
    let rust = name.unraw().to_string();
    let mut known = INSTANCE_METHODS.iter().chain(&CLASS_METHODS);
    // `reported_class` gives its selector by an attribute, and so must an override.
    known.find(|it| it.0 == rust && it.1 != "class").map_or(rust, |it| it.1.to_owned())
}

/// Whether an accessor called `name` would override a method of the root's.
pub fn is_taken(name: &Ident) -> bool {
    let selector = spelling(name);
    INSTANCE_METHODS.iter().any(|it| it.1 == selector)
}

/// If the method has the selector of one of the root's, a statement that compiles only if it has its
/// signature too.
pub fn check(method: &Message, root: &TokenStream, selector: &TokenStream) -> Option<TokenStream> {
    // A class is an `Object`, so it inherits both kinds.
    let (root, more) = if method.is_instance() {
        (root, &[][..])
    } else {
        (&quote!(::minobjc::Object), &CLASS_METHODS[..])
    };
    let text = method.selector.value();
    let (function, _) = INSTANCE_METHODS.iter().chain(more).find(|it| it.1 == text)?;
    let here = Span::call_site().located_at(method.name.span());
    let (shared, constant) = (&method.shared, Ident::new(&function.to_uppercase(), here));
    let arguments = located_at(quote!(#selector, <#root>::#constant), here);
    // This one would run unasked.
    let is_unmarked = text == "init" && method.is_instance() && !method.names_selector;
    let warning = is_unmarked.then(|| {
        warning(
            here,
            "this_method",
            "every new object is sent `init`: write `#[overrides]`, or rename it",
        )
    });
    (!method.overrides).then(|| {
        quote_spanned! {here=>
            #(#shared)* { ::minobjc::__private::check_against_root(#arguments); #warning }
        }
    })
}
