//! `#[init]` functions, and the likely mistakes around them.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Error, Expr, ImplItemFn, Result, ReturnType, Signature, Type};

use crate::attributes::cfgs;
use crate::tokens::{Ungroup, mentions, warning};
use crate::{lints, supers};

/// The function as it is to be kept, and a member that makes it the one that `alloc` uses, if it
/// takes nothing and cannot fail.
pub fn expand(
    mut function: ImplItemFn,
    class: &Type,
) -> Result<(TokenStream, Option<TokenStream>)> {
    Ungroup.visit_return_type_mut(&mut function.sig.output);
    let Signature { ident: name, inputs, asyncness, unsafety, generics, output, .. } =
        &function.sig;
    if let Some(receiver) = function.sig.receiver() {
        return Err(Error::new_spanned(
            receiver,
            "an initialiser runs before its object exists, so it has no `self`",
        ));
    }
    let returns_init = matches!(output, ReturnType::Type(_, output)
        if matches!(&**output, Type::Path(ty) if ty.path.segments.last().is_some_and(|last| last.ident == "Init")));
    let is_plain = inputs.is_empty()
        && asyncness.is_none()
        && unsafety.is_none()
        && generics.params.is_empty();
    let (cfgs, levels) = (cfgs(&function.attrs), lints::repeated(&function.attrs));
    let is_deprecated = function.attrs.iter().any(|it| it.path().is_ident("deprecated"));
    let allow = is_deprecated.then(|| quote!(#[allow(deprecated)]));
    let member = (returns_init && is_plain)
        .then(|| quote!(#(#cfgs)* #(#levels)* #allow ::minobjc::__private::Member::constructor(<#class>::#name)));

    BareStructs(class.to_token_stream().to_string()).visit_block_mut(&mut function.block);
    let kept = supers::replace(function.into_token_stream(), &|name, _| {
        let advice = format!(
            "an initialiser is no message: write `init!(Superclass::{name}(…), Self {{ … }})`"
        );
        Error::new(name.span(), advice).into_compile_error()
    });
    Ok((kept, member))
}

/// Turns each literal of this class's struct into an error. Those in `init!` are only tokens.
struct BareStructs(String);

impl VisitMut for BareStructs {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        match expression {
            Expr::Struct(literal)
                if literal.path.is_ident("Self") || literal.path.is_ident(&self.0) =>
            {
                let advice = "a class's state is made by a macro: write `init!(Self { … })`";
                *expression =
                    Expr::Verbatim(Error::new(literal.path.span(), advice).into_compile_error());
            }
            _ => visit_mut::visit_expr_mut(self, expression),
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}

/// A warning for a class method that looks like an initialiser. It does work, unless a subclass has
/// one of the same name, so it is no error.
pub fn warn_if_unmarked(signature: &Signature) -> Option<TokenStream> {
    let is_unmarked = signature.receiver().is_none() && mentions(&signature.output, "Init");
    let advice = "write `#[init]` on it, or it is a class method";
    is_unmarked.then(|| warning(signature.ident.span(), "this_initialiser", advice))
}
