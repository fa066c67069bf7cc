//! One method, and the pieces of code that it becomes.

use std::hash::{DefaultHasher, Hasher};

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Error, FnArg, LitStr, Pat, Result, Type, parse_quote};

use crate::attributes::take;
use crate::inherited::finder_name;
use crate::lints::{self, unlinted};
use crate::roots::spelling;
use crate::signature::{self, Types};
use crate::tokens::{Ungroup, mentions, name_self};

const MAX_ARGUMENTS: usize = 12;

pub struct Message {
    pub name: Ident,
    pub selector: LitStr,
    /// It has a `#[selector]`.
    pub names_selector: bool,
    pub overrides: bool,
    pub is_sealed: bool,
    pub is_abstract: bool,
    pub never_direct: bool,
    /// It is in a plain `impl` block.
    pub is_inherent: bool,
    /// The `self` of an instance method.
    this: Option<syn::token::SelfValue>,
    /// A class method's name for its receiver, if it has one, and its spelling of `Class`.
    class: Option<(Ident, Type)>,
    /// Each argument's attributes and pattern.
    patterns: Vec<(Vec<Attribute>, Pat)>,
    pub types: Types,
    /// The signature as callers see it.
    public: syn::Signature,
    pub cfgs: Vec<Attribute>,
    /// Those and the levels of lints, for each piece that repeats the signature.
    pub shared: Vec<Attribute>,
    /// Attributes for callers, such as documentation.
    pub outer: Vec<Attribute>,
    /// Attributes for the body.
    pub inner: Vec<Attribute>,
}

impl Message {
    pub fn parse(
        attributes: Vec<Attribute>,
        signature: &syn::Signature,
        class: &Type,
    ) -> Result<Self> {
        let mut attributes: Vec<_> = attributes.into_iter().map(lints::as_outer).collect();
        let syn::Signature { constness, unsafety, abi, variadic, .. } = signature;
        let qualifiers = quote!(#constness #unsafety #abi #variadic);
        if !qualifiers.is_empty() {
            return Err(Error::new_spanned(
                qualifiers,
                "a message must be a plain `fn` or an `async fn`; move this function to a plain `impl` block",
            ));
        }
        let name = signature.ident.clone();
        let named = take(&mut attributes, "selector");
        let selector = match &named {
            Some(attribute) => attribute.parse_args()?,
            None => LitStr::new(&spelling(&name), name.span()),
        };
        let overrides = take(&mut attributes, "overrides").is_some();
        let is_sealed = take(&mut attributes, "sealed").is_some();

        let tokens = signature.to_token_stream();
        let mut public: syn::Signature = if mentions(&tokens, "Self") {
            syn::parse2(name_self(tokens, class))?
        } else {
            signature.clone()
        };
        Ungroup.visit_signature_mut(&mut public);
        let (mut this, mut class_name) = (None, None);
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
                        "objects are shared, so a method takes `&self`; keep changing state in a `Mutex`, or in a `Cell` in a local class",
                    ));
                }
                FnArg::Typed(typed)
                    if typed.attrs.iter().any(|attribute| attribute.path().is_ident("cfg")) =>
                {
                    return Err(Error::new_spanned(typed, "put the `cfg` on the whole method"));
                }
                FnArg::Typed(typed) => {
                    let is_class = |ty: &Type| {
                        ty.to_token_stream().to_string().rsplit(' ').next() == Some("Class")
                    };
                    let ident = match &*typed.pat {
                        Pat::Ident(named)
                            if index == 0
                                && named.ident == "class"
                                && let Type::Reference(reference) = &*typed.ty
                                && is_class(&reference.elem) =>
                        {
                            class_name = Some((named.ident.clone(), (*reference.elem).clone()));
                            continue;
                        }
                        Pat::Ident(named) => named.ident.clone(),
                        _ => format_ident!("__argument{index}", span = Span::mixed_site()),
                    };
                    let (ty, pattern, attributes) = (*typed.ty, typed.pat, typed.attrs);
                    let levels = lints::repeated(&attributes);
                    public.inputs.push(parse_quote!(#(#levels)* #ident: #ty));
                    patterns.push((attributes, *pattern));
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
            names_selector: named.is_some(),
            overrides,
            is_sealed,
            is_abstract: false,
            never_direct: false,
            is_inherent: false,
            this,
            class: class_name,
            patterns,
            types,
            public,
            shared: [cfgs.clone(), lints::repeated(&attributes)].concat(),
            cfgs,
            outer,
            inner: attributes,
        })
    }

    pub fn is_instance(&self) -> bool {
        self.this.is_some()
    }

    /// The name of the selector's constant.
    pub fn constant(&self) -> Ident {
        unlinted(Ident::new(&self.name.unraw().to_string().to_uppercase(), self.name.span()))
    }

    /// Declares the selector's constant, with its `site` among those in scope or else one of its own.
    pub fn define_constant(
        &self,
        visibility: &dyn ToTokens,
        site: Option<usize>,
    ) -> Result<TokenStream> {
        let (shared, constant, signature) = (&self.shared, self.constant(), self.types.signature());
        let value = signature::selector(&self.selector, &self.types, site)?;
        // Hidden, or a class's page would open with these.
        Ok(quote! {
            #(#shared)* #[doc(hidden)] #visibility const #constant: ::minobjc::Selector<#signature> = #value;
        })
    }

    pub fn argument_names(&self) -> Vec<&Pat> {
        let inputs = self.public.inputs.iter();
        inputs
            .filter_map(
                |input| if let FnArg::Typed(typed) = input { Some(&*typed.pat) } else { None },
            )
            .collect()
    }

    /// The user's patterns, and the names that callers see in their place.
    pub fn rebinding(&self) -> (Vec<&Pat>, Vec<&Pat>) {
        (self.patterns.iter().map(|it| &it.1).collect(), self.argument_names())
    }

    /// The signature as callers see it.
    pub fn declaration(&self) -> &syn::Signature {
        &self.public
    }

    /// The body of a function with that signature that sends a protocol's message. `receiver` is the
    /// object, and `address` a reference to anything at its address.
    pub fn send(
        &self,
        [receiver, address]: [&TokenStream; 2],
        selector: &TokenStream,
    ) -> TokenStream {
        if cfg!(debug_assertions) {
            return self.send_by_messenger(address, selector);
        }
        let arguments = self.argument_names();
        quote!(::minobjc::__private::send(#receiver, #selector, (#(#arguments,)*)))
    }

    pub fn this(&self) -> TokenStream {
        self.this.to_token_stream()
    }

    /// The function that callers use. `owner` is the type or trait that has the IMP.
    pub fn sender(
        &self,
        visibility: &dyn ToTokens,
        class: &Type,
        selector: &TokenStream,
        (owner, is_accessor): (&TokenStream, bool),
    ) -> TokenStream {
        let receiver =
            if self.is_instance() { self.this() } else { quote!(::minobjc::Class::of::<#class>()) };
        let (Self { shared, outer, public, .. }, arguments) = (self, self.argument_names());
        // A debug build never calls a method by name, so it is spared compiling that.
        let (inline, send) = if cfg!(debug_assertions) {
            (quote!(inline), self.send_by_messenger(&receiver, selector))
        } else if self.never_direct {
            let way = quote!(unsafe { ::minobjc::__private::Indirect::new(#selector) });
            (quote!(inline(always)), quote!((#way).send(#receiver, (#(#arguments,)*))))
        } else {
            let send = if is_accessor { quote!(send_seldom) } else { quote!(send) };
            let imp = self.imp_name();
            let send = quote! {
                match unsafe { ::minobjc::__private::indirect(#selector) } {
                    ::minobjc::__private::None => #owner::#imp(#receiver, ::minobjc::__private::NO_SELECTOR, #(#arguments),*),
                    ::minobjc::__private::Some(__minobjc_way) => __minobjc_way.#send(#receiver, (#(#arguments,)*)),
                }
            };
            (quote!(inline(always)), send)
        };
        let note = self.is_abstract.then(|| {
            quote!(#[cfg_attr(doc, doc = "", doc = "**Abstract:** a subclass must override this.")])
        });
        let unused = self.is_deprecated().then(|| quote!(#[allow(dead_code)]));
        quote!(#(#shared)* #(#outer)* #note #unused #[#inline] #[track_caller] #visibility #public { #send })
    }

    /// The body of a sender in a debug build. Each `let` would cost every send a store.
    fn send_by_messenger(&self, receiver: &TokenStream, selector: &TokenStream) -> TokenStream {
        let binding =
            (receiver.to_string() != "self").then(|| quote!(let __minobjc_this = #receiver;));
        let receiver = if binding.is_some() { &quote!(__minobjc_this) } else { receiver };
        let (receiver, arguments) =
            (quote!(&raw const *#receiver as *const ()), self.argument_names());
        let imp = quote!(::minobjc::__private::messenger(#selector, #receiver));
        let first = quote!(#receiver, *::core::mem::transmute::<_, ::minobjc::__private::Interned>(#selector).1);
        let in_halves = self.call_in_halves(&imp, &first);
        quote!(#binding unsafe { #in_halves #imp(#first, #(#arguments),*) })
    }

    fn is_deprecated(&self) -> bool {
        self.outer.iter().any(|attribute| attribute.path().is_ident("deprecated"))
    }

    /// A statement that uses the sender, which is in `owner`. A method that no code calls is not dead,
    /// since it can be sent by its selector or its name.
    pub fn keep_alive(&self, owner: &TokenStream) -> Option<TokenStream> {
        let (shared, name) = (&self.shared, unlinted(self.name.clone()));
        (!self.is_deprecated()).then(|| quote!(#(#shared)* let _ = #owner::#name;))
    }

    /// If an argument is a slice, a `&str` or a `&dyn`, the call that passes it as the library's
    /// `Halves`, where that may be done.
    fn call_in_halves(&self, imp: &TokenStream, first: &TokenStream) -> Option<TokenStream> {
        let is_wide = |ty: &Type| match ty {
            Type::Reference(reference) => match &*reference.elem {
                Type::Slice(_) | Type::TraitObject(_) | Type::Paren(_) => true,
                other => other.to_token_stream().to_string() == "str",
            },
            _ => false,
        };
        let inputs = self.public.inputs.iter();
        let types =
            inputs.filter_map(|it| if let FnArg::Typed(it) = it { Some(&*it.ty) } else { None });
        let (types, names): (Vec<_>, _) = (types.collect(), self.argument_names());
        let index = types.iter().position(|ty| is_wide(ty))?;
        let (before, wide, after) = (&names[..index], names[index], &names[index + 1..]);
        let holes = names.iter().map(|_| quote!(_));
        let halves = quote!(::core::mem::transmute::<_, &::minobjc::__private::Halves>(&#wide));
        Some(quote! {
            #[allow(clippy::transmute_ptr_to_ptr)]
            if const { ::minobjc::__private::Halves::suit(#index, &[#(::core::mem::size_of::<#types>()),*]) } {
                return ::core::mem::transmute::<_, extern "C-unwind" fn(_, _, _, #(#holes),*) -> _>(#imp)(
                    #first, #(#before,)* (#halves).0, (#halves).1, #(#after),*
                );
            };
        })
    }

    pub fn imp_name(&self) -> Ident {
        let name = imp_name(&self.name, &self.selector.value());
        // The trait that has it is in scope for a class inside one of its methods, whose `super` sends
        // must find only inherent IMPs.
        if self.is_inherent { name } else { format_ident!("{name}_in_trait", span = name.span()) }
    }

    /// What the body calls its receiver.
    pub fn receiver(&self) -> TokenStream {
        match (self.this, &self.class) {
            (Some(this), _) => this.into_token_stream(),
            (None, Some((class, _))) => class.to_token_stream(),
            (None, None) => quote!(__minobjc_class),
        }
    }

    /// The signature of the IMP, as a trait declares it.
    pub fn imp_declaration(&self) -> TokenStream {
        self.imp_signature(&quote!(_), &self.holes())
    }

    fn holes(&self) -> Vec<TokenStream> {
        self.patterns.iter().map(|_| quote!(_)).collect()
    }

    /// The IMP, with the user's `body`.
    pub fn imp(&self, class: &Type, body: TokenStream) -> Result<TokenStream> {
        let ([own, foreign], cfgs) = (lints::split(&self.inner)?, &self.cfgs);
        let patterns = self.patterns.iter().map(|(attributes, it)| quote!(#(#attributes)* #it));
        let patterns = &patterns.collect::<Vec<_>>();
        let has_cmd = !mentions(quote!(#(#patterns)*), "_cmd");
        let cmd = if has_cmd { quote!(_cmd) } else { quote!(_) };
        let (signature, body) = if self.is_abstract {
            (self.imp_declaration(), body)
        } else if foreign.is_empty() {
            (self.imp_signature(&cmd, patterns), body)
        } else {
            let cmd = (has_cmd && body.to_string().contains("_cmd")).then_some(cmd);
            let nest = |name: &Ident, attributes: &[Attribute], patterns: &[TokenStream], body| {
                self.nested(class, (name, attributes), (&cmd, patterns), body)
            };
            let names = self
                .argument_names()
                .into_iter()
                .map(ToTokens::to_token_stream)
                .collect::<Vec<_>>();
            // A call by that name would be ambiguous between its own trait and the nested one.
            let (items, call) = if !self.is_inherent && mentions(&body, &self.name.to_string()) {
                let (hidden, call) = nest(&format_ident!("__minobjc_body"), &[], patterns, body);
                let (named, call) = nest(&self.name, &foreign, &names, quote!({ #call }));
                (hidden, quote!({ #named #call }))
            } else {
                nest(&self.name, &foreign, patterns, body)
            };
            (self.imp_signature(&cmd.unwrap_or(quote!(_)), &names), quote!({ #items #call }))
        };
        let says_how = own.iter().any(|attribute| attribute.path().is_ident("inline"));
        let inline = (!says_how).then(|| quote!(#[inline]));
        let visibility = self.is_inherent.then(|| quote!(#[doc(hidden)] pub));
        Ok(quote!(#(#cfgs)* #(#own)* #inline #visibility #signature #body))
    }

    /// Another crate's attribute must see a function with the method's own name and arguments. This
    /// gives the items that declare one, and a call of it.
    fn nested(
        &self,
        class: &Type,
        (name, attributes): (&Ident, &[Attribute]),
        (cmd, patterns): (&Option<TokenStream>, &[TokenStream]),
        body: TokenStream,
    ) -> (TokenStream, TokenStream) {
        let Types { lifetimes, arguments, output, .. } = &self.types;
        let (owner, names) = (
            format_ident!("__Minobjc{}", name.unraw().to_string().replace('_', "")),
            self.argument_names(),
        );
        let is_named =
            self.is_instance() || self.class.is_some() || mentions(&body, "__minobjc_class");
        let declared = is_named.then(|| self.receiver_parameter()).into_iter();
        let first: Vec<_> =
            declared.chain(cmd.iter().map(|cmd| quote!(#cmd: ::minobjc::AnySelector))).collect();
        let signature = |patterns: &[TokenStream]| quote!(fn #name<#(#lifetimes),*>(#(#first,)* #(#patterns: #arguments),*) -> #output);
        let (declaration, definition) = (signature(&self.holes()), signature(patterns));
        let passed = is_named.then(|| self.receiver()).into_iter().chain(cmd.clone());
        (
            quote!(trait #owner { #declaration; } impl #owner for #class { #(#attributes)* #definition #body }),
            quote!(<#class as #owner>::#name(#(#passed,)* #(#names),*)),
        )
    }

    fn receiver_parameter(&self) -> TokenStream {
        let (receiver, r) = (self.receiver(), &self.types.lifetimes[0]);
        match (self.this, &self.class) {
            (Some(_), _) => quote!(&#r #receiver),
            (None, Some((_, class))) => quote!(#receiver: &'static #class),
            (None, None) => quote!(#receiver: &'static ::minobjc::Class),
        }
    }

    fn imp_signature(&self, cmd: &TokenStream, patterns: &[TokenStream]) -> TokenStream {
        let (name, receiver) = (self.imp_name(), self.receiver_parameter());
        let Types { lifetimes, arguments, output, .. } = &self.types;
        let lifetimes = if self.types.is_owned { &lifetimes[..1] } else { lifetimes };
        quote! {
            extern "C-unwind" fn #name<#(#lifetimes),*>(
                #receiver, #cmd: ::minobjc::AnySelector, #(#patterns: ::minobjc::__private::Same<#arguments>),*
            ) -> ::minobjc::__private::Same<#output>
        }
    }

    /// The entry that registers the method, whose IMP is in `owner`.
    pub fn member(&self, class: &Type, owner: &TokenStream, selector: &TokenStream) -> TokenStream {
        let (shared, imp, function) =
            (&self.shared, self.imp_name(), self.name.unraw().to_string());
        let (make, imp) = if self.is_instance() && !self.types.borrows {
            (quote!(owned), quote!(#owner::#imp))
        } else {
            let make = if self.is_instance() { quote!(method) } else { quote!(class_method) };
            let signature = self.types.signature();
            (quote!(#make::<#signature>), quote!(|_, _| #owner::#imp))
        };
        // As `Member` reads them.
        let marks = [self.overrides, self.is_sealed, self.is_abstract, self.never_direct];
        let marks: u8 = marks.iter().zip(0..).map(|(&is_set, bit)| u8::from(is_set) << bit).sum();
        quote!(#(#shared)* ::minobjc::__private::Member::<#class>::#make(#selector, #function, #marks, #imp))
    }

    /// A function that gives the selector. Unlike a constant, it is found through `Deref`, and so
    /// tells a subclass what it inherits.
    pub fn finder(&self, visibility: TokenStream, selector: &TokenStream) -> TokenStream {
        let (shared, name, signature) =
            (&self.shared, finder_name(&self.name), self.types.signature());
        let sized = visibility.is_empty().then(|| quote!(where Self: ::core::marker::Sized));
        quote! {
            #(#shared)* #[doc(hidden)] #[inline]
            #visibility fn #name(&self) -> ::minobjc::Selector<#signature> #sized { #selector }
        }
    }
}

/// The name of the IMP of a method whose selector is `selector`. Two methods whose IMPs have one
/// name have one selector too.
pub fn imp_name(name: &Ident, selector: &str) -> Ident {
    let mut suffix = String::new();
    if selector != spelling(name) {
        let mut hasher = DefaultHasher::new();
        hasher.write(selector.as_bytes());
        suffix = format!("_{:x}", hasher.finish() as u32);
    }
    unlinted(format_ident!("__minobjc{suffix}_{}_imp", name.unraw(), span = name.span()))
}
