//! The macros behind `minobjc`, which documents them. Depend on that crate.
//!
//! The `unsafe` that they emit holds no code of the user's, and vouches only for how their own
//! pieces fit together. Methods are tied to their signatures by ordinary type checking.
#![allow(missing_docs)]

mod above;
mod asynchronous;
mod attributes;
mod class;
mod derives;
mod implied;
mod inherited;
mod initializers;
mod lints;
mod message;
mod methods;
mod property;
mod protocol;
mod roots;
mod signature;
mod stored;
mod supers;
mod tokens;

use proc_macro::TokenStream;
use quote::{format_ident, quote};
use syn::parse::{Nothing, Parse, ParseStream, Parser};
use syn::{LitStr, Token};

use methods::Kind;

/// Expands an attribute. On an error the item is kept, so that its users are not errors too.
fn attribute<A: Parse, I: Parse>(
    name: &str,
    arguments: TokenStream,
    item: TokenStream,
    expand: impl FnOnce(A, I) -> syn::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    let again = || {
        let (name, arguments) =
            (format_ident!("{name}"), proc_macro2::TokenStream::from(arguments.clone()));
        quote!(#[::minobjc::#name(#arguments)])
    };
    let (tokens, mut places) = (proc_macro2::TokenStream::from(item.clone()), Vec::new());
    let corrected = attributes::correct_override(tokens.clone(), &mut places);
    if let Some(&place) = places.first() {
        let (error, again) =
            (syn::Error::new(place, "write `#[overrides]`").into_compile_error(), again());
        return quote!(#error #again #corrected).into();
    }
    if tokens::mentions(&tokens, "cfg_attr") {
        let split = |item| attributes::split_on_cfg_attr(item, &again());
        if let Some(both) = syn::parse2(tokens).ok().and_then(split) {
            return both.into();
        }
    }
    let expanded =
        syn::parse(arguments).and_then(|arguments| expand(arguments, syn::parse(item.clone())?));
    expanded.map(Into::into).unwrap_or_else(|error| {
        let item = syn::parse(item).map(attributes::without_markers).unwrap_or_default();
        TokenStream::from_iter([error.into_compile_error(), item].map(TokenStream::from))
    })
}

#[proc_macro_attribute]
pub fn class(arguments: TokenStream, item: TokenStream) -> TokenStream {
    attribute("class", arguments, item, class::expand)
}

#[proc_macro_attribute]
pub fn methods(arguments: TokenStream, item: TokenStream) -> TokenStream {
    attribute("methods", arguments, item, |_: Nothing, block| methods::expand(block, Kind::Methods))
}

#[proc_macro_attribute]
pub fn category(arguments: TokenStream, item: TokenStream) -> TokenStream {
    attribute("category", arguments, item, |visibility, block| {
        methods::expand(block, Kind::Category(visibility))
    })
}

#[proc_macro_attribute]
pub fn protocol(arguments: TokenStream, item: TokenStream) -> TokenStream {
    attribute("protocol", arguments, item, protocol::expand)
}

#[proc_macro]
pub fn signature(input: TokenStream) -> TokenStream {
    syn::parse(input)
        .and_then(signature::of_fn_type)
        .map_or_else(syn::Error::into_compile_error, |types| signature::checked(&types))
        .into()
}

#[proc_macro]
pub fn selector(input: TokenStream) -> TokenStream {
    let expand = |input: ParseStream| {
        let name: LitStr = input.parse()?;
        input.parse::<Token![,]>()?;
        let signature = signature::of_fn_type(input.parse()?)?;
        input.parse::<Option<Token![,]>>()?;
        let (selector, types) = (signature::selector(&name, &signature, None)?, signature.codecs());
        let signature = signature.signature();
        let types: Vec<_> = types.into_values().collect();
        let class = syn::parse_quote!(::minobjc::Object);
        let registration =
            (!types.is_empty()).then(|| methods::register(&class, quote!(Selector), &types));
        Ok(quote!({
            #registration
            const __MINOBJC_SELECTOR: ::minobjc::Selector<#signature> = #selector;
            __MINOBJC_SELECTOR
        }))
    };
    expand.parse(input).unwrap_or_else(syn::Error::into_compile_error).into()
}
