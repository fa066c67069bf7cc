//! Searching and rewriting tokens.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Type, parse_quote};

pub fn regroup(old: &Group, stream: TokenStream) -> TokenStream {
    let mut new = Group::new(old.delimiter(), stream);
    new.set_span(old.span());
    new.into_token_stream()
}

pub fn any_token(tokens: TokenStream, test: &dyn Fn(&TokenTree) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => any_token(group.stream(), test),
        token => test(&token),
    })
}

pub fn mentions(tokens: impl ToTokens, name: &str) -> bool {
    any_token(
        tokens.into_token_stream(),
        &|token| matches!(token, TokenTree::Ident(ident) if ident == name),
    )
}

pub fn map_idents(tokens: TokenStream, map: &mut dyn FnMut(Ident) -> TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(ident) => map(ident),
        TokenTree::Group(group) => regroup(&group, map_idents(group.stream(), map)),
        token => token.into(),
    };
    tokens.into_iter().map(replace).collect()
}

/// Replaces `Self` by the class, for use outside its `impl`.
pub fn name_self(tokens: TokenStream, class: &Type) -> TokenStream {
    map_idents(tokens, &mut |ident| {
        if ident == "Self" { class.to_token_stream() } else { ident.into_token_stream() }
    })
}

/// The tokens, as an error about them should show them: at `place`.
pub fn located_at(tokens: TokenStream, place: Span) -> TokenStream {
    let relocate = |mut token: TokenTree| {
        token.set_span(token.span().located_at(place));
        token
    };
    tokens.into_iter().map(relocate).collect()
}

/// An item that makes the compiler warn at `place`. A macro has no way but a deprecation.
pub fn warning(place: Span, subject: &str, advice: &str) -> TokenStream {
    let (declared, used) = (Ident::new(subject, Span::call_site()), Ident::new(subject, place));
    quote!(const _: () = { #[deprecated = #advice] const #declared: () = (); #used };)
}

/// Removes the invisible brackets around each type that a `macro_rules!` passed on, so that it looks
/// as if it had been written out.
pub struct Ungroup;

impl VisitMut for Ungroup {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        while let Type::Group(group) = ty {
            *ty = match &*group.elem {
                // Behind a `&`, its `+` would be ambiguous.
                Type::TraitObject(inner) if inner.bounds.len() > 1 => parse_quote!((#inner)),
                inner => inner.clone(),
            };
        }
        visit_mut::visit_type_mut(self, ty);
    }

    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}
