//! `#[property]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::parse::ParseStream;
use syn::{Attribute, Error, Field, Ident, Meta, Result, Token, Type, Visibility};

use crate::roots;

/// The visibility of each accessor that was asked for, and the word that asked.
type Accessors = [Option<(Visibility, Ident)>; 2];

fn parse_options(input: ParseStream) -> Result<Accessors> {
    const EXPECTED: &str = "expected `get` or `get, set`, each with a visibility if you like";
    let mut accessors = [None, None];
    while !input.is_empty() {
        let visibility = input.parse()?;
        let word: Ident = input.parse().map_err(|error| Error::new(error.span(), EXPECTED))?;
        match ["get", "set"].iter().position(|known| word == known) {
            Some(index)
                if accessors[index].is_none() && (input.is_empty() || input.peek(Token![,])) =>
            {
                accessors[index] = Some((visibility, word));
            }
            _ => return Err(Error::new(word.span(), EXPECTED)),
        }
        input.parse::<Option<Token![,]>>()?;
    }
    if accessors[0].is_none() {
        return Err(input.error(EXPECTED));
    }
    Ok(accessors)
}

/// A property's accessors, and the member that lists it. What is in a cell or behind a lock can be
/// read and set, and anything else borrowed.
pub fn expand(
    field: &Field,
    options: &Attribute,
    may_be_local: bool,
) -> Result<(Vec<TokenStream>, TokenStream)> {
    let Field { vis, ty, attrs, .. } = field;
    let getter = field.ident.as_ref().expect("fields are named");
    let name = getter.unraw().to_string();
    if roots::is_taken(getter) {
        let advice = format!("every class inherits a method `{name}`: rename this property");
        return Err(Error::new(getter.span(), advice));
    }
    let is_bare = match &options.meta {
        Meta::List(list) => list.tokens.is_empty(),
        other => matches!(other, Meta::Path(_)),
    };
    let [get, set] = if is_bare { [None, None] } else { options.parse_args_with(parse_options)? };
    let [get_vis, set_vis] = [&get, &set].map(|accessor| match accessor {
        None | Some((Visibility::Inherited, _)) => vis,
        Some((own, _)) => own,
    });

    let docs = attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let contents = contents(ty, may_be_local, is_bare);
    let mut accessors = vec![match contents {
        Some(value) => quote!(#(#docs)* #get_vis fn #getter(&self) -> #value {
            use ::minobjc::__private::Otherwise as _;
            ::minobjc::__private::About::<#ty>::__get(&self.#getter)
        }),
        None => quote!(#(#docs)* #get_vis fn #getter(&self) -> &#ty { &self.#getter }),
    }];
    let setter = format_ident!("set_{name}", span = getter.span());
    let [get_site, set_site] = [&name, &setter.to_string()].map(|name| {
        let constant = format_ident!("{}", name.to_uppercase());
        quote!(Self::#constant.__written())
    });
    let set_site = match (contents, &set) {
        (Some(value), _) if is_bare || set.is_some() => {
            let doc = format!("Sets [`{name}`](Self::{name}).");
            accessors.push(quote!(#[doc = #doc] #set_vis fn #setter(&self, __value: #value) {
                ::minobjc::__private::Writable::write(&self.#getter, __value)
            }));
            quote!(Some(#set_site))
        }
        (None, Some((_, word))) => {
            let advice = "only a field whose type is written as an `AtomicValue`, `Mutex` or `RwLock` can be set, or in a local class a `Cell` or `RefCell`";
            return Err(Error::new(word.span(), advice));
        }
        _ => quote!(None),
    };
    let value = contents.map_or_else(|| ty.to_token_stream(), ToTokens::to_token_stream);
    let sites = quote!((#get_site, ::minobjc::__private::#set_site));
    Ok((accessors, quote!(::minobjc::__private::Member::property::<#value>(#name, #sites))))
}

/// In a class that is surely not local, a `Cell` can only be some other type of that name. A bare
/// `#[property]` lends an `RwLock` itself.
fn contents(ty: &Type, may_be_local: bool, is_bare: bool) -> Option<&syn::GenericArgument> {
    let Type::Path(ty) = ty else { return None };
    let syn::PathSegment { ident, arguments } = ty.path.segments.last()?;
    let syn::PathArguments::AngleBracketed(inner) = arguments else { return None };
    let is_cell = may_be_local && (ident == "Cell" || ident == "RefCell");
    let is_lock = ident == "Mutex" || ident == "RwLock" && !is_bare;
    inner.args.first().filter(|_| is_cell || is_lock || ident == "AtomicValue")
}
