//! `#[derive(Debug, PartialEq, Eq, Hash)]` on a class.

use std::cell::RefCell;
use std::path::PathBuf;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, ItemStruct, Path, Token};

use crate::attributes::cfgs;

const TRAITS: [&str; 4] = ["Debug", "PartialEq", "Eq", "Hash"];

/// Removes those four from the derives among `attributes`, and returns them.
fn take(attributes: &mut [Attribute]) -> Vec<(String, Span)> {
    let mut taken = Vec::new();
    for attribute in attributes.iter_mut().filter(|it| it.path().is_ident("derive")) {
        let syn::Meta::List(list) = &mut attribute.meta else { continue };
        let Ok(paths) = list.parse_args_with(Punctuated::<Path, Token![,]>::parse_terminated)
        else {
            continue;
        };
        let is_ours = |path: &Path| {
            path.segments.last().is_some_and(|last| TRAITS.iter().any(|name| last.ident == name))
        };
        let (ours, others): (Vec<_>, Vec<_>) = paths.into_iter().partition(is_ours);
        taken.extend(
            ours.iter()
                .filter_map(|path| path.segments.last())
                .map(|it| (it.ident.to_string(), it.ident.span())),
        );
        list.tokens = quote!(#(#others),*);
    }
    taken
}

/// The attributes above `#[class]`. The compiler has expanded those that are derives and shows no
/// sign of them, so they are read from the source.
fn attributes_above() -> Option<Vec<Attribute>> {
    thread_local!(static LAST: RefCell<(PathBuf, Vec<String>)> = RefCell::default());
    let here = proc_macro::Span::call_site();
    let (path, mut above) = (here.local_file()?, Vec::new());
    LAST.with_borrow_mut(|(read, lines)| {
        if *read != path {
            *lines = std::fs::read_to_string(&path).ok()?.lines().map(str::to_owned).collect();
            *read = path;
        }
        let mut text: String =
            lines.get(here.line() - 1)?.chars().take(here.column() - 1).collect();
        let mut earlier = lines[..here.line() - 1].iter().rev().take(50);
        // Each round takes the attributes that end `text`, or else reads one more line into it.
        loop {
            let starts = text.rmatch_indices("#[").map(|(start, _)| start);
            let parse = |start| {
                Some((start, Attribute::parse_outer.parse_str(balanced(&text[start..])?).ok()?))
            };
            if let Some((start, attributes)) = starts.into_iter().find_map(parse) {
                above.extend(attributes);
                text.truncate(start);
            } else if text.trim_end().ends_with([';', '{', '}']) {
                return Some(());
            } else {
                let line = earlier.next()?;
                if !line.trim_start().starts_with("//") {
                    text = format!("{line}\n{text}");
                }
            }
        }
    });
    Some(above)
}

/// The compiler reports text that it cannot split into tokens, so it must not be shown any.
fn balanced(text: &str) -> Option<&str> {
    let count = |wanted| text.chars().filter(|&c| c == wanted).count();
    let is_simple =
        !text.contains(['\'', '\\', '`', '{', '}', ';']) && text.is_ascii() && !text.contains("/*");
    (is_simple && count('[') == count(']') && count('(') == count(')') && count('"') % 2 == 0)
        .then_some(text)
}

/// The fields of the class's `Derived`, and the impls that stand for the derives below `#[class]`.
pub fn expand(item: &mut ItemStruct) -> (TokenStream, TokenStream) {
    let below = take(&mut item.attrs);
    let above = take(&mut attributes_above().unwrap_or_default());
    let class = &item.ident;
    let each = |statement: &dyn Fn(Span, &syn::Ident) -> TokenStream| -> TokenStream {
        let fields = item
            .fields
            .iter()
            .filter_map(|field| Some((cfgs(&field.attrs), field.ident.as_ref()?)));
        let with_cfgs = |(cfgs, name): (Vec<_>, &syn::Ident)| {
            let statement = statement(Span::call_site().located_at(name.span()), name);
            quote!(#(#cfgs)* #statement)
        };
        fields.map(with_cfgs).collect()
    };
    let (mut fields, mut impls) = (TokenStream::new(), TokenStream::new());
    for name in TRAITS {
        let span = below.iter().find(|it| it.0 == name).map(|it| it.1);
        if span.is_none() && !above.iter().any(|it| it.0 == name) {
            continue;
        }
        let (field, implementation) = match name {
            "Debug" => {
                let each = each(&|span, field| {
                    let text = field.unraw().to_string().into_token_stream();
                    quote_spanned!(span=> __minobjc_out.field(#text, &__minobjc_this.#field);)
                });
                (
                    quote!(debug: ::minobjc::__private::Some(|__minobjc_this, __minobjc_out| { #each }),),
                    quote! {
                        impl ::core::fmt::Debug for #class {
                            fn fmt(&self, __minobjc_out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                                ::minobjc::__private::debug(self, __minobjc_out)
                            }
                        }
                    },
                )
            }
            "PartialEq" => {
                let each = each(
                    &|span, field| quote_spanned!(span=> if __minobjc_this.#field != __minobjc_other.#field { return false; }),
                );
                let message = "a superclass with fields must derive `PartialEq` too";
                let check = quote_spanned!(span.unwrap_or_else(Span::call_site)=> ::core::assert!(::minobjc::__private::compares_everything::<#class>(), #message););
                (
                    quote!(eq: ::minobjc::__private::Some(|__minobjc_this, __minobjc_other| { #each true }),),
                    quote! {
                        #check
                        impl ::core::cmp::PartialEq for #class {
                            fn eq(&self, __minobjc_other: &Self) -> ::core::primitive::bool {
                                ::minobjc::__private::eq(self, __minobjc_other)
                            }
                        }
                    },
                )
            }
            "Eq" => {
                let each = each(
                    &|span, field| quote_spanned!(span=> let _: &dyn ::minobjc::__private::IsEq = &__minobjc_this.#field;),
                );
                (
                    quote!(),
                    quote!(impl ::core::cmp::Eq for #class {} fn __minobjc_is_eq(__minobjc_this: &#class) { #each }),
                )
            }
            _ => {
                let each = each(
                    &|span, field| quote_spanned!(span=> ::core::hash::Hash::hash(&__minobjc_this.#field, __minobjc_out);),
                );
                (
                    quote!(hash: ::minobjc::__private::Some(|__minobjc_this, __minobjc_out| { #each }),),
                    quote! {
                        impl ::core::hash::Hash for #class {
                            fn hash<__MinobjcHasher: ::core::hash::Hasher>(&self, __minobjc_out: &mut __MinobjcHasher) {
                                ::core::hash::Hasher::write_u64(__minobjc_out, ::minobjc::__private::hash(self))
                            }
                        }
                    },
                )
            }
        };
        fields.extend(field);
        impls.extend(span.map(|_| implementation));
    }
    (fields, impls)
}
