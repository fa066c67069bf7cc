//! `#[protocol]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Error, Ident, ItemTrait, Result, TraitItem, parse_quote};

use crate::asynchronous;
use crate::message::Message;

/// A required method that only `#[methods]` supplies. A plain `impl` would register no messages.
pub fn mark() -> TokenStream {
    quote!(#[doc(hidden)] fn __the_methods_attribute_on_this_impl(&self))
}

pub fn expand(option: Option<Ident>, item: ItemTrait) -> Result<TokenStream> {
    let (root, shared) = match option {
        None => (quote!(Object), quote!(+ ::core::marker::Sync)),
        Some(local) if local == "local" => (quote!(LocalObject), quote!()),
        Some(other) => return Err(Error::new_spanned(other, "expected `local`, or nothing")),
    };
    let ItemTrait { attrs, vis, ident, generics, supertraits, items, .. } = &item;
    if !generics.params.is_empty() {
        return Err(Error::new_spanned(generics, "a protocol cannot be generic"));
    }
    if item.unsafety.is_some() {
        return Err(Error::new_spanned(
            item.unsafety,
            "any safe code can adopt a protocol, so it cannot be `unsafe`",
        ));
    }
    let (mut declared, mut senders, mut constants, mut listed) = (vec![], vec![], vec![], vec![]);
    for item in items {
        let TraitItem::Fn(function) = item else {
            return Err(Error::new_spanned(item, "a protocol holds only methods"));
        };
        let mut function = function.clone();
        asynchronous::desugar(
            &mut function.sig,
            function.default.as_mut(),
            &quote!(::minobjc::#root),
        )?;
        let message = Message::parse(function.attrs.clone(), &function.sig, &parse_quote!(Self))?;
        if !message.is_instance() {
            return Err(Error::new_spanned(&function.sig, "a protocol's methods take `&self`"));
        }
        let (Message { cfgs, outer, inner, .. }, constant, this) =
            (&message, message.constant(), message.this());
        let (selector, declaration) = (quote!(<dyn #ident>::#constant), message.declaration());
        let object = quote!(::core::convert::AsRef::<::minobjc::#root>::as_ref(#this));
        let (send, required) = (message.send(&object, &selector), function.default.is_none());
        match &function.default {
            None => {
                declared.push(quote!(#(#cfgs)* #(#outer)* #(#inner)* #declaration;));
                senders.push(quote!(#(#cfgs)* #[inline] #[track_caller] #declaration { #send }));
            }
            Some(default) => {
                let (patterns, names) = message.rebinding();
                declared.push(quote! {
                    #(#cfgs)* #(#outer)* #(#inner)* #declaration {
                        if ::minobjc::__private::responds(#object, #selector) {
                            return #send;
                        }
                        #(#[allow(clippy::redundant_locals)] let #patterns = #names;)*
                        #default
                    }
                });
            }
        }
        declared.push(message.finder(quote!(), &selector));
        constants.push(message.define_constant(vis, None)?);
        listed.push(quote!(#(#cfgs)* (::core::convert::Into::into(#selector), #required)));
    }

    let (name, parents) = (ident.unraw().to_string(), supertraits.iter().collect::<Vec<_>>());
    let mark = mark();
    Ok(quote! {
        #(#attrs)*
        #[allow(unused_braces)]
        #vis trait #ident: ::core::convert::AsRef<::minobjc::#root> #shared #(+ #parents)* { #(#declared)* #mark; }

        impl dyn #ident { #(#constants)* }
        impl #ident for ::minobjc::__private::Conforming<::minobjc::#root> { #(#senders)* #mark {} }

        impl ::minobjc::ProtocolType for dyn #ident {
            const __PROTOCOL: &'static ::minobjc::Protocol = {
                static __MINOBJC_PROTOCOL: ::minobjc::Protocol = ::minobjc::Protocol::__new::<::minobjc::#root>(
                    #name,
                    &[#(<dyn #parents as ::minobjc::ProtocolType>::__PROTOCOL),*],
                    || ::minobjc::__private::vec![#(#listed),*],
                );
                &__MINOBJC_PROTOCOL
            };

            #[inline]
            fn __view(__minobjc_object: ::minobjc::__private::Viewed<'_>) -> ::core::option::Option<&Self> {
                match __minobjc_object {
                    ::minobjc::__private::Viewed::#root(__minobjc_object) => ::minobjc::__private::Some(__minobjc_object),
                    _ => ::minobjc::__private::None,
                }
            }
        }
    })
}
