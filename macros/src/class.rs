//! `#[class]`.
//!
//! The struct gains a first field that holds its superclass's part, so a reference to it is the
//! object's address. Safe code cannot make a value of that field's type, so every such reference
//! points at a real object, or at what its `Drop` was given.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Error, Field, Fields, Ident, ItemStruct, LitStr, Result, Type, parse_quote};

use crate::attributes::{cfgs, take};
use crate::methods::{self, Kind};
use crate::tokens::name_self;
use crate::{derives, signature};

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
    let (derived, derived_impls) = derives::expand(&mut item);
    let ident = &item.ident;
    let class: Type = parse_quote!(#ident);
    let may_be_local = options.is_local || options.extends.is_some();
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

    let (mut accessors, mut members, mut patterns, mut checks) = (vec![], vec![], vec![], vec![]);
    for field in &mut item.fields {
        let field_name = field.ident.clone().expect("fields are named");
        let (text, ty, cfgs) = (
            field_name.unraw().to_string(),
            name_self(field.ty.to_token_stream(), &class),
            cfgs(&field.attrs),
        );
        patterns.push(quote!(#(#cfgs)* #field_name: _));
        let here = Span::call_site().located_at(field_name.span());
        let check = quote_spanned!(here=> __MinobjcState::check(&__minobjc_object.#field_name););
        checks.push(quote!(#(#cfgs)* #check));
        members.push(quote!(#(#cfgs)* ::minobjc::__private::Member::ivar::<#ty>(#text, ::core::mem::offset_of!(#class, #field_name))));
        if take(&mut field.attrs, "property").is_some() {
            let (methods, member) = property(field, may_be_local);
            accessors.extend(methods.into_iter().map(|method| quote!(#(#cfgs)* #method)));
            members.push(name_self(quote!(#(#cfgs)* #member), &class));
        }
    }
    let accessors = (!accessors.is_empty())
        .then(|| methods::expand(parse_quote!(impl #class { #(#accessors)* }), Kind::Accessors))
        .transpose()?;

    let ItemStruct { attrs, vis, ident, fields, .. } = &item;
    let (has_fields, fields) = (!fields.is_empty(), fields.iter());
    let base = quote_spanned!(superclass.span()=> ::minobjc::__private::Base<#class, #superclass>);
    members.extend((!derived.is_empty()).then(|| quote!(::minobjc::__private::Member::derived())));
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
        #vis struct #ident { __write_init_macro_around_this: #base, #(#fields),* }

        #accessors

        #[allow(deprecated, clippy::needless_update)]
        const _: () = {
            #[allow(unused_imports)]
            use ::minobjc::__private::Otherwise as _;
            // Named once: a macro in the user's tokens need not expand the same way twice.
            type __MinobjcSuper = #superclass;
            type __MinobjcRoot = <__MinobjcSuper as ::minobjc::ObjectType>::RootClass;
            #is_local
            // Other attributes have had their say by now, and must not have changed the fields.
            ::core::assert!(::core::mem::offset_of!(#class, __write_init_macro_around_this) == 0);
            fn __minobjc_check(__minobjc_object: &#class) -> &::minobjc::__private::Base<#class, __MinobjcSuper> {
                #[allow(dead_code)]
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
                const __DERIVED: ::minobjc::__private::Derived<Self> = ::minobjc::__private::Derived {
                    has_fields: #has_fields,
                    display: ::minobjc::__private::About::<Self>::__DISPLAY,
                    #derived
                    ..::minobjc::__private::Derived::NONE
                };
            }
            #derived_impls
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
                fn deref(&self) -> &__MinobjcSuper { unsafe { ::core::mem::transmute::<&Self, &__MinobjcSuper>(self) } }
            }
            impl ::core::convert::AsRef<__MinobjcRoot> for #class {
                #[inline(always)]
                fn as_ref(&self) -> &__MinobjcRoot { ::minobjc::__private::as_root(self) }
            }
        };
    })
}

/// A property's accessors, and the member that lists it. What is in a cell or behind a lock can be
/// read and set, and anything else borrowed.
fn property(field: &Field, may_be_local: bool) -> (Vec<TokenStream>, TokenStream) {
    let Field { vis, ty, attrs, .. } = field;
    let getter = field.ident.as_ref().expect("fields are named");
    let name = getter.unraw().to_string();
    let setter = format_ident!("set_{name}", span = getter.span());
    let [get, set] =
        [&name, &setter.to_string()].map(|name| format_ident!("{}", name.to_uppercase()));
    let docs = attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let setter_doc = format!("Sets [`{name}`](Self::{name}).");
    let (accessors, value, setter) = match contents(ty, may_be_local) {
        Some(value) => (
            vec![
                quote!(#(#docs)* #vis fn #getter(&self) -> #value {
                    #[allow(unused_imports)]
                    use ::minobjc::__private::Otherwise as _;
                    ::minobjc::__private::About::<#ty>::__get(&self.#getter)
                }),
                quote!(#[doc = #setter_doc] #vis fn #setter(&self, __value: #value) {
                    ::minobjc::__private::Writable::write(&self.#getter, __value)
                }),
            ],
            value.to_token_stream(),
            quote!(Some(Self::#set.__written())),
        ),
        None => (
            vec![quote!(#(#docs)* #vis fn #getter(&self) -> &#ty { &self.#getter })],
            ty.to_token_stream(),
            quote!(None),
        ),
    };
    let sites = quote!((Self::#get.__written(), ::minobjc::__private::#setter));
    (accessors, quote!(::minobjc::__private::Member::property::<#value>(#name, #sites)))
}

/// In a class that is surely not local, a `Cell` can only be some other type of that name.
fn contents(ty: &Type, may_be_local: bool) -> Option<&syn::GenericArgument> {
    if let Type::Group(from_a_macro) = ty {
        return contents(&from_a_macro.elem, may_be_local);
    }
    let Type::Path(ty) = ty else { return None };
    let syn::PathSegment { ident, arguments } = ty.path.segments.last()?;
    let syn::PathArguments::AngleBracketed(inner) = arguments else { return None };
    let is_cell = may_be_local && (ident == "Cell" || ident == "RefCell");
    inner.args.first().filter(|_| is_cell || ident == "Mutex" || ident == "AtomicValue")
}
