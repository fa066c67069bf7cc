//! `#[derive(…)]` on a class.
//!
//! The standard derives would not see inherited fields, and some would make a class's value outside an
//! object. So `#[class]` takes them away, and writes its own.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Ident, ItemStruct, LitStr, Path, Result, Token, parse_quote};

use crate::attributes::cfgs;
use crate::tokens::name_self;
use crate::{above, stored};

const TRAITS: [&str; 11] = [
    "Clone",
    "Copy",
    "Debug",
    "Default",
    "Deserialize",
    "Eq",
    "Hash",
    "Ord",
    "PartialEq",
    "PartialOrd",
    "Serialize",
];

/// The derives of those traits, as they were written.
struct Taken(Vec<Path>);

impl Taken {
    /// Removes them from `attributes`.
    fn from(attributes: &mut Vec<Attribute>) -> Self {
        let mut taken = Vec::new();
        attributes.retain_mut(|attribute| {
            let syn::Meta::List(list) = &mut attribute.meta else { return true };
            let paths = list.parse_args_with(Punctuated::<Path, Token![,]>::parse_terminated);
            let Some(paths) = paths.ok().filter(|_| list.path.is_ident("derive")) else {
                return true;
            };
            let is_ours = |path: &Path| TRAITS.iter().any(|name| is(path, name));
            let (ours, others): (Vec<_>, Vec<_>) = paths.into_iter().partition(is_ours);
            taken.extend(ours);
            list.tokens = quote!(#(#others),*);
            !others.is_empty()
        });
        Self(taken)
    }

    fn get(&self, name: &str) -> Option<&Path> {
        self.0.iter().find(|path| is(path, name))
    }
}

fn is(path: &Path, name: &str) -> bool {
    path.segments.last().is_some_and(|last| last.ident == name)
}

pub struct Derives {
    /// An expression for the class's `Derived`.
    pub table: TokenStream,
    /// The items that stand for the derives below `#[class]`.
    pub impls: TokenStream,
}

/// `name` is the class's at run time, and `extends` says whether it names a superclass.
pub fn expand(item: &mut ItemStruct, name: &LitStr, extends: bool) -> Result<Derives> {
    let below = Taken::from(&mut item.attrs);
    let above = Taken::from(&mut above::attributes().unwrap_or_default());
    if let Some(copy) = below.get("Copy") {
        let advice = "an object cannot be `Copy`: derive `Clone`, and call `Obj::duplicate`";
        return Err(Error::new_spanned(copy, advice));
    }
    let mut impls = TokenStream::new();
    for late in ["Clone", "Default", "Deserialize"].into_iter().filter(|it| above.get(it).is_some())
    {
        let advice = format!("write `#[derive({late})]` below `#[class]`");
        impls.extend(Error::new(Span::call_site(), advice).into_compile_error());
    }
    let mut entries = TokenStream::new();
    for name in TRAITS {
        // The compiler has written the impl for a derive above, but handles need the rest.
        let place = below.get(name).map(|path| Span::call_site().located_at(path.span()));
        if place.is_some() || above.get(name).is_some() {
            let (entry, items) = standard(item, name, place.unwrap_or_else(Span::call_site));
            entries.extend(entry.filter(|_| place.is_some() || name != "Clone"));
            impls.extend(place.map(|_| items));
        }
    }
    if below.get("Ord").is_some() && below.get("PartialOrd").or(above.get("PartialOrd")).is_none() {
        // One that is written by hand is likely to call `cmp`.
        entries.extend(standard(item, "PartialOrd", Span::call_site()).0);
    }
    let (stored_entries, stored_impls) =
        stored::expand(item, [below.get("Serialize"), below.get("Deserialize")], name, extends)?;
    entries.extend(stored_entries);
    impls.extend(stored_impls);

    let (has_fields, about) =
        (!item.fields.is_empty(), quote!(::minobjc::__private::About::<Self>));
    let only = quote!(::minobjc::__private::Derived::only(#has_fields, ::minobjc::__private::Impls(
        #about::__DISPLAY, #about::__DEBUG, #about::__EQ, #about::__HASH, #about::__ORDER
    )));
    let table = if entries.is_empty() {
        only
    } else {
        quote!(::minobjc::__private::Derived { #entries ..#only })
    };
    Ok(Derives { table, impls })
}

/// The entry of the class's `Derived` for one of the standard library's traits, and its impls. Errors
/// about the superclass are shown `here`.
fn standard(item: &ItemStruct, name: &str, here: Span) -> (Option<TokenStream>, TokenStream) {
    let (class, vis) = (&item.ident, &item.vis);
    let each = |write: &dyn Fn(Span, &Ident, TokenStream) -> TokenStream| -> TokenStream {
        let one = |field: &syn::Field| {
            let (cfgs, name, ty) = (cfgs(&field.attrs), field.ident.as_ref()?, &field.ty);
            let ty = name_self(quote!(#ty), &parse_quote!(#class));
            let code = write(Span::call_site().located_at(name.span()), name, ty);
            Some(quote!(#(#cfgs)* #code))
        };
        item.fields.iter().filter_map(one).collect()
    };
    let private = quote!(::minobjc::__private);
    let require = |test: TokenStream| {
        let message = format!("a superclass with fields must derive `{name}` too");
        quote_spanned!(here=> ::core::assert!(#private::#test::<#class>(), #message);)
    };
    let (entry, items) = match name {
        "Debug" => {
            let each = each(&|span, field, _| {
                let text = field.unraw().to_string();
                quote_spanned!(span=> __minobjc_out.field(#text, &__minobjc_this.#field);)
            });
            (
                quote!(debug: #private::Some(|__minobjc_this, __minobjc_out| { #each }),),
                quote! {
                    impl ::core::fmt::Debug for #class {
                        fn fmt(&self, __minobjc_out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                            #private::debug(self, __minobjc_out)
                        }
                    }
                },
            )
        }
        "PartialEq" => {
            let each = each(
                &|span, field, _| quote_spanned!(span=> if __minobjc_this.#field != __minobjc_other.#field { return false; }),
            );
            let check = require(quote!(compares_everything));
            (
                quote!(eq: #private::Some(|__minobjc_this, __minobjc_other| { #each true }),),
                quote! {
                    #check
                    impl ::core::cmp::PartialEq for #class {
                        fn eq(&self, __minobjc_other: &Self) -> ::core::primitive::bool {
                            #private::eq(self, __minobjc_other)
                        }
                    }
                },
            )
        }
        "Eq" => {
            let each = each(
                &|span, field, _| quote_spanned!(span=> ::minobjc::__private::is_eq(&__minobjc_this.#field);),
            );
            return (
                None,
                quote!(impl ::core::cmp::Eq for #class {} fn __minobjc_is_eq(__minobjc_this: &#class) { #each }),
            );
        }
        "PartialOrd" => {
            let each = each(&|span, field, _| {
                quote_spanned! {span=>
                    match ::core::cmp::PartialOrd::partial_cmp(&__minobjc_this.#field, &__minobjc_other.#field) {
                        ::minobjc::__private::Some(::core::cmp::Ordering::Equal) => {}
                        __minobjc_unequal => return __minobjc_unequal,
                    }
                }
            });
            let check = require(quote!(orders_everything));
            (
                quote!(order: #private::Some(|__minobjc_this, __minobjc_other| { #each #private::Some(::core::cmp::Ordering::Equal) }),),
                quote! {
                    #check
                    #[automatically_derived]
                    impl ::core::cmp::PartialOrd for #class {
                        fn partial_cmp(&self, __minobjc_other: &Self) -> ::core::option::Option<::core::cmp::Ordering> {
                            #private::order(self, __minobjc_other)
                        }
                    }
                },
            )
        }
        "Ord" => {
            let each = each(
                &|span, field, _| quote_spanned!(span=> ::minobjc::__private::is_ord(&__minobjc_this.#field);),
            );
            let items = quote! {
                #[automatically_derived]
                impl ::core::cmp::Ord for #class {
                    fn cmp(&self, __minobjc_other: &Self) -> ::core::cmp::Ordering {
                        #private::order(self, __minobjc_other).unwrap_or(::core::cmp::Ordering::Equal)
                    }
                }
                fn __minobjc_is_ord(__minobjc_this: &#class) { #each }
            };
            return (None, items);
        }
        "Hash" => {
            let each = each(
                &|span, field, _| quote_spanned!(span=> ::core::hash::Hash::hash(&__minobjc_this.#field, __minobjc_out);),
            );
            (
                quote!(hash: #private::Some(|__minobjc_this, __minobjc_out| { #each }),),
                quote! {
                    impl ::core::hash::Hash for #class {
                        fn hash<__MinobjcHasher: ::core::hash::Hasher>(&self, __minobjc_out: &mut __MinobjcHasher) {
                            ::core::hash::Hasher::write_u64(__minobjc_out, #private::hash(self))
                        }
                    }
                },
            )
        }
        "Clone" => {
            let each = each(
                &|span, field, ty| quote_spanned!(span=> #field: ::minobjc::__private::About::<#ty>::__clone(&__minobjc_this.#field),),
            );
            let base = quote_spanned!(here=> <__MinobjcSuper as ::minobjc::__private::Cloned>::clone_state(__minobjc_this));
            (
                quote!(duplicate: #private::Some(|__minobjc_this| ::minobjc::Obj::new(#private::Cloned::clone_state(__minobjc_this))),),
                quote! {
                    impl #private::Cloned for #class {
                        fn clone_state(__minobjc_this: &Self) -> ::minobjc::Init<Self> {
                            ::minobjc::init!(#base, Self { #each })
                        }
                    }
                },
            )
        }
        "Default" => {
            let each = each(
                &|span, field, _| quote_spanned!(span=> #field: ::core::default::Default::default(),),
            );
            let base = quote_spanned!(here=> <__MinobjcSuper as ::minobjc::__private::Defaulted>::default_state());
            let items = quote! {
                impl #private::Defaulted for #class {
                    fn default_state() -> ::minobjc::Init<Self> { ::minobjc::init!(#base, Self { #each }) }
                }
                impl #class {
                    /// An initialiser that gives each field its default.
                    #vis fn default() -> ::minobjc::Init<Self> { #private::Defaulted::default_state() }
                }
                // As if on the last line, so that `alloc` prefers an initialiser of the user's.
                ::minobjc::__register!(#class, #private::Block::new::<#class>(
                    #private::Source::Inherent, (::core::module_path!(), !0), &[#private::Member::constructor(<#class>::default)]
                ));
            };
            return (None, items);
        }
        _ => return (None, TokenStream::new()),
    };
    (Some(entry), items)
}
