//! Searching and rewriting tokens.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::Type;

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
