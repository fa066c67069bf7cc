//! One method, and the pieces of code that it becomes.

use std::hash::{DefaultHasher, Hasher};

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Attribute, Error, FnArg, LitStr, Pat, Result, Type, parse_quote};

use crate::attributes::take;
use crate::inherited::finder_name;
use crate::signature::{self, Types};
use crate::tokens::{mentions, name_self};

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

/// The selector of a method called `name`, unless it says otherwise.
pub fn spelling(name: &Ident) -> String {
    let rust = name.unraw().to_string();
    SPELLINGS.iter().find(|(known, _)| *known == rust).map_or(rust, |(_, it)| (*it).to_owned())
}

pub struct Message {
    pub name: Ident,
    pub selector: LitStr,
    pub overrides: bool,
    pub is_sealed: bool,
    pub is_abstract: bool,
    pub never_direct: bool,
    /// It is in a plain `impl` block.
    pub is_inherent: bool,
    /// The `self` of an instance method.
    this: Option<syn::token::SelfValue>,
    /// What a class method calls its receiver.
    class: Ident,
    patterns: Vec<Pat>,
    pub types: Types,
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
        let syn::Signature { constness, unsafety, abi, variadic, .. } = signature;
        let qualifiers = quote!(#constness #unsafety #abi #variadic);
        if !qualifiers.is_empty() {
            return Err(Error::new_spanned(
                qualifiers,
                "a message must be a plain `fn` or an `async fn`; put this in an `impl` block of its own",
            ));
        }
        let name = signature.ident.clone();
        let selector = match take(&mut attributes, "selector") {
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
        let (mut this, mut class_name) = (None, Ident::new("__minobjc_class", Span::call_site()));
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
                    let is_class = matches!(&*typed.ty, Type::Reference(reference) if reference.elem.to_token_stream().to_string().rsplit(' ').next() == Some("Class"));
                    let ident = match &*typed.pat {
                        Pat::Ident(named) if index == 0 && is_class && named.ident == "class" => {
                            class_name = named.ident.clone();
                            continue;
                        }
                        Pat::Ident(named) => named.ident.clone(),
                        _ => format_ident!("__argument{index}", span = Span::mixed_site()),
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
            is_sealed,
            is_abstract: false,
            never_direct: false,
            is_inherent: false,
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

    /// The name of the selector's constant.
    pub fn constant(&self) -> Ident {
        Ident::new(&self.name.unraw().to_string().to_uppercase(), self.name.span())
    }

    /// Declares the selector's constant, with its `site` among those in scope or else one of its own.
    pub fn define_constant(
        &self,
        visibility: &dyn ToTokens,
        site: Option<usize>,
    ) -> Result<TokenStream> {
        let (cfgs, constant, signature) = (&self.cfgs, self.constant(), self.types.signature());
        let value = signature::selector(&self.selector, &self.types, site)?;
        let doc = format!("The selector `{}`.", self.selector.value());
        Ok(quote! {
            #(#cfgs)* #[doc = #doc] #[allow(dead_code, clippy::type_complexity)]
            #visibility const #constant: ::minobjc::Selector<#signature> = #value;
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
        let (Self { cfgs, outer, public, .. }, arguments) = (self, self.argument_names());
        // A debug build never calls directly, so it is spared compiling that.
        let (inline, send) = if cfg!(debug_assertions) {
            let class: &dyn ToTokens =
                if self.is_instance() { class } else { &quote!(::minobjc::Class) };
            let in_halves = self.call_in_halves();
            let send = quote! {
                let __minobjc_this = unsafe { ::core::mem::transmute::<&#class, &::minobjc::__private::Opaque>(#receiver) };
                let __minobjc_imp = unsafe { ::minobjc::__private::messenger(#selector, __minobjc_this) };
                let __minobjc_cmd = unsafe { *::core::mem::transmute::<_, ::minobjc::__private::Interned>(#selector).1 };
                #in_halves
                __minobjc_imp(__minobjc_this, __minobjc_cmd, #(#arguments),*)
            };
            (quote!(inline), send)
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
        let allowed = self.allowed();
        quote!(#(#cfgs)* #(#outer)* #allowed #[#inline] #[track_caller] #visibility #public { #send })
    }

    /// If an argument is a slice, a `&str` or a `&dyn`, the call that passes it as the library's
    /// `Halves`, where that may be done.
    fn call_in_halves(&self) -> Option<TokenStream> {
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
        Some(quote! {
            if const { ::minobjc::__private::Halves::suit(#index, &[#(::core::mem::size_of::<#types>()),*]) } {
                let (__minobjc_imp, __minobjc_halves): (extern "C-unwind" fn(_, _, _, #(#holes),*) -> _, &::minobjc::__private::Halves) =
                    unsafe { (::core::mem::transmute(__minobjc_imp), ::core::mem::transmute(&#wide)) };
                return __minobjc_imp(__minobjc_this, __minobjc_cmd, #(#before,)* __minobjc_halves.0, __minobjc_halves.1, #(#after),*);
            }
        })
    }

    /// The method's `#[allow]`s, for each function that repeats its signature.
    fn allowed(&self) -> TokenStream {
        let allowed = self.inner.iter().filter(|attribute| attribute.path().is_ident("allow"));
        quote!(#(#allowed)*)
    }

    pub fn imp_name(&self) -> Ident {
        let name = imp_name(&self.name, &self.selector.value());
        // The trait that has it is in scope for a class inside one of its methods, whose `super` sends
        // must find only inherent IMPs.
        if self.is_inherent { name } else { format_ident!("{name}_in_trait", span = name.span()) }
    }

    /// What the body calls its receiver.
    pub fn receiver(&self) -> TokenStream {
        self.this.map_or_else(|| self.class.to_token_stream(), ToTokens::into_token_stream)
    }

    /// The signature of the IMP, as a trait declares it.
    pub fn imp_declaration(&self) -> TokenStream {
        let patterns: Vec<_> = self.patterns.iter().map(|_| quote!(_)).collect();
        self.function(&quote!(_), &patterns)
    }

    /// The signature of the IMP, which has the user's body.
    pub fn imp_signature(&self) -> TokenStream {
        let patterns = &self.patterns;
        let cmd = if mentions(quote!(#(#patterns)*), "_cmd") { quote!(_) } else { quote!(_cmd) };
        self.function(&cmd, patterns)
    }

    fn function(&self, cmd: &dyn ToTokens, patterns: &[impl ToTokens]) -> TokenStream {
        let name = self.imp_name();
        let Types { lifetimes, arguments, output, .. } = &self.types;
        let (receiver, r) = (self.receiver(), &lifetimes[0]);
        let receiver = match self.this {
            Some(_) => quote!(&#r #receiver),
            None => quote!(#receiver: &'static ::minobjc::Class),
        };
        quote! {
            extern "C-unwind" fn #name<#(#lifetimes),*>(
                #receiver, #cmd: ::minobjc::AnySelector, #(#patterns: #arguments),*
            ) -> #output
        }
    }

    /// The entry that registers the method, whose IMP is in `owner`.
    pub fn member(&self, class: &Type, owner: &TokenStream, selector: &TokenStream) -> TokenStream {
        let (cfgs, imp, function) = (&self.cfgs, self.imp_name(), self.name.unraw().to_string());
        let (make, imp) = if self.is_instance() && !self.types.borrows() {
            (quote!(owned), quote!(#owner::#imp))
        } else {
            let make = if self.is_instance() { quote!(method) } else { quote!(class_method) };
            let signature = self.types.signature();
            (quote!(#make::<#signature>), quote!(|_, _| #owner::#imp))
        };
        // As `Member` reads them.
        let marks = [self.overrides, self.is_sealed, self.is_abstract, self.never_direct];
        let marks: u8 = marks.iter().zip(0..).map(|(&is_set, bit)| u8::from(is_set) << bit).sum();
        quote!(#(#cfgs)* ::minobjc::__private::Member::<#class>::#make(#selector, #function, #marks, #imp))
    }

    /// A function that gives the selector. Unlike a constant, it is found through `Deref`, and so
    /// tells a subclass what it inherits.
    pub fn finder(&self, visibility: TokenStream, selector: &TokenStream) -> TokenStream {
        let (cfgs, name, signature) = (&self.cfgs, finder_name(&self.name), self.types.signature());
        let sized = visibility.is_empty().then(|| quote!(where Self: ::core::marker::Sized));
        quote! {
            #(#cfgs)* #[doc(hidden)] #[inline] #[allow(warnings, clippy::all)]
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
    format_ident!("__minobjc{suffix}_{}_imp", name.unraw(), span = name.span())
}
