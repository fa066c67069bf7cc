//! `async fn`, as a plain method that returns a boxed future.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Block, FnArg, Lifetime, Pat, Result, ReturnType, Signature, parse_quote};

use crate::signature::name_elided;

/// Rewrites the method, if it is `async`. The future holds every borrow, so they all become that of
/// the receiver. `root` is the root class, which says whether the future is `Send`.
pub fn desugar(
    signature: &mut Signature,
    body: Option<&mut Block>,
    root: &TokenStream,
) -> Result<()> {
    if signature.asyncness.take().is_none() {
        return Ok(());
    }
    if signature.generics.lifetimes().next().is_none() {
        signature.generics.params.insert(0, parse_quote!('_future));
    }
    let lifetime: Lifetime =
        signature.generics.lifetimes().next().expect("it has one").lifetime.clone();
    let mut moved = Vec::new();
    for (index, input) in signature.inputs.iter_mut().enumerate() {
        let FnArg::Typed(typed) = input else { continue };
        name_elided(&mut typed.ty, &lifetime)?;
        let name = match &*typed.pat {
            Pat::Ident(named) => named.ident.clone(),
            _ => format_ident!("__argument{index}", span = Span::mixed_site()),
        };
        let pattern = std::mem::replace(&mut *typed.pat, parse_quote!(#name));
        let owned = format_ident!("__minobjc_owned{index}", span = Span::mixed_site());
        // The future owns each argument, whether or not the body uses it.
        moved.push(quote!(let mut #owned = #name; let #pattern = #owned;));
    }
    let mut output = match &signature.output {
        ReturnType::Default => parse_quote!(()),
        ReturnType::Type(_, output) => (**output).clone(),
    };
    name_elided(&mut output, &lifetime)?;
    signature.output = parse_quote!(-> <#root as ::minobjc::Root>::Future<#lifetime, #output>);
    if let Some(body) = body {
        let statements = &body.stmts;
        // The body may have `super.` in it, and so is not parsed again.
        let future = quote! {
            ::minobjc::__private::Box::pin(async move {
                #(#moved)*
                if let ::minobjc::__private::Some(__minobjc_never) = ::minobjc::__private::None::<#output> {
                    return __minobjc_never;
                }
                #(#statements)*
            })
        };
        body.stmts = vec![syn::Stmt::Expr(syn::Expr::Verbatim(future), None)];
    }
    Ok(())
}
