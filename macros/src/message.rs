//! One method, and the pieces of code that it becomes.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Error, FnArg, LitStr, Pat, Result, Type, parse_quote};

use crate::signature::{self, Types};

/// The root class's methods whose selectors keep their Objective-C spelling.
const SPELLINGS: [(&str, &str); 10] = [
    ("conforms_to", "conformsToProtocol:"),
    ("does_not_recognize", "doesNotRecognizeSelector:"),
    ("forward_invocation", "forwardInvocation:"),
    ("forwarding_target", "forwardingTargetForSelector:"),
    ("hash_code", "hash"),
    ("is_equal", "isEqual:"),
    ("is_kind_of", "isKindOfClass:"),
    ("resolve_class_method", "resolveClassMethod:"),
    ("resolve_instance_method", "resolveInstanceMethod:"),
    ("responds_to", "respondsToSelector:"),
];

const MAX_ARGUMENTS: usize = 12;

/// Removes the attribute `name` from `attributes`, and returns it.
pub fn take(attributes: &mut Vec<Attribute>, name: &str) -> Option<Attribute> {
    attributes.extract_if(.., |attribute| attribute.path().is_ident(name)).last()
}

/// `item` without the attributes that only these macros understand.
pub fn without_markers(mut item: syn::Item) -> TokenStream {
    struct Strip;
    impl VisitMut for Strip {
        fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
            attributes.retain(|a| {
                !["init", "overrides", "property", "selector"]
                    .iter()
                    .any(|name| a.path().is_ident(name))
            });
        }
    }
    Strip.visit_item_mut(&mut item);
    item.into_token_stream()
}

/// Replaces `Self` by the class, for use outside its `impl`.
pub fn name_self(tokens: TokenStream, class: &Type) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => class.to_token_stream(),
        TokenTree::Group(group) => regroup(&group, name_self(group.stream(), class)),
        token => token.into(),
    };
    tokens.into_iter().flat_map(replace).collect()
}

fn regroup(old: &Group, stream: TokenStream) -> TokenStream {
    let mut new = Group::new(old.delimiter(), stream);
    new.set_span(old.span());
    new.into_token_stream()
}

pub struct Message {
    pub name: Ident,
    pub selector: LitStr,
    pub overrides: bool,
    /// The `self` of an instance method.
    this: Option<syn::token::SelfValue>,
    /// What a class method calls its receiver.
    class: Ident,
    patterns: Vec<Pat>,
    types: Types,
    /// The signature as callers see it.
    public: syn::Signature,
    pub cfgs: Vec<Attribute>,
    /// Attributes for callers, such as documentation.
    pub outer: Vec<Attribute>,
    /// Attributes for the body.
    pub inner: Vec<Attribute>,
}

impl Message {
    pub fn parse(
        mut attributes: Vec<Attribute>,
        signature: &syn::Signature,
        class: &Type,
    ) -> Result<Self> {
        let syn::Signature { constness, asyncness, unsafety, abi, variadic, .. } = signature;
        let qualifiers = quote!(#constness #asyncness #unsafety #abi #variadic);
        if !qualifiers.is_empty() {
            return Err(Error::new_spanned(
                qualifiers,
                "a message must be a plain `fn`; put this in an `impl` block of its own",
            ));
        }
        let name = signature.ident.clone();
        let selector = match take(&mut attributes, "selector") {
            Some(attribute) => attribute.parse_args()?,
            None => {
                let rust = name.unraw().to_string();
                let spelling = SPELLINGS.iter().find(|(known, _)| *known == rust);
                LitStr::new(spelling.map_or(&rust, |(_, spelling)| spelling), name.span())
            }
        };
        let overrides = take(&mut attributes, "overrides").is_some();

        let mut public: syn::Signature =
            syn::parse2(name_self(signature.to_token_stream(), class))?;
        let (mut this, mut class_name) = (None, Ident::new("class", Span::mixed_site()));
        let (mut patterns, mut arguments) = (Vec::new(), Vec::new());
        for (index, input) in std::mem::take(&mut public.inputs).into_iter().enumerate() {
            match input {
                FnArg::Receiver(receiver) if matches!(&*receiver.ty, Type::Reference(shared) if shared.mutability.is_none()) =>
                {
                    this = Some(receiver.self_token);
                    let lifetime =
                        signature.generics.lifetimes().next().map(|named| &named.lifetime);
                    public.inputs.push(parse_quote!(&#lifetime #this));
                }
                FnArg::Receiver(receiver) => {
                    return Err(Error::new_spanned(
                        receiver,
                        "objects are shared, so a method takes `&self`; keep changing state in a `Mutex` or an atomic",
                    ));
                }
                FnArg::Typed(typed)
                    if typed.attrs.iter().any(|attribute| attribute.path().is_ident("cfg")) =>
                {
                    return Err(Error::new_spanned(typed, "put the `cfg` on the whole method"));
                }
                FnArg::Typed(typed) => {
                    let is_class = matches!(&*typed.ty, Type::Reference(reference) if reference.elem.to_token_stream().to_string().rsplit(' ').next() == Some("Class"));
                    let ident = match &*typed.pat {
                        Pat::Ident(named) if index == 0 && is_class && named.ident == "class" => {
                            class_name = named.ident.clone();
                            continue;
                        }
                        Pat::Ident(named) => named.ident.clone(),
                        _ => format_ident!("argument{index}"),
                    };
                    let ty = *typed.ty;
                    public.inputs.push(parse_quote!(#ident: #ty));
                    patterns.push(*typed.pat);
                    arguments.push(ty);
                }
            }
        }
        if let Some(extra) = arguments.get(MAX_ARGUMENTS) {
            return Err(Error::new_spanned(
                extra,
                format!("a message takes at most {MAX_ARGUMENTS} arguments"),
            ));
        }
        let types =
            Types::new("_", &signature.generics.params, arguments, &public.output, this.is_some())?;

        if types.merges_lifetimes {
            let Types { lifetimes: [r, a, b], arguments, output, .. } = &types;
            (public.generics, public.output) =
                (parse_quote!(<#r, #a, #b>), parse_quote!(-> #output));
            let mut arguments = arguments.iter();
            for input in &mut public.inputs {
                match input {
                    FnArg::Typed(typed) => {
                        typed.ty = arguments.next().cloned().expect("there is one for each").into()
                    }
                    receiver => *receiver = parse_quote!(&#r #this),
                }
            }
        }

        let mut select = |names: &[&str]| -> Vec<_> {
            attributes
                .extract_if(.., |a| names.iter().any(|name| a.path().is_ident(name)))
                .collect()
        };
        let (cfgs, outer) = (select(&["cfg"]), select(&["doc", "must_use", "deprecated"]));
        Ok(Self {
            name,
            selector,
            overrides,
            this,
            class: class_name,
            patterns,
            types,
            public,
            cfgs,
            outer,
            inner: attributes,
        })
    }

    pub fn is_instance(&self) -> bool {
        self.this.is_some()
    }

    /// The type that implements `Signature`.
    pub fn signature(&self) -> TokenStream {
        self.types.signature()
    }

    /// The name of the selector's constant.
    pub fn constant(&self) -> Ident {
        Ident::new(&self.name.unraw().to_string().to_uppercase(), self.name.span())
    }

    /// Declares the selector's constant.
    pub fn define_constant(&self, visibility: &dyn ToTokens) -> Result<TokenStream> {
        let (cfgs, constant, signature) = (&self.cfgs, self.constant(), self.types.signature());
        let value = signature::selector(&self.selector, &signature)?;
        let doc = format!("The selector `{}`.", self.selector.value());
        Ok(quote! {
            #(#cfgs)* #[doc = #doc] #[allow(dead_code, clippy::type_complexity)]
            #visibility const #constant: ::minobjc::Selector<#signature> = #value;
        })
    }

    fn argument_names(&self) -> Vec<&Pat> {
        let inputs = self.public.inputs.iter();
        inputs
            .filter_map(
                |input| if let FnArg::Typed(typed) = input { Some(&*typed.pat) } else { None },
            )
            .collect()
    }

    /// The user's patterns, and the names that callers see in their place.
    pub fn rebinding(&self) -> (&[Pat], Vec<&Pat>) {
        (&self.patterns, self.argument_names())
    }

    /// The signature as callers see it.
    pub fn declaration(&self) -> &syn::Signature {
        &self.public
    }

    /// An expression that sends the message from inside a function with that signature.
    pub fn send(&self, receiver: &TokenStream, selector: &TokenStream) -> TokenStream {
        let arguments = self.argument_names();
        quote!(::minobjc::__private::send(#receiver, #selector, (#(#arguments,)*)))
    }

    pub fn this(&self) -> TokenStream {
        self.this.to_token_stream()
    }

    /// The function that callers use: it sends the message.
    pub fn sender(
        &self,
        visibility: &dyn ToTokens,
        class: &Type,
        selector: &TokenStream,
    ) -> TokenStream {
        let receiver =
            if self.is_instance() { self.this() } else { quote!(::minobjc::Class::of::<#class>()) };
        let (Self { cfgs, outer, public, .. }, send) = (self, self.send(&receiver, selector));
        let allowed = self.inner.iter().filter(|attribute| attribute.path().is_ident("allow"));
        quote! {
            #(#cfgs)* #(#outer)* #(#allowed)* #[inline]
            #[allow(dead_code, deprecated, clippy::extra_unused_lifetimes, clippy::needless_lifetimes)]
            #visibility #public { #send }
        }
    }

    fn hidden(&self, suffix: &str) -> Ident {
        format_ident!("{}_{suffix}", self.name.unraw(), span = self.name.span())
    }

    pub fn imp_name(&self) -> Ident {
        self.hidden("imp")
    }

    fn receiver(&self) -> (TokenStream, TokenStream) {
        let (receiver, class) = (&self.types.lifetimes[0], &self.class);
        match self.this {
            Some(this) => (quote!(#this), quote!(&#receiver #this)),
            None => (quote!(#class), quote!(#class: &'static ::minobjc::Class)),
        }
    }

    /// The signature of the IMP, with the user's patterns or with none.
    pub fn imp_signature(&self, with_patterns: bool) -> TokenStream {
        let Types { lifetimes, arguments, output, .. } = &self.types;
        let (name, (_, receiver)) = (self.imp_name(), self.receiver());
        let patterns = self
            .patterns
            .iter()
            .map(|pattern| if with_patterns { quote!(#pattern) } else { quote!(_) });
        quote! {
            extern "C-unwind" fn #name<#(#lifetimes),*>(
                #receiver, _cmd: ::minobjc::AnySelector, #(#patterns: #arguments),*
            ) -> #output
        }
    }

    /// A function that sends this message to `super`, as its signature and its body.
    pub fn super_sender(&self, class: &Type, selector: &TokenStream) -> (TokenStream, TokenStream) {
        let Types { lifetimes, arguments, output, .. } = &self.types;
        let (name, names, (this, receiver)) =
            (self.hidden("super"), self.argument_names(), self.receiver());
        let send = if self.is_instance() { quote!(send_super) } else { quote!(send_class_super) };
        (
            quote!(fn #name<#(#lifetimes),*>(#receiver, #(#names: #arguments),*) -> #output),
            quote!(::minobjc::__private::#send::<#class, _>(#this, #selector, (#(#names,)*))),
        )
    }

    /// Fails to compile, at the user's line, unless the superclass has a method like this one.
    pub fn override_check(&self, class: &Type) -> Option<TokenStream> {
        let Types { lifetimes, arguments, output, .. } = &self.types;
        let (Self { cfgs, name, .. }, names, r) = (self, self.argument_names(), &lifetimes[0]);
        let this = Ident::new("__superclass", name.span());
        let call = quote_spanned!(name.span()=> #this.#name(#(#names),*));
        (self.overrides && self.is_instance()).then(|| {
            quote! {
                #(#cfgs)* const _: () = {
                    #[allow(warnings, clippy::all)]
                    fn overridden<#(#lifetimes),*>(
                        #this: &#r <#class as ::core::ops::Deref>::Target, #(#names: #arguments),*
                    ) -> #output { #call }
                };
            }
        })
    }

    /// Rewrites each `super.name(..)` in a body as a call of that method's `super_sender`.
    pub fn rewrite_super(&self, body: TokenStream, siblings: &[&Self]) -> Result<TokenStream> {
        let tokens: Vec<_> = body.into_iter().collect();
        let (mut rest, mut rewritten) = (&tokens[..], TokenStream::new());
        while let [first, after @ ..] = rest {
            rest = after;
            rewritten.extend(match (first, after) {
                (TokenTree::Ident(word), [TokenTree::Punct(dot), TokenTree::Ident(name), TokenTree::Group(arguments), after @ ..])
                    if word == "super" && dot.as_char() == '.' && arguments.delimiter() == Delimiter::Parenthesis =>
                {
                    rest = after;
                    let fits = |sibling: &&&Self| sibling.name == *name && sibling.is_instance() == self.is_instance();
                    let Some(sibling) = siblings.iter().find(fits) else {
                        let advice = "a super send needs the method to be overridden in this block; otherwise send it to `self`";
                        return Err(Error::new(name.span(), advice));
                    };
                    let (sender, (this, _)) = (sibling.hidden("super"), self.receiver());
                    let arguments = self.rewrite_super(arguments.stream(), siblings)?;
                    quote_spanned!(word.span()=> Self::#sender(#this, #arguments))
                }
                (TokenTree::Group(group), _) => regroup(group, self.rewrite_super(group.stream(), siblings)?),
                (token, _) => token.to_token_stream(),
            });
        }
        Ok(rewritten)
    }
}
