//! `#[methods]` and `#[category]`.
//!
//! Each method keeps its name as a function that sends the message. Its body moves to a hidden
//! function, as the IMP itself, and the block is registered for when the class is first used.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, ImplItem, ImplItemFn, ItemImpl, Result, ReturnType, Type, Visibility};

use crate::attributes::{cfgs, take};
use crate::message::{Direct, Message};
use crate::supers::Supers;
use crate::tokens::mentions;

/// Where a block comes from.
pub enum Kind {
    Methods,
    /// `#[class]` wrote it, for properties.
    Accessors,
    /// With the visibility of the trait to declare.
    Category(Visibility),
}

/// Registers `members` with their class. `source` is a variant of `Source`.
pub fn register(class: &Type, source: TokenStream, members: &[TokenStream]) -> TokenStream {
    quote! {
        ::minobjc::__register!(::minobjc::__private::Block::new::<#class>(
            ::minobjc::__private::Source::#source, ::core::line!(), &[#(#members),*]
        ));
    }
}

pub fn expand(mut block: ItemImpl, kind: Kind) -> Result<TokenStream> {
    let category = if let Kind::Category(visibility) = &kind { Some(visibility) } else { None };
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
    let (mut kept, mut methods, mut members) = (Vec::new(), Vec::new(), Vec::new());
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
                members.extend(constructor(&function, &class)?);
                kept.push(function.into_token_stream());
            }
            item => kept.push(item.into_token_stream()),
        }
    }

    // The IMPs are inherent where they can be, so that a subclass's `super` can name them. The class
    // of a protocol or a category may be another crate's, so theirs are in a private trait.
    let (owner, source) = match (&trait_, category) {
        (None, None) => (quote!(<#class>), quote!(Inherent)),
        (None, Some(_)) => {
            return Err(Error::new_spanned(
                &class,
                "a category needs a name: `impl Name for Class`",
            ));
        }
        (Some(_), None) => (quote!(<#class as __MinobjcImps>), quote!(Protocol)),
        (Some(_), Some(_)) => (quote!(<#class as __MinobjcImps>), quote!(Category)),
    };
    let selector_of = |message: &Message| {
        let constant = message.constant();
        if category.is_some() {
            quote!(<#class as #trait_>::#constant)
        } else {
            quote!(#owner::#constant)
        }
    };
    let siblings: Vec<_> = methods.iter().map(|(it, _)| (it, selector_of(it))).collect();
    let (mut declared, mut imps_declared, mut imps, mut checks) = (vec![], vec![], vec![], vec![]);
    for ((message, function), (_, selector)) in methods.iter().zip(&siblings) {
        let Message { cfgs, outer, inner, .. } = message;
        match (&trait_, category) {
            (None, _) => kept.push(message.define_constant(&function.vis)?),
            (Some(_), None) => imps_declared.push(message.define_constant(&quote!())?),
            (Some(_), Some(_)) => {
                let (constant, declaration) =
                    (message.define_constant(&quote!())?, message.declaration());
                declared.push(quote!(#constant #(#cfgs)* #(#outer)* #declaration;));
            }
        }
        let direct = match kind {
            Kind::Accessors => Direct::Likely,
            _ if mentions(&function.block, "_cmd") => Direct::Never,
            _ => Direct::Maybe,
        };
        kept.push(message.sender(&function.vis, &class, selector, (&owner, direct)));

        let supers = Supers { class: &class, method: message, siblings: &siblings };
        let (body, definition) =
            (supers.rewrite(function.block.to_token_stream()), message.imp_signature(true));
        let says_how = inner.iter().any(|attribute| attribute.path().is_ident("inline"));
        let inline = (!says_how).then(|| quote!(#[inline]));
        let visibility = trait_.is_none().then(|| quote!(#[doc(hidden)] pub));
        imps.push(quote!(#(#cfgs)* #(#inner)* #inline #visibility #definition #body));
        if trait_.is_some() {
            let declaration = message.imp_signature(false);
            imps_declared.push(quote!(#(#cfgs)* #declaration;));
        }
        checks.extend(message.override_check(&class));
        members.push(message.member(&owner, selector));
    }

    let (docs, attributes): (Vec<_>, Vec<_>) =
        block.attrs.iter().partition(|attribute| attribute.path().is_ident("doc"));
    let allow = quote! {
        #[allow(deprecated, unfulfilled_lint_expectations, clippy::needless_lifetimes, clippy::extra_unused_lifetimes)]
    };
    let (public, private) = match &trait_ {
        None => (
            quote!(#(#docs)* #(#attributes)* #allow #[allow(dead_code)] impl #class { #(#kept)* }),
            quote!(impl #class { #(#imps)* }),
        ),
        Some(trait_) => {
            let mark = category.is_none().then(crate::protocol::mark).into_iter();
            if category.is_none() {
                members.push(quote!(::minobjc::__private::Member::protocol(<dyn #trait_ as ::minobjc::ProtocolType>::__PROTOCOL)));
            }
            (
                category.map(|visibility| quote!(#(#docs)* #[allow(dead_code)] #visibility trait #trait_ { #(#declared)* })).unwrap_or_default(),
                quote! {
                    trait __MinobjcImps { #(#imps_declared)* }
                    impl __MinobjcImps for #class { #(#imps)* }
                    #(#attributes)* #allow impl #trait_ for #class { #(#kept)* #(#mark {})* }
                },
            )
        }
    };
    let registration = register(&class, source, &members);
    Ok(quote! {
        #public
        #(#attributes)* #allow
        #[allow(improper_ctypes_definitions, non_snake_case, private_interfaces, unreachable_pub)]
        #[allow(clippy::too_many_arguments, clippy::unused_unit)]
        const _: () = {
            #private
            #(#checks)*
            #registration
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
    let cfgs = cfgs(&function.attrs);
    Ok((returns_init && is_plain)
        .then(|| quote!(#(#cfgs)* ::minobjc::__private::Member::constructor(<#class>::#name))))
}
