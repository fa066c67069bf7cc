//! `super.method(…)`.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Expr, Token, Type};

use crate::inherited;
use crate::message::{Message, imp_name};
use crate::roots::spelling;
use crate::tokens::regroup;

/// Rewrites the super sends in one method's body.
pub struct Supers<'a> {
    pub class: &'a Type,
    pub method: &'a Message,
    /// The methods of its block, each with an expression for its selector.
    pub siblings: &'a [(&'a Message, TokenStream)],
}

/// Replaces each `super.name(arguments)` in `body` by what `send` makes of it.
pub fn replace(
    body: TokenStream,
    send: &dyn Fn(&Ident, TokenStream) -> TokenStream,
) -> TokenStream {
    let tokens: Vec<_> = body.into_iter().collect();
    let (mut rest, mut rewritten) = (&tokens[..], TokenStream::new());
    while let [first, after @ ..] = rest {
        rest = after;
        rewritten.extend(match (first, after) {
            (
                TokenTree::Ident(word),
                [
                    TokenTree::Punct(dot),
                    TokenTree::Ident(name),
                    TokenTree::Group(arguments),
                    after @ ..,
                ],
            ) if word == "super"
                && dot.as_char() == '.'
                && arguments.delimiter() == Delimiter::Parenthesis =>
            {
                rest = after;
                send(name, replace(arguments.stream(), send))
            }
            // The `super`s of an `impl` block inside the body are its own.
            (TokenTree::Ident(word), _) if word == "impl" => {
                let is_body = |it: &_| matches!(it, TokenTree::Group(it) if it.delimiter() == Delimiter::Brace);
                let (block, after) = after.split_at(after.iter().position(is_body).map_or(0, |it| it + 1));
                rest = after;
                quote!(#word #(#block)*)
            }
            (TokenTree::Group(group), _) => regroup(group, replace(group.stream(), send)),
            (token, _) => token.to_token_stream(),
        });
    }
    rewritten
}

impl Supers<'_> {
    pub fn rewrite(&self, body: TokenStream) -> TokenStream {
        replace(body, &|name, arguments| self.send(name, arguments))
    }

    fn send(&self, name: &Ident, arguments: TokenStream) -> TokenStream {
        let Self { class, method, siblings } = self;
        let arguments = match Punctuated::<Expr, Token![,]>::parse_terminated.parse2(arguments) {
            Ok(arguments) => Vec::from_iter(arguments),
            Err(error) => return error.into_compile_error(),
        };
        let (receiver, function) = (method.receiver(), name.unraw().to_string());
        let fits =
            |it: &&(&Message, _)| it.0.name == *name && it.0.is_instance() == method.is_instance();
        let (text, selector) = match siblings.iter().find(fits) {
            Some((sibling, selector)) => (sibling.selector.value(), selector.clone()),
            None if method.is_instance() => {
                let found =
                    inherited::find(name, &quote!(::minobjc::__private::superclass_of(#receiver)));
                let here = Span::call_site().located_at(name.span());
                (
                    spelling(name),
                    quote_spanned!(here=> ::minobjc::__private::Inherited::selector(#found)),
                )
            }
            None => {
                let found = inherited::find(name, &quote!(__minobjc_above));
                (
                    spelling(name),
                    quote! {
                        ::minobjc::__private::inherited_class_method::<#class, _>(
                            {
                                static __MINOBJC_CELL: ::minobjc::__private::SelCell = ::minobjc::__private::SelCell::new();
                                (&__MINOBJC_CELL, #function)
                            },
                            |__minobjc_above| #found,
                        )
                    },
                )
            }
        };
        let site = quote!({
            static __MINOBJC_SUPER: ::minobjc::__private::SuperSite = ::minobjc::__private::SuperSite::new(#function, #text);
            unsafe { __MINOBJC_SUPER.of::<#class>() }
        });
        if !method.is_instance() || cfg!(debug_assertions) {
            // All the rest is inlined. This store gives a debugger a place to stop on the user's line.
            let site = quote_spanned!(name.span()=> { let __minobjc_line = [0_u8]; #site });
            let send = if method.is_instance() { quote!(by_messenger) } else { quote!(to_class) };
            let holes = arguments.iter().map(|_| quote!(_));
            return quote_spanned! {name.span()=>
                ::minobjc::__private::SuperCall::<(#(#holes,)*), _>::with(
                    ::minobjc::__private::SuperSend::#send(#site, #receiver, #selector),
                    #(#arguments),*
                )
            };
        }

        // Method lookup finds the nearest inherited IMP of this name, or else one of the root's that is never called.
        let imp = imp_name(name, &text);
        let numbered = |prefix| -> Vec<_> {
            let name =
                |index| format_ident!("__minobjc_{prefix}{index}", span = Span::mixed_site());
            (0..arguments.len()).map(name).collect()
        };
        let (values, types) = (numbered("value"), numbered("Type"));
        quote! {
            ::minobjc::__private::SuperSend::send(
                #site,
                #receiver,
                #selector,
                (#(#arguments,)*),
                #[inline(always)]
                |__minobjc_above, (#(#values,)*)| {
                    trait __MinobjcNoSuchImp {
                        fn #imp<__MinobjcOutput, #(#types),*>(&self, _: ::minobjc::AnySelector, #(_: #types),*) -> __MinobjcOutput {
                            ::core::unreachable!()
                        }
                    }
                    impl<__MinobjcRoot: ::minobjc::Root> __MinobjcNoSuchImp for __MinobjcRoot {}
                    __minobjc_above.#imp(::minobjc::__private::NO_SELECTOR, #(#values),*)
                },
            )
        }
    }
}
