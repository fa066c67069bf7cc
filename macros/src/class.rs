//! `#[class]`.
//!
//! The struct gains a first field that holds its superclass's part, so a reference to it is the
//! object's address. Safe code cannot make a value of that field's type, so every such reference
//! points at a real object, or at what its `Drop` was given.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Error, Fields, Ident, ItemStruct, LitStr, Result, Type, parse_quote};

use crate::attributes::{cfgs, take};
use crate::derives::{self, Derives};
use crate::methods::{self, Kind};
use crate::tokens::{Ungroup, mentions, name_self};
use crate::{lints, property, signature};

#[derive(Default)]
pub struct Options {
    extends: Option<Type>,
    name: Option<LitStr>,
    is_local: bool,
}

impl Parse for Options {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut options = Self::default();
        let parser = syn::meta::parser(|option| {
            if option.path.is_ident("extends") {
                options.extends = Some(option.value()?.parse()?);
            } else if option.path.is_ident("name") {
                options.name = Some(option.value()?.parse()?);
            } else if option.path.is_ident("local") {
                options.is_local = true;
            } else {
                return Err(
                    option.error("expected `extends = Superclass`, `local` or `name = \"Name\"`")
                );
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
    Ungroup.visit_fields_mut(&mut item.fields);
    let ident = &item.ident.clone();
    let class: Type = parse_quote!(#ident);
    let may_be_local = options.is_local || options.extends.is_some();
    let extends = options.extends.is_some();
    let superclass = options.extends.unwrap_or_else(|| {
        if options.is_local {
            parse_quote!(::minobjc::LocalObject)
        } else {
            parse_quote!(::minobjc::Object)
        }
    });
    let path = match options.name {
        None => {
            quote!(Some(::core::concat!(::core::module_path!(), "::", ::core::stringify!(#ident))))
        }
        Some(_) => quote!(None),
    };
    let name =
        options.name.unwrap_or_else(|| LitStr::new(&ident.unraw().to_string(), ident.span()));
    signature::check_name(&name, "class")?;
    let Derives { table, impls } = derives::expand(&mut item, &name, extends)?;

    let (mut accessors, mut members, mut patterns, mut checks) = (vec![], vec![], vec![], vec![]);
    for field in &mut item.fields {
        let field_name = field.ident.clone().expect("fields are named");
        let (text, ty, cfgs) = (
            field_name.unraw().to_string(),
            name_self(field.ty.to_token_stream(), &class),
            [cfgs(&field.attrs), lints::repeated(&field.attrs)].concat(),
        );
        patterns.push(quote!(#(#cfgs)* #field_name: _));
        let here = Span::call_site().located_at(field_name.span());
        let check = quote_spanned!(here=> __MinobjcState::check(&__minobjc_object.#field_name););
        checks.push(quote!(#(#cfgs)* #check));
        members.push(quote!(#(#cfgs)* ::minobjc::__private::Member::ivar::<#ty>(#text, ::core::mem::offset_of!(#class, #field_name))));
        if let Some(options) = take(&mut field.attrs, "property") {
            let (methods, member) = property::expand(field, &options, may_be_local)?;
            accessors.extend(methods.into_iter().map(|method| quote!(#(#cfgs)* #method)));
            members.push(name_self(quote!(#(#cfgs)* #member), &class));
        }
    }
    let accessors = (!accessors.is_empty())
        .then(|| methods::expand(parse_quote!(impl #class { #(#accessors)* }), Kind::Accessors))
        .transpose()?;

    let ItemStruct { attrs, vis, ident, fields, .. } = &item;
    let (has_fields, fields) = (!fields.is_empty(), fields.iter());
    let here = Span::call_site().located_at(superclass.span());
    let base = quote_spanned!(here=> ::minobjc::__private::Base<#class, #superclass>);
    // So that `init!` works wherever a struct literal would. No safe code can make one of these.
    let visible = quote!(pub);
    // Its own impls may use a class or a field that is deprecated.
    let allow = mentions(&item, "deprecated").then(|| quote!(#[allow(deprecated)]));
    let levels = lints::repeated(attrs);
    let registration = methods::register(&class, quote!(Class), &members);
    let fail = quote_spanned!(ident.span()=> ::minobjc::__private::fail(__minobjc_error));
    let error = Ident::new("__minobjc_error", ident.span());
    let is_local = options.is_local.then(|| {
        let message = "a class is local only if the top class of its hierarchy is";
        quote_spanned!(superclass.span()=> ::core::assert!(::minobjc::__private::is_local::<__MinobjcSuper>(), #message);)
    });
    Ok(quote! {
        #(#attrs)*
        #[repr(C)]
        #vis struct #ident { #[doc(hidden)] #visible __write_init_macro_around_this: #base, #(#fields),* }

        #(#levels)* #allow
        const _: () = {
            #accessors
            use ::minobjc::__private::Otherwise as _;
            // Named once: a macro in the user's tokens need not expand the same way twice.
            type __MinobjcSuper = #superclass;
            type __MinobjcRoot = <__MinobjcSuper as ::minobjc::ObjectType>::RootClass;
            #is_local
            // Other attributes have had their say by now, and must not have changed the fields.
            ::core::assert!(::core::mem::offset_of!(#class, __write_init_macro_around_this) == 0);
            fn __minobjc_check(__minobjc_object: &#class) -> &::minobjc::__private::Base<#class, __MinobjcSuper> {
                type __MinobjcState = ::minobjc::__private::State<{
                    ::minobjc::__private::is_local::<__MinobjcSuper>() || ::minobjc::__private::About::<#class>::__IS_SHAREABLE
                }>;
                #(#checks)*
                let #class { __write_init_macro_around_this: __minobjc_base, #(#patterns),* } = __minobjc_object;
                __minobjc_base
            }

            static __MINOBJC_INFO: ::minobjc::__private::ClassInfo = unsafe {
                ::minobjc::__private::ClassInfo::subclass::<#class, __MinobjcSuper>(#name, #has_fields, ::minobjc::__private::#path, |#error| #fail)
            };
            #registration

            unsafe impl ::minobjc::ObjectType for #class {
                type RootClass = __MinobjcRoot;
                type __Super = __MinobjcSuper;
                const __INFO: &'static ::minobjc::__private::ClassInfo = &__MINOBJC_INFO;
                const __IS_SUBCLASS: ::core::primitive::bool = true;
                const __DERIVED: ::minobjc::__private::Derived<Self> = #table;
            }
            #impls
            unsafe impl ::minobjc::Instantiable for #class {
                type __Storage = Self;
            }
            unsafe impl ::minobjc::KindOf<#class> for #class {}
            unsafe impl<__MinobjcAbove: ::minobjc::ObjectType> ::minobjc::KindOf<__MinobjcAbove> for #class
                where __MinobjcSuper: ::minobjc::KindOf<__MinobjcAbove> {}
            // This never holds, and leaves no room for one that does: see `Base`.
            impl<'a> ::core::marker::Unpin for #class
                where (::core::marker::PhantomPinned, [&'a (); 0]): ::core::marker::Unpin {}

            impl ::core::ops::Deref for #class {
                type Target = __MinobjcSuper;
                #[inline(always)]
                #[allow(clippy::transmute_ptr_to_ptr)]
                fn deref(&self) -> &__MinobjcSuper { unsafe { ::core::mem::transmute::<&Self, &__MinobjcSuper>(self) } }
            }
            impl ::core::convert::AsRef<__MinobjcRoot> for #class {
                #[inline(always)]
                fn as_ref(&self) -> &__MinobjcRoot { ::minobjc::__private::as_root(self) }
            }
        };
    })
}
