//! Decides which of the functions that a method becomes gets each of its attributes.
//!
//! The macros write no `#[allow]` of their own, which would hide lints in the user's code and clash
//! with a `#![forbid]`. What they write has their own spans, which lints skip.

use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{AttrStyle, Attribute, Error, Meta, Result, Token, parse_quote};

const LEVELS: [&str; 5] = ["allow", "expect", "warn", "deny", "forbid"];

/// These say how the body is compiled.
const FOR_THE_IMP: [&str; 6] =
    ["inline", "cold", "export_name", "link_section", "instruction_set", "optimize"];

/// A send cannot honour these.
const REFUSED: [&str; 5] = ["track_caller", "no_mangle", "target_feature", "naked", "test"];

/// These fire on a function's declaration, which is not where its body goes. So may a tool's.
const OF_DECLARATIONS: [&str; 7] = [
    "dead_code",
    "missing_docs",
    "non_snake_case",
    "nonstandard_style",
    "private_interfaces",
    "unreachable_pub",
    "warnings",
];

/// `ident` at its place in the source, but as the macro's own, so that no lint reports it.
pub fn unlinted(mut ident: Ident) -> Ident {
    ident.set_span(Span::call_site().located_at(ident.span()));
    ident
}

/// The attribute's name, or for `#[unsafe(name …)]` that name.
fn name(attribute: &Attribute) -> String {
    match &attribute.meta {
        Meta::List(list) if list.path.is_ident("unsafe") => {
            list.tokens.clone().into_iter().next().map(|it| it.to_string()).unwrap_or_default()
        }
        meta => meta.path().to_token_stream().to_string(),
    }
}

pub fn is_level(attribute: &Attribute) -> bool {
    LEVELS.iter().any(|level| attribute.path().is_ident(level))
}

pub fn as_outer(attribute: Attribute) -> Attribute {
    Attribute { style: AttrStyle::Outer, ..attribute }
}

/// The levels of lints among `attributes`, for code that repeats part of their item. An expectation
/// need not be met there too.
pub fn repeated(attributes: &[Attribute]) -> Vec<Attribute> {
    let relax = |attribute: &Attribute| {
        let mut attribute = as_outer(attribute.clone());
        if let Meta::List(list) = &mut attribute.meta
            && list.path.is_ident("expect")
        {
            list.path = parse_quote!(allow);
        }
        attribute
    };
    attributes.iter().filter(|it| is_level(it)).map(relax).collect()
}

/// The attribute, unless it expects a lint that the body alone might not raise.
pub fn for_body(attribute: &Attribute) -> Attribute {
    let lints = attribute.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated);
    let is_elsewhere = |lint: &Meta| {
        lint.path().get_ident().is_none_or(|name| OF_DECLARATIONS.iter().any(|it| name == it))
    };
    if lints.is_ok_and(|lints| lints.iter().any(is_elsewhere)) {
        repeated(std::slice::from_ref(attribute)).remove(0)
    } else {
        attribute.clone()
    }
}

/// Splits a method's remaining attributes into those of its IMP, and those of other crates' macros.
pub fn split(attributes: &[Attribute]) -> Result<[Vec<Attribute>; 2]> {
    let (mut own, mut foreign) = (Vec::new(), Vec::new());
    for attribute in attributes {
        match &*name(attribute) {
            name if REFUSED.contains(&name) => {
                let advice = format!(
                    "`#[{name}]` cannot apply to a message: move this function to a plain `impl` block"
                );
                return Err(Error::new_spanned(attribute, advice));
            }
            name if LEVELS.contains(&name) => own.push(for_body(attribute)),
            name if FOR_THE_IMP.contains(&name) => own.push(attribute.clone()),
            _ => foreign.push(attribute.clone()),
        }
    }
    Ok([own, foreign])
}
