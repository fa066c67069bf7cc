//! Copies of a method for the subclasses that override what it sends to `self`.
//!
//! `minobjc`'s `generated/copies.rs` says how they work. Only overrides are copied, since they are
//! sure to be dispatched. Only sends to methods of the same block are rewritten, since nothing
//! tells a macro whether any other call is a send.

use std::collections::BTreeMap;

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Type, parse_quote};

use crate::message::Message;
use crate::tokens::regroup;

/// What one block has to do with copies.
pub struct Copies<'a> {
    class: &'a Type,
    /// The methods that can take part.
    methods: Vec<&'a Message>,
    /// By the index of a method, those that send it to `self`.
    callers: BTreeMap<usize, Vec<&'a Message>>,
}

/// No role may have an underscore, or two methods could get one name.
fn hidden(message: &Message, role: &str) -> Ident {
    let here = Span::call_site().located_at(message.name.span());
    format_ident!("__minobjc_{}_{role}", message.name.unraw(), span = here)
}

/// The name of a copy's `InCopy`, which is hidden from the user's code.
fn proof() -> Ident {
    Ident::new("__minobjc_in_copy", Span::mixed_site())
}

impl<'a> Copies<'a> {
    /// For a plain `impl` block with these methods.
    pub fn new(class: &'a Type, methods: impl Iterator<Item = &'a Message>) -> Self {
        // A debug build has no vtables.
        let takes_part =
            |it: &&Message| !cfg!(debug_assertions) && it.is_instance() && it.cfgs.is_empty();
        Self { class, methods: methods.filter(takes_part).collect(), callers: BTreeMap::new() }
    }

    /// If `method` is to be copied, its body as that of a copy.
    pub fn generic_body(&mut self, method: &'a Message, body: TokenStream) -> Option<TokenStream> {
        let is_lint =
            |it: &syn::Attribute| ["allow", "expect"].iter().any(|x| it.path().is_ident(x));
        let is_plain = self.methods.iter().any(|it| std::ptr::eq(*it, method))
            && method.inner.iter().all(is_lint)
            && !may_define_code(body.clone());
        if !(method.overrides && is_plain) {
            return None;
        }
        let mut sent = Vec::new();
        let body = rewrite_sends(body, &mut |name| {
            let index =
                self.methods.iter().position(|it| it.name == *name && method.name != *name)?;
            sent.push(index);
            let mut sender = hidden(self.methods[index], "sender");
            sender.set_span(name.span());
            Some(quote!(#sender::<__MinobjcSubclass>))
        });
        sent.sort_unstable();
        sent.dedup();
        sent.iter().for_each(|&index| self.callers.entry(index).or_default().push(method));
        (!sent.is_empty()).then_some(body)
    }

    /// The generic function with this body, its copies, and the IMP, which is for no subclass.
    pub fn define(method: &Message, body: &TokenStream) -> TokenStream {
        let (name, this, arguments) =
            (hidden(method, "body"), method.this(), method.argument_names());
        let (generic, proof) = (quote!(__MinobjcSubclass: ::minobjc::__private::Subclass), proof());
        let extra = quote!(#proof: ::minobjc::__private::InCopy<__MinobjcSubclass>,);
        let definition = method.body_signature(&name, generic.clone(), extra);
        let cmd = Ident::new("__minobjc_cmd", Span::mixed_site());
        let copy = method.function(&hidden(method, "copy"), generic, &cmd, &arguments);
        let imp = method.function(&method.imp_name(), quote!(), &cmd, &arguments);
        let (inner, allowed) = (&method.inner, method.allowed());
        let rest = quote!(unsafe { ::minobjc::__private::InCopy::new() }, #cmd, #(#arguments),*);
        quote! {
            #(#inner)* #[inline(always)] #definition #body
            #allowed #[inline] unsafe #copy { #this.#name::<__MinobjcSubclass>(#rest) }
            #allowed #[inline] #[doc(hidden)] pub #imp { #this.#name::<()>(#rest) }
        }
    }

    /// The items that the block needs, and its members.
    pub fn finish(self) -> (TokenStream, Vec<TokenStream>) {
        let offered = self.callers.iter().map(|(&index, callers)| self.offer(index, callers));
        let (taken, members) = self.take_up();
        (offered.chain(taken).collect(), members)
    }

    fn describe(&self, method: &Message, imp: TokenStream) -> TokenStream {
        let (class, name, constant) = (self.class, &method.selector, method.constant());
        quote!(unsafe { ::minobjc::__private::Method::new(#name, <#class>::#constant, <#class>::#imp as *const ()) })
    }

    /// How a copy sends one method, and how a subclass that overrides it gets its callers copied.
    fn offer(&self, index: usize, callers: &[&Message]) -> TokenStream {
        let (class, method) = (self.class, self.methods[index]);
        let find = |method: &Message| {
            let name = &method.selector;
            quote!(::minobjc::__private::Method::find::<__MinobjcSubclass>(#name))
        };
        let copies = callers.iter().map(|caller| {
            let (copy, own) = (hidden(caller, "copy"), find(caller));
            let copy = self.describe(caller, quote!(#copy::<__MinobjcSubclass>));
            quote!(if const { #own.is_none() } { __minobjc_copies.push(#copy); })
        });
        let generic = quote!(__MinobjcSubclass: ::minobjc::__private::Subclass);
        let mut sender = method.declaration().clone();
        sender.ident = hidden(method, "sender");
        sender.generics.params.push(parse_quote!(#generic));
        sender.inputs.insert(1, parse_quote!(_: ::minobjc::__private::InCopy<__MinobjcSubclass>));
        let (name, constant, finder) = (&method.name, method.constant(), hidden(method, "callers"));
        let (this, arguments, found) = (method.this(), method.argument_names(), find(method));
        let allowed = method.allowed();
        quote! {
            const _: () = {
                pub struct __MinobjcCallers;
                unsafe impl ::minobjc::__private::Callers for __MinobjcCallers {
                    fn copies<#generic>() -> ::minobjc::__private::Vec<::minobjc::__private::Method> {
                        let mut __minobjc_copies = ::minobjc::__private::Vec::new();
                        #(#copies)*
                        __minobjc_copies
                    }
                }
                #[allow(warnings, clippy::all)]
                impl #class {
                    #[doc(hidden)]
                    pub fn #finder(&self) -> __MinobjcCallers { __MinobjcCallers }

                    #allowed
                    #[inline(always)]
                    #[track_caller]
                    #sender {
                        match unsafe { ::minobjc::__private::Overridden::<__MinobjcSubclass, _>::new(const { #found }, Self::#constant) } {
                            ::minobjc::__private::Some(__minobjc_way) => __minobjc_way.send(#this, (#(#arguments,)*)),
                            ::minobjc::__private::None => #this.#name(#(#arguments),*),
                        }
                    }
                }
            };
        }
    }

    /// Asks for copies of the nearest inherited callers of each override, if there are any.
    fn take_up(&self) -> (Option<TokenStream>, Vec<TokenStream>) {
        let overrides = || self.methods.iter().filter(|it| it.overrides && !it.never_direct);
        let (class, finders) =
            (self.class, Vec::from_iter(overrides().map(|it| hidden(it, "callers"))));
        let methods = overrides().map(|it| self.describe(it, it.imp_name().into_token_stream()));
        let items = quote! {
            enum __MinobjcOverrides {}
            unsafe impl ::minobjc::__private::Subclass for __MinobjcOverrides {
                type Class = #class;
                const OVERRIDES: &'static [::minobjc::__private::Method] = &[#(#methods),*];
            }
        };
        let member = |finder| {
            quote! {
                ::minobjc::__private::Member::<#class>::copies::<__MinobjcOverrides, _>(|__minobjc_above| {
                    // Any further out, it would be in scope for a class inside one of the methods.
                    #[allow(warnings, clippy::all)]
                    trait __MinobjcNoCallers { fn #finder(&self) {} }
                    impl<__MinobjcRoot: ::minobjc::Root> __MinobjcNoCallers for __MinobjcRoot {}
                    __minobjc_above.#finder()
                })
            }
        };
        ((!finders.is_empty()).then_some(items), finders.iter().map(member).collect())
    }
}

/// The macros that are known to define nothing.
const PLAIN_MACROS: &str = "assert assert_eq assert_ne debug_assert debug_assert_eq debug_assert_ne \
    format matches panic stringify todo unimplemented unreachable vec write writeln";

/// Whether a body may have a function in it, where `self` is something else, or a closure or an
/// `async` block, which would have another `TypeId` in each copy.
fn may_define_code(body: TokenStream) -> bool {
    use TokenTree::{Group, Ident, Literal, Punct};
    let is_name = |it: &syn::Ident| syn::parse2::<syn::Ident>(it.to_token_stream()).is_ok();
    let tokens: Vec<_> = body.into_iter().collect();
    (0..tokens.len()).any(|index| match (tokens[..index].last(), &tokens[index..]) {
        (_, [Group(group), ..]) => may_define_code(group.stream()),
        (_, [Ident(name), Punct(it), Group(_) | Ident(_), ..]) if it.as_char() == '!' => {
            is_name(name) && !PLAIN_MACROS.split(' ').any(|plain| name == plain)
        }
        (_, [Ident(it), ..]) => it == "fn" || it == "async",
        // After an operand, it is an operator.
        (before, [Punct(it), ..]) if it.as_char() == '|' => match before {
            Some(Ident(it)) => !is_name(it),
            Some(Group(it)) => it.delimiter() != Delimiter::Parenthesis,
            Some(Punct(it)) => it.as_char() != '|',
            before => !matches!(before, Some(Literal(_))),
        },
        _ => false,
    })
}

/// Replaces the name in each `self.name(…)` for which `rename` has another, and puts the [`proof`]
/// before its arguments. What a macro is given stays as it is, since the macro may print it.
fn rewrite_sends(
    body: TokenStream,
    rename: &mut dyn FnMut(&Ident) -> Option<TokenStream>,
) -> TokenStream {
    use TokenTree::{Group, Ident, Punct};
    let (tokens, proof) = (Vec::from_iter(body), proof());
    let mut first = None;
    let rewrite = |index| match (&tokens[..index], &tokens[index..]) {
        ([.., Ident(this), Punct(dot)], [Ident(name), Group(arguments), ..])
            if this == "self"
                && dot.as_char() == '.'
                && arguments.delimiter() == Delimiter::Parenthesis
                && let Some(renamed) = rename(name) =>
        {
            first = Some(quote!(#proof,));
            renamed
        }
        (before, [Group(group), ..]) if !matches!(before, [.., Punct(it)] if it.as_char() == '!') =>
        {
            let (first, inside) = (first.take(), rewrite_sends(group.stream(), rename));
            regroup(group, quote!(#first #inside))
        }
        _ => tokens[index].to_token_stream(),
    };
    (0..tokens.len()).map(rewrite).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_body_that_surely_defines_no_code_is_copied() {
        let may = |body: &str| super::may_define_code(body.parse().unwrap());
        for plain in ["a | b || f() | 1 | c", "if !(a != b) { assert!(!c) }", "static N: u8 = 0;"] {
            assert!(!may(plain), "{plain}");
        }
        let closures = ["|| a", "f(a, |b| b)", "move |a| a", "if a {} |b| b", "vec![|a| a]"];
        let others = ["fn f() {}", "async {}", "once!(a)", "macro_rules! m {}"];
        for body in closures.into_iter().chain(others) {
            assert!(may(body), "{body}");
        }
    }
}
