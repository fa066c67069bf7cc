//! `#[protocol]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Error, Ident, ItemTrait, Result, TraitItem, parse_quote};

use crate::message::Message;
use crate::{asynchronous, lints};

/// A required method that only `#[methods]` supplies. A plain `impl` would register no messages.
pub fn mark() -> TokenStream {
    quote!(#[doc(hidden)] fn __the_methods_attribute_on_this_impl(&self))
}

pub fn expand(option: Option<Ident>, item: ItemTrait) -> Result<TokenStream> {
    let (root, shared) = match option {
        None => (quote!(Object), quote!(+ ::core::marker::Send + ::core::marker::Sync)),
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
            return Err(Error::new_spanned(item, "a protocol holds only methods, written out"));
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
        let (Message { cfgs, shared, outer, inner, .. }, constant, this) =
            (&message, message.constant(), message.this());
        let (selector, declaration) = (quote!(<dyn #ident>::#constant), message.declaration());
        let object = quote!(::core::convert::AsRef::<::minobjc::#root>::as_ref(#this));
        let required = function.default.is_none();
        match &function.default {
            None => {
                let send = message.send([&object, &this], &selector);
                declared.push(quote!(#(#cfgs)* #(#outer)* #(#inner)* #declaration;));
                senders.push(quote!(#(#shared)* #[inline] #declaration { #send }));
            }
            Some(default) => {
                let ((patterns, names), statements) = (message.rebinding(), &default.stmts);
                let send = message.send([&object; 2], &selector);
                declared.push(quote! {
                    #(#cfgs)* #(#outer)* #(#inner)* #declaration {
                        if ::minobjc::__private::responds(#object, #selector) {
                            return { #send };
                        }
                        let (#(#patterns,)*) = (#(#names,)*);
                        #(#statements)*
                    }
                });
            }
        }
        declared.push(message.finder(quote!(), &selector));
        constants.push(message.define_constant(vis, None)?);
        listed.push(quote!(#(#shared)* (::core::convert::Into::into(#selector), #required)));
    }

    let (name, parents) = (ident.unraw().to_string(), supertraits.iter().collect::<Vec<_>>());
    let (mark, levels) = (mark(), lints::repeated(attrs));
    let is_deprecated = attrs.iter().any(|attribute| attribute.path().is_ident("deprecated"));
    let allow = is_deprecated.then(|| quote!(#[allow(deprecated)]));
    Ok(quote! {
        #(#attrs)*
        #vis trait #ident: ::core::convert::AsRef<::minobjc::#root> #shared #(+ #parents)* { #(#declared)* #mark; }

        #(#levels)* #allow const _: () = {
        impl dyn #ident { #(#constants)* }
        impl #ident for ::minobjc::__private::Conforming<::minobjc::#root> { #(#senders)* #mark {} }

        impl ::minobjc::ProtocolType for dyn #ident {
            const __PROTOCOL: &'static ::minobjc::Protocol = {
                static __MINOBJC_PROTOCOL: ::minobjc::Protocol = ::minobjc::Protocol::__new::<dyn #ident, ::minobjc::#root>(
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

        unsafe impl ::minobjc::__private::Referent for dyn #ident {
            type __Root = ::minobjc::#root;
            type __Class = ::minobjc::#root;
            const __ADOPTED: ::core::option::Option<&'static ::minobjc::Protocol> =
                ::minobjc::__private::Some(<Self as ::minobjc::ProtocolType>::__PROTOCOL);

            #[inline]
            fn __as_root(&self) -> &::minobjc::#root { ::core::convert::AsRef::as_ref(self) }
            #[inline(always)]
            #[allow(clippy::transmute_ptr_to_ptr)]
            unsafe fn __from_root(__minobjc_object: &::minobjc::#root) -> &Self {
                unsafe { ::core::mem::transmute::<_, &::minobjc::__private::Conforming<::minobjc::#root>>(__minobjc_object) }
            }
            #[inline]
            fn __includes(__minobjc_object: &::minobjc::#root) -> ::core::primitive::bool { __minobjc_object.as_protocol::<Self>().is_some() }
        }
        };
    })
}
