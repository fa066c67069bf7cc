//! `#[derive(Serialize, Deserialize)]` on a class.
//!
//! serde's own derives do the work, on plain structs with the class's fields and attributes. One more
//! field, stored as `super`, holds the same for the superclass.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ItemStruct, Meta, Path, Result, Token, parse_quote};

use crate::attributes::cfgs;
use crate::tokens::name_self;

/// The options of all the `#[serde(…)]`s among `attributes`, which are removed.
fn take_options(attributes: &mut Vec<Attribute>) -> Result<Vec<Meta>> {
    let mut options = Vec::new();
    for attribute in attributes.extract_if(.., |it| it.path().is_ident("serde")) {
        options.extend(attribute.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)?);
    }
    Ok(options)
}

/// What the `#[serde(…)]`s on the struct say.
struct Container {
    stored_name: Expr,
    /// Every field may be missing.
    has_defaults: bool,
    /// The options that serde gets as they are.
    others: Vec<Meta>,
}

impl Container {
    fn take(item: &mut ItemStruct, name: &syn::LitStr) -> Result<Self> {
        let mut this =
            Self { stored_name: parse_quote!(#name), has_defaults: false, others: vec![] };
        for option in take_options(&mut item.attrs)? {
            let is = |name| option.path().is_ident(name);
            match &option {
                Meta::NameValue(rename) if is("rename") => this.stored_name = rename.value.clone(),
                Meta::Path(_) if is("default") => this.has_defaults = true,
                _ if ["rename_all", "deny_unknown_fields", "expecting", "crate"]
                    .into_iter()
                    .any(is) =>
                {
                    this.others.push(option);
                }
                _ => {
                    let advice = "a class takes only `rename = \"…\"`, `rename_all`, `default`, `deny_unknown_fields`, `expecting` and `crate`: put other options on its fields";
                    return Err(Error::new_spanned(option, advice));
                }
            }
        }
        Ok(this)
    }
}

/// The entries of the class's `Derived`, and the impls, for the derives that were written with these
/// paths.
pub fn expand(
    item: &mut ItemStruct,
    [serialize, deserialize]: [Option<&Path>; 2],
    name: &syn::LitStr,
    extends: bool,
) -> Result<(TokenStream, TokenStream)> {
    let Some(first) = serialize.or(deserialize) else { return Ok(Default::default()) };
    let Container { stored_name, has_defaults, others } = Container::take(item, name)?;
    let (class, mut fields, mut moves) = (&item.ident, TokenStream::new(), TokenStream::new());
    for field in &mut item.fields {
        let mut options = take_options(&mut field.attrs)?;
        if has_defaults && !options.iter().any(|it| it.path().is_ident("default")) {
            options.push(parse_quote!(default));
        }
        let (cfgs, name) = (cfgs(&field.attrs), &field.ident);
        let ty = name_self(field.ty.to_token_stream(), &parse_quote!(#class));
        fields.extend(quote!(#(#cfgs)* #[serde(#(#options),*)] #name: #ty,));
        moves.extend(quote!(#(#cfgs)* #name: __minobjc_fields.#name,));
    }
    let private = quote!(::minobjc::__private);
    let container = quote!(#[serde(rename = #stored_name, #(#others),*)]);
    let located = |path: &Path| Span::call_site().located_at(path.span());
    let (mut entries, mut impls) = (TokenStream::new(), TokenStream::new());
    let mut entry = |field: &str, table: TokenStream| {
        let field = quote::format_ident!("{field}");
        entries.extend(quote!(#field: ::minobjc::__with_serde!({ #private::Some(#table) } else { #private::None }),));
    };

    if let Some(derive) = serialize {
        entry("saver", quote!(#private::saver::<Self>()));
        let base = extends.then(|| {
            quote_spanned! {located(derive)=>
                #[serde(rename = "super", serialize_with = "::minobjc::__private::save_base")]
                __write_init_macro_around_this: ::minobjc::__private::Base<#class, __MinobjcSuper>,
            }
        });
        let remote = class.to_string();
        impls.extend(quote! {
            #[derive(#derive)] #container #[serde(remote = #remote)]
            struct __MinobjcSaved { #base #fields }

            impl #private::Saved for #class {
                const STORED_NAME: &'static ::core::primitive::str = #stored_name;

                #[inline]
                fn save_state<__S: #private::serde::Serializer>(__minobjc_this: &Self, __minobjc_out: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                    __MinobjcSaved::serialize(__minobjc_this, __minobjc_out)
                }
            }

            impl #private::serde::Serialize for #class {
                fn serialize<__S: #private::serde::Serializer>(&self, __minobjc_out: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                    #private::save_object(self, __minobjc_out)
                }
            }
        });
    }
    if let Some(derive) = deserialize {
        entry("loader", quote!(#private::loader::<Self>()));
        let above =
            quote_spanned!(located(derive)=> <__MinobjcSuper as ::minobjc::__private::Loaded>);
        let base =
            extends.then(|| quote!(#[serde(rename = "super")] __minobjc_super: #above::Fields,));
        let inherited = if extends { quote!(__minobjc_fields.__minobjc_super) } else { quote!(()) };
        impls.extend(quote! {
            #[derive(#derive)] #container
            pub struct __MinobjcFields { #base #fields }

            impl #private::Loaded for #class {
                const STORED_NAME: &'static ::core::primitive::str = #stored_name;
                type Fields = __MinobjcFields;

                #[inline]
                fn assemble(__minobjc_fields: __MinobjcFields) -> ::minobjc::Init<Self> {
                    ::minobjc::init!(#above::assemble(#inherited), Self { #moves })
                }
            }
        });
    }
    let advice = "saving and loading need minobjc's feature `serde`: turn it on in Cargo.toml";
    let error = Error::new_spanned(first, advice).into_compile_error();
    Ok((entries, quote!(::minobjc::__with_serde!({ #impls } else { #error });)))
}
