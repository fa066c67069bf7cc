//! Finds an inherited method while compiling, by a hidden function that `Deref` leads to.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Type;
use syn::ext::IdentExt;

use crate::lints::unlinted;
use crate::message::Message;
use crate::tokens::located_at;

/// The name of the function that gives a method's selector.
pub fn finder_name(name: &Ident) -> Ident {
    unlinted(format_ident!("__minobjc_{}_selector", name.unraw(), span = name.span()))
}

/// Where no superclass has a finder for one of `names`, the trait that this declares has one. Its result
/// is a type of that name, for the compiler to complain of. It takes `&mut self`, so method lookup comes
/// to it last.
fn fallbacks(names: &[&Ident]) -> TokenStream {
    let finders = names.iter().map(|name| finder_name(name));
    let names: Vec<_> = names.iter().map(|&name| unlinted(name.clone())).collect();
    quote! {
        mod __minobjc_missing { #(pub enum #names {})* }
        trait __MinobjcNotInherited { #(fn #finders(&mut self) -> __minobjc_missing::#names { loop {} })* }
        impl<__MinobjcRoot: ::minobjc::Root> __MinobjcNotInherited for __MinobjcRoot {}
    }
}

/// Calls the nearest finder for `name` from `above` up.
pub fn find(name: &Ident, above: &TokenStream) -> TokenStream {
    let (finder, here) = (finder_name(name), Span::call_site().located_at(name.span()));
    let fallbacks = fallbacks(&[name]);
    quote_spanned!(here=> { #fallbacks #above.#finder() })
}

/// Fails to compile, at the user's line, unless a superclass has a method like each of these, whose
/// selectors are beside them.
pub fn check_overrides(
    class: &Type,
    overrides: &[(&Message, &TokenStream)],
) -> Option<TokenStream> {
    let mut names: Vec<_> = overrides.iter().map(|(method, _)| &method.name).collect();
    // One name can be there under several `cfg`s.
    names.sort_unstable();
    names.dedup();
    let fallbacks = fallbacks(&names);
    let checks = overrides.iter().map(|(Message { name, shared, .. }, selector)| {
        let (finder, here) = (finder_name(name), Span::call_site().located_at(name.span()));
        let above = quote!(__minobjc_above);
        let selector = located_at((*selector).clone(), name.span());
        quote_spanned! {here=>
            #(#shared)* ::minobjc::__private::check_override(#selector, { #above.#finder() });
        }
    });
    (!names.is_empty()).then(|| {
        quote!({
            #fallbacks
            fn __minobjc_overridden(__minobjc_above: &<#class as ::minobjc::ObjectType>::__Super) {
                #(#checks)*
            }
        };)
    })
}
