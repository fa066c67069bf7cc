//! Refuses a signature that implies a lifetime bound which its sender may not have proved.
//!
//! A method may assume that its types are well formed: `Ticket<&'r str>` says that `'r` is `'static`
//! if `Ticket<T: 'static>`, and `Option<&'r &'b str>` that `'b` outlives `'r`. A sender that is generic
//! over signatures proves only what it takes to build the arguments that it passes.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Lifetime, Type, parse_quote};

use crate::signature::{Types, has_lifetime};
use crate::tokens::{any_token, map_idents};

/// `(longer, shorter)`.
type Bound = (Lifetime, Lifetime);

/// Finds what the references in some types imply.
struct Finder<'a> {
    ours: &'a [Lifetime; 3],
    /// The lifetimes of the references around the place being visited.
    around: Vec<Lifetime>,
    bounds: BTreeSet<Bound>,
}

impl VisitMut for Finder<'_> {
    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        let depth = self.around.len();
        if let Some(lifetime) = &mut reference.lifetime {
            self.visit_lifetime_mut(lifetime);
            let is_free = self.ours.contains(lifetime) || lifetime.ident == "static";
            self.around.extend(is_free.then(|| lifetime.clone()));
        }
        self.visit_type_mut(&mut reference.elem);
        self.around.truncate(depth);
    }

    fn visit_lifetime_mut(&mut self, inner: &mut Lifetime) {
        let outers =
            self.around.iter().filter(|&outer| outer != inner && self.ours.contains(inner));
        self.bounds.extend(outers.map(|outer| (inner.clone(), outer.clone())));
    }
}

fn implied_by_references(ty: &Type, ours: &[Lifetime; 3]) -> BTreeSet<Bound> {
    let mut finder = Finder { ours, around: Vec::new(), bounds: BTreeSet::new() };
    finder.visit_type_mut(&mut ty.clone());
    finder.bounds
}

/// The parts of a type that have a lifetime inside something with bounds of its own.
struct Suspects(Vec<Type>);

impl VisitMut for Suspects {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        let is_bang =
            |token: &TokenTree| matches!(token, TokenTree::Punct(it) if it.as_char() == '!');
        match ty {
            // A macro can expand to anything.
            _ if any_token(ty.to_token_stream(), &is_bang) => self.0.push(ty.clone()),
            Type::Reference(_)
            | Type::Slice(_)
            | Type::Array(_)
            | Type::Tuple(_)
            | Type::Ptr(_)
            | Type::Paren(_)
            | Type::Group(_) => visit_mut::visit_type_mut(self, ty),
            _ if has_lifetime(ty.to_token_stream()) => self.0.push(ty.clone()),
            _ => {}
        }
    }
}

/// The bounds that a method may rely on, out of `all` that its references imply.
fn granted(types: &Types, all: &BTreeSet<Bound>) -> BTreeSet<Bound> {
    let mut granted = BTreeSet::new();
    // An argument that is itself a reference cannot be left out, as one in an `Option` can.
    for argument in &types.arguments {
        if let Type::Reference(reference) = argument {
            let implied = implied_by_references(argument, &types.lifetimes).into_iter();
            granted.extend(implied.filter(|it| Some(&it.1) == reference.lifetime.as_ref()));
        }
    }
    // If the inner lifetime is only ever behind one other, nothing that has it can be passed
    // without proving that bound.
    let mut of_inner = all.iter().filter(|it| it.0 == types.lifetimes[2]);
    if let (Some(only), None) = (of_inner.next(), of_inner.next()) {
        granted.insert(only.clone());
    }
    granted.retain(|it| it.1.ident != "static");
    granted
}

/// A function that fails to compile if the types imply more than is granted.
///
/// The function cannot see the generic parameters around it. With `stand_ins` it declares its own
/// for the names that look like them, which makes the check no weaker.
pub fn check(types: &Types, stand_ins: bool) -> Option<TokenStream> {
    if types.is_owned {
        return None;
    }
    let (mut suspects, mut all) = (Suspects(Vec::new()), BTreeSet::new());
    for ty in types.arguments.iter().chain([&types.output]) {
        suspects.visit_type_mut(&mut ty.clone());
        all.append(&mut implied_by_references(ty, &types.lifetimes));
    }
    let (granted, Suspects(mut suspects)) = (granted(types, &all), suspects);
    suspects.extend(all.difference(&granted).map(|(long, short)| parse_quote!(&#short &#long ())));

    let mut names = BTreeSet::new();
    let mut suspects = quote!(#(::core::marker::PhantomData<#suspects>,)*);
    if stand_ins {
        suspects = map_idents(suspects, &mut |ident| {
            let text = ident.to_string();
            let ident = if text == "Self" { format_ident!("__Self") } else { ident };
            let is_short = text.len() <= 2 && text.starts_with(char::is_uppercase);
            if text == "Self" || is_short && text == text.to_uppercase() {
                names.insert(ident.clone());
            }
            ident.into_token_stream()
        });
    }
    let (lifetimes, names) = (&types.lifetimes, names.into_iter());
    let bounds = granted.iter().map(|(long, short)| quote!(#long: #short));
    (!suspects.is_empty()).then(|| quote! {
        fn __minobjc_no_bound_is_implied<#(#lifetimes,)* #(#names: ::core::clone::Clone + 'static),*>()
        where
            #(#bounds,)*
        {
            let _ = ::core::marker::PhantomData::<(#suspects)>;
        }
    })
}
