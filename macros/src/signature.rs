//! Turns a function's types into a `Signature`.
//!
//! A signature is generic over three lifetimes: the receiver's, that of the references passed as
//! arguments, and that of whatever those refer to in turn. Elided lifetimes are assigned by
//! position, so the same types give the same signature wherever they are written.

use std::collections::BTreeMap;

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Error, GenericParam, Lifetime, LitStr, Result, ReturnType, Type, parse_quote};

use crate::implied;
use crate::tokens::{Ungroup, any_token};

/// A function's types, with every lifetime spelled out.
pub struct Types {
    /// The receiver's lifetime, which the user may have named, then the other two.
    pub lifetimes: [Lifetime; 3],
    pub arguments: Vec<Type>,
    pub output: Type,
    /// Several elided lifetimes that may be invariant have become one, so a function that passes
    /// these arguments on must spell its lifetimes out too.
    pub merges_lifetimes: bool,
    /// Whether no type has a lifetime in it.
    pub is_owned: bool,
    /// Whether a type has one of the signature's own lifetimes in it.
    pub borrows: bool,
}

impl Types {
    /// Without `has_self`, an elided lifetime in the output is that of the arguments, as in Rust.
    /// Lifetimes are not hygienic, so `scope` keeps those of a signature written inside a method
    /// apart from the method's own.
    pub fn new<'a>(
        scope: &str,
        generics: impl IntoIterator<Item = &'a GenericParam>,
        mut arguments: Vec<Type>,
        output: &ReturnType,
        has_self: bool,
    ) -> Result<Self> {
        let mut lifetimes = ["receiver", "argument", "inner"]
            .map(|name| Lifetime::new(&format!("'{scope}{name}"), Span::call_site()));
        for (index, parameter) in generics.into_iter().enumerate() {
            match parameter {
                GenericParam::Lifetime(named) if index == 0 => {
                    // If the user has taken the name of one of ours, that one gets the spare.
                    let taken = lifetimes.iter().position(|ours| *ours == named.lifetime);
                    lifetimes.swap(0, taken.unwrap_or(0));
                    lifetimes[0] = named.lifetime.clone()
                }
                _ => {
                    return Err(Error::new_spanned(
                        parameter,
                        "a message can be generic over one lifetime, and nothing else: move this function to a plain `impl` block",
                    ));
                }
            }
        }
        let [receiver, outer, inner] = &lifetimes;
        let mut output = match output {
            ReturnType::Default => parse_quote!(()),
            ReturnType::Type(_, output) => (**output).clone(),
        };
        let output_borrows = Elided::fill(&mut output, receiver, receiver)? > 0;
        let outer = if output_borrows && !has_self { receiver } else { outer };
        let mut nested = 0;
        for argument in &mut arguments {
            let is_reference =
                matches!(argument, Type::Reference(reference) if reference.lifetime.is_none());
            nested += Elided::fill(argument, outer, inner)? - usize::from(is_reference);
        }
        let all = quote!(#(#arguments)* #output);
        let is_owned = !has_lifetime(all.clone());
        let borrows = !is_owned && uses_any(all, &lifetimes);
        Ok(Self { lifetimes, arguments, output, merges_lifetimes: nested > 1, is_owned, borrows })
    }

    /// The type that implements `Signature`.
    pub fn signature(&self) -> TokenStream {
        let Self { lifetimes: [r, a, b], arguments, output, .. } = self;
        if !self.borrows {
            return quote!(::minobjc::__private::Owned<(#(#arguments,)*), #output>);
        }
        quote! {
            ::minobjc::__private::Sig<
                dyn for<#r, #a, #b> ::minobjc::__private::Takes<#r, #a, #b, Args = (#(#arguments,)*)>,
                dyn for<#r> ::minobjc::__private::Gives<#r, Output = #output>,
            >
        }
    }

    /// The members that register these types for calls by name, each under its text.
    pub fn codecs(&self) -> BTreeMap<String, TokenStream> {
        let types = self.arguments.iter().chain([&self.output]);
        types.filter_map(codec).map(|member| (member.to_string(), member)).collect()
    }
}

/// The runtime has these already, by value and by reference.
const STOCK: &str =
    "() bool char str String f32 f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize";

fn codec(ty: &Type) -> Option<TokenStream> {
    let is_stock = |ty: &Type| {
        let text = ty.to_token_stream().to_string();
        STOCK.split(' ').any(|name| name == text)
    };
    let borrows = |ty: &Type| has_lifetime(ty.to_token_stream()) && !is_static(ty);
    if !borrows(ty) {
        let about = quote!(::minobjc::__private::About::<#ty>);
        return (!is_stock(ty)).then(|| quote!(::minobjc::__private::Member::converts(#about::__CONVERTED, #about::__FALLIBLE, #about::__SENDABLE)));
    }
    let (lent, is_optional) = match ty {
        Type::Path(path) => match &path.path.segments.last()?.arguments {
            syn::PathArguments::AngleBracketed(inner) => match inner.args.first()? {
                syn::GenericArgument::Type(inner) => (inner, true),
                _ => return None,
            },
            _ => return None,
        },
        ty => (ty, false),
    };
    let Type::Reference(syn::TypeReference { elem, mutability: None, .. }) = lent else {
        return None;
    };
    let about = quote!(::minobjc::__private::About::<#elem>);
    (!borrows(elem) && (is_optional || !is_stock(elem))).then(|| quote! {
        ::minobjc::__private::Member::lends(#about::__OBJECT.or(#about::__CONVERTED).or(#about::__SLICE), #is_optional)
    })
}

/// Whether every lifetime in `ty` is `'static`.
fn is_static(ty: &Type) -> bool {
    let text = ty.to_token_stream().to_string();
    text.matches('\'').count() == text.matches("'static").count()
}

/// Gives every elided lifetime in `ty` this name.
pub fn name_elided(ty: &mut Type, lifetime: &Lifetime) -> Result<()> {
    Elided::fill(ty, lifetime, lifetime).map(drop)
}

pub fn has_lifetime(tokens: TokenStream) -> bool {
    any_token(tokens, &|token| matches!(token, TokenTree::Punct(punct) if punct.as_char() == '\''))
}

fn uses_any(tokens: TokenStream, lifetimes: &[Lifetime]) -> bool {
    let mut is_lifetime = false;
    tokens.into_iter().any(|token| {
        let is_tick = matches!(&token, TokenTree::Punct(it) if it.as_char() == '\'');
        match (std::mem::replace(&mut is_lifetime, is_tick), token) {
            (true, TokenTree::Ident(name)) => lifetimes.iter().any(|it| it.ident == name),
            (_, TokenTree::Group(group)) => uses_any(group.stream(), lifetimes),
            _ => false,
        }
    })
}

struct Elided<'a> {
    outer: &'a Lifetime,
    inner: &'a Lifetime,
    depth: usize,
    found: Result<usize>,
}

impl<'a> Elided<'a> {
    /// Names the elided lifetimes in `ty`, and returns how many there were.
    fn fill(ty: &mut Type, outer: &'a Lifetime, inner: &'a Lifetime) -> Result<usize> {
        let mut elided = Self { outer, inner, depth: 0, found: Ok(0) };
        elided.visit_type_mut(ty);
        elided.found
    }
}

impl VisitMut for Elided<'_> {
    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = if self.depth == 0 { self.outer } else { self.inner }.clone();
            self.found = self.found.clone().map(|count| count + 1);
        }
    }

    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        self.visit_lifetime_mut(reference.lifetime.get_or_insert_with(|| parse_quote!('_)));
        self.depth += 1;
        self.visit_type_mut(&mut reference.elem);
        self.depth -= 1;
    }

    fn visit_type_mut(&mut self, ty: &mut Type) {
        match ty {
            Type::ImplTrait(_) => {
                self.found = Err(Error::new_spanned(
                    ty,
                    "a message needs a concrete type: use `dyn Trait`, or move this function to a plain `impl` block",
                ))
            }
            // These bind their own elided lifetimes, as does `Fn(..)` below.
            Type::BareFn(_) => {}
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }

    fn visit_parenthesized_generic_arguments_mut(
        &mut self,
        _: &mut syn::ParenthesizedGenericArguments,
    ) {
    }
}

/// The types of a method whose receiver has been left out of `function`.
pub fn of_fn_type(mut function: syn::TypeBareFn) -> Result<Types> {
    Ungroup.visit_type_bare_fn_mut(&mut function);
    let arguments = function.inputs.into_iter().map(|input| input.ty).collect();
    let generics = function.lifetimes.iter().flat_map(|binder| &binder.lifetimes);
    Types::new("__", generics, arguments, &function.output, true)
}

/// What `signature!` gives.
pub fn checked(types: &Types) -> TokenStream {
    let signature = types.signature();
    match implied::check(types, true) {
        Some(check) => quote!(::minobjc::__private::Checked<#signature, { #check true }>),
        None => signature,
    }
}

/// Declares the sites of these selectors.
pub fn sites<'a>(names: impl ExactSizeIterator<Item = &'a LitStr>) -> TokenStream {
    let count = names.len();
    quote! {
        static __MINOBJC_SITES: [::minobjc::__private::Site; #count] = ::minobjc::__private::Site::all([#(#names),*]);
    }
}

/// An expression for a selector, which must be the whole of a constant that is not generic, so that
/// one site never serves two signatures. Without an `index` among the [`sites`] in scope, it declares
/// its own.
pub fn selector(name: &LitStr, types: &Types, index: Option<usize>) -> Result<TokenStream> {
    check_name(name, "selector")?;
    let (check, own) =
        (implied::check(types, false), index.is_none().then(|| sites([name].into_iter())));
    let index = index.unwrap_or(0);
    Ok(quote!({ #check #own unsafe { ::minobjc::Selector::__at(&__MINOBJC_SITES, #index) } }))
}

pub fn check_name(name: &LitStr, what: &str) -> Result<()> {
    if name.value().is_empty() || name.value().contains('\0') {
        return Err(Error::new(
            name.span(),
            format!("a {what} name cannot be empty or contain a NUL"),
        ));
    }
    Ok(())
}
