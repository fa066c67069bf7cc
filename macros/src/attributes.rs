//! The attributes that only these macros understand.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Item, Meta, Token, parse_quote_spanned, spanned::Spanned};

use crate::tokens::regroup;

const MARKERS: [&str; 5] = ["init", "overrides", "property", "sealed", "selector"];

/// Removes the attribute `name` from `attributes`, and returns it.
pub fn take(attributes: &mut Vec<Attribute>, name: &str) -> Option<Attribute> {
    attributes.extract_if(.., |attribute| attribute.path().is_ident(name)).last()
}

/// Corrects each `#[override]`, which is not even valid syntax, and notes where it was.
pub fn correct_override(item: TokenStream, places: &mut Vec<Span>) -> TokenStream {
    let (mut tokens, mut is_attribute): (Vec<_>, _) = (item.into_iter().collect(), false);
    let Some(TokenTree::Group(body)) = tokens.last_mut() else {
        return TokenStream::from_iter(tokens);
    };
    let correct = |token: TokenTree| {
        let is_mark = matches!(&token, TokenTree::Punct(it) if it.as_char() == '#');
        if std::mem::replace(&mut is_attribute, is_mark) && token.to_string() == "[override]" {
            places.push(token.span());
            return quote!([overrides]);
        }
        token.into()
    };
    let corrected = regroup(body, body.stream().into_iter().map(correct).collect());
    tokens.pop();
    tokens.into_iter().chain(corrected).collect()
}

pub fn cfgs(attributes: &[Attribute]) -> Vec<Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("cfg")).cloned().collect()
}

/// Runs a function on the attributes of an item and its members, but not on those in a body.
struct Each<F>(F);

impl<F: FnMut(&mut Vec<Attribute>)> VisitMut for Each<F> {
    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        self.0(attributes);
    }

    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}

/// `item` without the markers.
pub fn without_markers(mut item: Item) -> TokenStream {
    let is_marker = |a: &Attribute| MARKERS.iter().any(|name| a.path().is_ident(name));
    Each(|attributes: &mut Vec<_>| attributes.retain(|a| !is_marker(a))).visit_item_mut(&mut item);
    item.into_token_stream()
}

/// The condition of a `cfg_attr`, and its attributes.
fn conditional(attribute: &Attribute) -> Option<(String, TokenStream, Vec<Attribute>)> {
    let parse = |input: syn::parse::ParseStream| {
        let mut condition = TokenStream::new();
        while !input.peek(Token![,]) {
            condition.extend([input.parse::<TokenTree>()?]);
        }
        input.parse::<Token![,]>()?;
        let inner = Punctuated::<Meta, Token![,]>::parse_terminated(input)?;
        let inner = inner.into_iter().map(|meta| parse_quote_spanned!(meta.span()=> #[#meta]));
        Ok((condition.to_string(), condition, inner.collect()))
    };
    attribute.path().is_ident("cfg_attr").then(|| attribute.parse_args_with(parse).ok())?
}

/// A macro cannot tell whether a `cfg_attr` holds. So if `item` has one, this gives the item both
/// ways, each under a `cfg` and under `again`, the macro's own attribute.
pub fn split_on_cfg_attr(mut item: Item, again: &TokenStream) -> Option<TokenStream> {
    let mut first = None;
    let find = |all: &mut Vec<_>| first = first.take().or_else(|| all.iter().find_map(conditional));
    Each(find).visit_item_mut(&mut item);
    let (text, condition, _) = first?;
    let [with, without] = [true, false].map(|holds| {
        let mut item = item.clone();
        let decide = |attribute| match conditional(&attribute) {
            Some((same, _, inner)) if same == text => {
                if holds {
                    inner
                } else {
                    Vec::new()
                }
            }
            _ => vec![attribute],
        };
        Each(|all: &mut Vec<_>| *all = std::mem::take(all).into_iter().flat_map(decide).collect())
            .visit_item_mut(&mut item);
        item
    });
    Some(quote!(#[cfg(#condition)] #again #with #[cfg(not(#condition))] #again #without))
}
