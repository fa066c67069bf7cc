//! `#[class]`.
//!
//! The struct gains a first field that holds its superclass's part, so a reference to it is the
//! object's address. Safe code cannot make a value of that field's type, so every such reference
//! points at a real object, or at what its `Drop` was given.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Error, Field, Fields, ItemStruct, LitStr, Result, Type, parse_quote};

use crate::message::{name_self, take};
use crate::{methods, signature};

#[derive(Default)]
pub struct Options {
    extends: Option<Type>,
    name: Option<LitStr>,
}

impl Parse for Options {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut options = Self::default();
        let parser = syn::meta::parser(|option| {
            if option.path.is_ident("extends") {
                options.extends = Some(option.value()?.parse()?);
            } else if option.path.is_ident("name") {
                options.name = Some(option.value()?.parse()?);
            } else {
                return Err(option.error("expected `extends = Superclass` or `name = \"Name\"`"));
            }
            Ok(())
        });
        parser.parse2(input.parse()?)?;
        Ok(options)
    }
}

pub fn expand(options: Options, mut item: ItemStruct) -> Result<TokenStream> {
    if !item.generics.params.is_empty() {
        return Err(Error::new_spanned(&item.generics, "a class cannot be generic"));
    }
    if let Fields::Unnamed(fields) = &item.fields {
        return Err(Error::new_spanned(fields, "a class's fields need names"));
    }
    let ident = &item.ident;
    let class: Type = parse_quote!(#ident);
    let superclass = options.extends.unwrap_or_else(|| parse_quote!(::minobjc::Object));
    let name =
        options.name.unwrap_or_else(|| LitStr::new(&ident.unraw().to_string(), ident.span()));
    signature::check_name(&name, "class")?;

    let (mut accessors, mut notes, mut patterns) = (Vec::new(), Vec::new(), Vec::new());
    for field in &mut item.fields {
        let field_name = field.ident.clone().expect("fields are named");
        let (text, ty) =
            (field_name.unraw().to_string(), name_self(field.ty.to_token_stream(), &class));
        let cfgs: Vec<_> = field
            .attrs
            .iter()
            .filter(|attribute| attribute.path().is_ident("cfg"))
            .cloned()
            .collect();
        patterns.push(quote!(#(#cfgs)* #field_name: _));
        notes.push(quote!(#(#cfgs)* members.ivar::<#ty>(#text, ::core::mem::offset_of!(#class, #field_name));));
        if take(&mut field.attrs, "property").is_some() {
            let (methods, note) = property(field, &class);
            accessors.extend(methods.into_iter().map(|method| quote!(#(#cfgs)* #method)));
            notes.push(quote!(#(#cfgs)* #note));
        }
    }
    let accessors = (!accessors.is_empty())
        .then(|| methods::expand(parse_quote!(impl #class { #(#accessors)* }), None))
        .transpose()?;

    let ItemStruct { attrs, vis, ident, fields, .. } = &item;
    let (has_fields, fields) = (!fields.is_empty(), fields.iter());
    let base = quote_spanned!(superclass.span()=> ::minobjc::__private::Base<#class, #superclass>);
    Ok(quote! {
        #(#attrs)*
        #[repr(C)]
        #vis struct #ident { __base: #base, #(#fields),* }

        #accessors

        #[allow(deprecated)]
        const _: () = {
            // Named once: a macro in the user's tokens need not expand the same way twice.
            type __Super = #superclass;
            // Other attributes have had their say by now, and must not have changed the fields.
            ::core::assert!(::core::mem::offset_of!(#class, __base) == 0);
            fn _has_base(object: &#class) -> &::minobjc::__private::Base<#class, __Super> {
                let #class { __base: base, #(#patterns),* } = object;
                base
            }

            static __INFO: ::minobjc::__private::ClassInfo =
                unsafe { ::minobjc::__private::ClassInfo::subclass::<#class, __Super>(#name, #has_fields) };
            ::minobjc::__list!(class __INFO);
            ::minobjc::__list! {
                block ::minobjc::__private::Block::new::<#class>(false, |_members| {
                    #[allow(unused)] let mut members = _members.of::<#class>();
                    #(#notes)*
                })
            }

            unsafe impl ::minobjc::ClassType for #class {
                const __INFO: &'static ::minobjc::__private::ClassInfo = &__INFO;
            }
            unsafe impl ::minobjc::Inheritable for #class {
                type __Storage = Self;
            }
            unsafe impl ::minobjc::Inherits<#class> for #class {}
            unsafe impl<__A: ::minobjc::ClassType> ::minobjc::Inherits<__A> for #class where __Super: ::minobjc::Inherits<__A> {}
            // This never holds, and leaves no room for one that does: see `Base`.
            impl<'a> ::core::marker::Unpin for #class
                where (::core::marker::PhantomPinned, [&'a (); 0]): ::core::marker::Unpin {}

            impl ::core::ops::Deref for #class {
                type Target = __Super;
                #[inline(always)]
                fn deref(&self) -> &__Super { ::minobjc::__private::upcast(self) }
            }
            impl ::core::convert::AsRef<::minobjc::Object> for #class {
                #[inline(always)]
                fn as_ref(&self) -> &::minobjc::Object { ::minobjc::__private::upcast(self) }
            }
        };
    })
}

/// A property's accessors, and the statement that lists it. A `Mutex<T>` can be read and set, and
/// anything else borrowed.
fn property(field: &Field, class: &Type) -> (Vec<TokenStream>, TokenStream) {
    let Field { vis, ty, attrs, .. } = field;
    let getter = field.ident.as_ref().expect("fields are named");
    let name = getter.unraw().to_string();
    let setter = format_ident!("set_{name}", span = getter.span());
    let [get, set] =
        [&name, &setter.to_string()].map(|name| format_ident!("{}", name.to_uppercase()));
    let docs = attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let setter_doc = format!("Sets [`{name}`](Self::{name}).");
    match in_mutex(ty) {
        Some(value) => (
            vec![
                quote!(#(#docs)* #vis fn #getter(&self) -> #value { ::minobjc::__private::get_property(&self.#getter) }),
                quote!(#[doc = #setter_doc] #vis fn #setter(&self, value: #value) { ::minobjc::__private::set_property(&self.#getter, value) }),
            ],
            name_self(
                quote!(members.property::<#value>(#name, Self::#get.into(), Some(Self::#set.into()));),
                class,
            ),
        ),
        None => (
            vec![quote!(#(#docs)* #vis fn #getter(&self) -> &#ty { &self.#getter })],
            name_self(quote!(members.property::<#ty>(#name, Self::#get.into(), None);), class),
        ),
    }
}

fn in_mutex(ty: &Type) -> Option<&syn::GenericArgument> {
    if let Type::Group(from_a_macro) = ty {
        return in_mutex(&from_a_macro.elem);
    }
    let Type::Path(ty) = ty else { return None };
    match ty.path.segments.last()? {
        syn::PathSegment { ident, arguments: syn::PathArguments::AngleBracketed(inner) }
            if ident == "Mutex" =>
        {
            inner.args.first()
        }
        _ => None,
    }
}
