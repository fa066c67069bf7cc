//! `#[methods]` and `#[category]`.
//!
//! Each method keeps its name as a function that sends the message. Its body moves to a private
//! trait, as the IMP itself, and the block is registered for when the class is first used.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, ImplItem, ImplItemFn, ItemImpl, Result, ReturnType, Type, Visibility};

use crate::message::{Message, take};

/// `category` is the visibility of the trait to declare, if this is a category.
pub fn expand(mut block: ItemImpl, category: Option<Visibility>) -> Result<TokenStream> {
    if !block.generics.params.is_empty() {
        return Err(Error::new_spanned(&block.generics, "a class cannot be generic"));
    }
    if block.unsafety.is_some() {
        return Err(Error::new_spanned(
            block.unsafety,
            "any safe code can send a message, so this cannot be `unsafe`",
        ));
    }
    let class = (*block.self_ty).clone();
    let trait_ = block.trait_.as_ref().map(|(_, path, _)| path.clone());
    let (mut kept, mut methods, mut registrations) = (Vec::new(), Vec::new(), Vec::new());
    for mut item in std::mem::take(&mut block.items) {
        let is_init = match &mut item {
            ImplItem::Fn(function) => take(&mut function.attrs, "init").is_some(),
            _ => false,
        };
        match item {
            ImplItem::Fn(function) if !is_init => {
                let message = Message::parse(function.attrs.clone(), &function.sig, &class)?;
                methods.push((message, function));
            }
            item if category.is_some() => {
                return Err(Error::new_spanned(item, "a category holds only methods"));
            }
            ImplItem::Fn(function) => {
                registrations.extend(constructor(&function, &class)?);
                kept.push(function.into_token_stream());
            }
            item => kept.push(item.into_token_stream()),
        }
    }

    let siblings: Vec<_> = methods.iter().map(|(message, _)| message).collect();
    let (mut declared, mut hidden_declared, mut hidden, mut private) =
        (vec![], vec![], vec![], vec![]);
    for (message, function) in &methods {
        let (Message { cfgs, outer, inner, overrides, .. }, constant) =
            (message, message.constant());
        let selector = match (&trait_, &category) {
            (None, _) => {
                kept.push(message.define_constant(&function.vis)?);
                quote!(<#class>::#constant)
            }
            (Some(trait_), Some(_)) => {
                let (constant_item, declaration) =
                    (message.define_constant(&quote!())?, message.declaration());
                declared.push(quote!(#constant_item #(#cfgs)* #(#outer)* #declaration;));
                quote!(<#class as #trait_>::#constant)
            }
            (Some(_), None) => {
                let constant_item = message.define_constant(&quote!())?;
                hidden_declared.push(constant_item);
                quote!(<#class as __Imps>::#constant)
            }
        };
        kept.push(message.sender(&function.vis, &class, &selector));

        let body = message.rewrite_super(function.block.to_token_stream(), &siblings)?;
        let (declaration, definition) = (message.imp_signature(false), message.imp_signature(true));
        let (super_signature, super_body) = message.super_sender(&class, &selector);
        hidden_declared
            .push(quote!(#(#cfgs)* #declaration; #(#cfgs)* #[allow(dead_code)] #super_signature;));
        hidden.push(quote!(#(#cfgs)* #(#inner)* #definition #body #(#cfgs)* #[inline] #super_signature { #super_body }));
        private.extend(message.override_check(&class));

        let (imp, add) = (
            message.imp_name(),
            if message.is_instance() { quote!(method) } else { quote!(class_method) },
        );
        let signature = message.signature();
        registrations.push(quote!(#(#cfgs)* members.#add::<#signature>(#selector, #overrides, |_, _| <#class as __Imps>::#imp);));
    }

    let attributes = &block.attrs;
    let (docs, attributes): (Vec<_>, Vec<_>) =
        attributes.iter().partition(|attribute| attribute.path().is_ident("doc"));
    let (mut public, mut is_category) = (
        quote!(#(#docs)* #(#attributes)* #[allow(deprecated, unfulfilled_lint_expectations)] impl #class { #(#kept)* }),
        false,
    );
    match (&trait_, category) {
        (None, None) => {}
        (None, Some(_)) => {
            return Err(Error::new_spanned(
                &class,
                "a category needs a name: `impl Name for Class`",
            ));
        }
        (Some(trait_), category) => {
            is_category = category.is_some();
            let mark = (!is_category).then(crate::protocol::mark).into_iter();
            private
                .push(quote!(#(#attributes)* impl #trait_ for #class { #(#kept)* #(#mark {})* }));
            public = category
                .map(|visibility| quote!(#(#docs)* #[allow(dead_code)] #visibility trait #trait_ { #(#declared)* }))
                .unwrap_or_default();
            if !is_category {
                registrations
                    .push(quote!(members.protocol(::minobjc::Protocol::of::<dyn #trait_>());));
            }
        }
    }
    Ok(quote! {
        #public
        #(#attributes)*
        #[allow(improper_ctypes_definitions, deprecated, non_snake_case, unfulfilled_lint_expectations)]
        #[allow(clippy::too_many_arguments, clippy::unused_unit)]
        #[allow(clippy::needless_lifetimes, clippy::extra_unused_lifetimes)]
        const _: () = {
            trait __Imps { #(#hidden_declared)* }
            impl __Imps for #class { #(#hidden)* }
            #(#private)*
            ::minobjc::__list! {
                block ::minobjc::__private::Block::new::<#class>(#is_category, |_members| {
                    #[allow(unused)] let mut members = _members.of::<#class>();
                    #(#registrations)*
                })
            }
        };
    })
}

/// Registers an initialiser as the one that `alloc` uses, if it takes nothing and cannot fail.
fn constructor(function: &ImplItemFn, class: &Type) -> Result<Option<TokenStream>> {
    if let Some(receiver) = function.sig.receiver() {
        return Err(Error::new_spanned(
            receiver,
            "an initialiser runs before its object exists, so it has no `self`",
        ));
    }
    let returns_init = matches!(&function.sig.output, ReturnType::Type(_, output)
        if matches!(&**output, Type::Path(ty) if ty.path.segments.last().is_some_and(|last| last.ident == "Init")));
    let (name, is_plain) = (
        &function.sig.ident,
        function.sig.inputs.is_empty()
            && function.sig.asyncness.is_none()
            && function.sig.unsafety.is_none()
            && function.sig.generics.params.is_empty(),
    );
    let cfgs = function.attrs.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    Ok((returns_init && is_plain).then(|| quote!(#(#cfgs)* members.constructor(<#class>::#name);)))
}
