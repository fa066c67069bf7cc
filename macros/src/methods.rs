//! `#[methods]` and `#[category]`.
//!
//! Each method keeps its name as a function that sends the message. Its body moves to a hidden
//! function, as the IMP itself, and the block is registered for when the class is first used.

use std::collections::BTreeMap;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{
    Error, Expr, ImplItem, ImplItemFn, ItemImpl, Result, Stmt, Type, Visibility, parse_quote,
    parse_quote_spanned,
};

use crate::attributes::{cfgs, take};
use crate::message::Message;
use crate::supers::Supers;
use crate::tokens::{Ungroup, mentions};
use crate::{asynchronous, inherited, initializers, lints, roots, signature};

/// Where a block comes from.
pub enum Kind {
    Methods,
    /// `#[class]` wrote it, for properties.
    Accessors,
    /// With the visibility of the trait to declare.
    Category(Visibility),
}

/// Registers `members` with their class. `source` is a variant of `Source`.
pub fn register(class: &Type, source: TokenStream, members: &[TokenStream]) -> TokenStream {
    quote! {
        ::minobjc::__register!(#class, {
            use ::minobjc::__private::Otherwise as _;
            ::minobjc::__private::Block::new::<#class>(
                ::minobjc::__private::Source::#source, (::core::module_path!(), ::core::line!()), &[#(#members),*]
            )
        });
    }
}

pub fn expand(mut block: ItemImpl, kind: Kind) -> Result<TokenStream> {
    let category = if let Kind::Category(visibility) = &kind { Some(visibility) } else { None };
    if !block.generics.params.is_empty() {
        return Err(Error::new_spanned(&block.generics, "a class cannot be generic"));
    }
    if block.unsafety.is_some() {
        return Err(Error::new_spanned(
            block.unsafety,
            "any safe code can send a message, so this cannot be `unsafe`",
        ));
    }
    let mut class = (*block.self_ty).clone();
    Ungroup.visit_type_mut(&mut class);
    let trait_ = block.trait_.as_ref().map(|(_, path, _)| path.clone());
    if let Some(path) = trait_.as_ref().filter(|path| is_standard(path)) {
        let advice = "this is no protocol: implement an ordinary trait without `#[methods]`";
        return Err(Error::new_spanned(path, advice));
    }
    let mut constants = Vec::new();
    let root = quote!(<#class as ::minobjc::ObjectType>::RootClass);
    let (mut kept, mut methods, mut members, mut warnings) = (vec![], vec![], vec![], vec![]);
    for item in std::mem::take(&mut block.items) {
        let (mut function, is_abstract) = match item {
            ImplItem::Fn(function) => (function, false),
            ImplItem::Verbatim(tokens) if let Ok(function) = bodiless.parse2(tokens.clone()) => {
                (function, true)
            }
            item if category.is_some() => {
                return Err(Error::new_spanned(item, "a category holds only methods"));
            }
            ImplItem::Macro(call) => {
                let advice = "what a macro writes here cannot become a method: have it write the whole `#[methods] impl` block, or move the call to a plain `impl` block";
                return Err(Error::new_spanned(call.mac, advice));
            }
            item => {
                if let ImplItem::Const(constant) = &item {
                    constants
                        .extend(cfgs(&constant.attrs).is_empty().then(|| constant.ident.clone()));
                }
                kept.push(item.into_token_stream());
                continue;
            }
        };
        if take(&mut function.attrs, "init").is_some() {
            if category.is_some() || is_abstract {
                let advice = "an initialiser needs a body, and a category holds only methods";
                return Err(Error::new_spanned(function.sig, advice));
            }
            let (function, member) = initializers::expand(function, &class)?;
            kept.push(function);
            members.extend(member);
            continue;
        }
        warnings.extend(initializers::warn_if_unmarked(&function.sig).filter(|_| trait_.is_none()));
        asynchronous::desugar(&mut function.sig, Some(&mut function.block), &root)?;
        let mut message = Message::parse(function.attrs.clone(), &function.sig, &class)?;
        message.is_abstract = is_abstract;
        message.is_inherent = trait_.is_none();
        message.never_direct = is_abstract || is_never_direct(&function.block);
        if category.is_some() && (is_abstract || message.is_sealed) {
            return Err(Error::new_spanned(
                function.sig,
                "a category's method cannot be abstract or sealed",
            ));
        }
        if is_abstract {
            let (receiver, selector) = (message.receiver(), &message.selector);
            let here = Span::call_site().located_at(message.name.span());
            function.block = parse_quote_spanned!(here=> { ::minobjc::__private::abstract_method(#receiver, #selector) });
        }
        if cfg!(debug_assertions) && !is_abstract && !matches!(kind, Kind::Accessors) {
            give_an_instruction(&mut function.block);
        }
        methods.push((message, function));
    }

    if trait_.is_none() {
        check_constants(constants, methods.iter().map(|it| &it.0))?;
    }

    // The IMPs are inherent where they can be, so that a subclass's `super` can name them. The class
    // of a protocol or a category may be another crate's, so theirs are in a private trait.
    let (owner, source) = match (&trait_, category) {
        (None, None) => (quote!(<#class>), quote!(Inherent)),
        (None, Some(_)) => {
            return Err(Error::new_spanned(
                &class,
                "a category needs a name: `impl Name for Class`",
            ));
        }
        (Some(_), None) => (quote!(<#class as __MinobjcImps>), quote!(Protocol)),
        (Some(_), Some(_)) => (quote!(<#class as __MinobjcImps>), quote!(Category)),
    };
    let selector_of = |message: &Message| {
        let constant = message.constant();
        if category.is_some() {
            quote!(<#class as #trait_>::#constant)
        } else {
            quote!(#owner::#constant)
        }
    };
    let siblings: Vec<_> = methods.iter().map(|(it, _)| (it, selector_of(it))).collect();
    let (mut declared, mut imps_declared, mut imps, mut checks) = (vec![], vec![], vec![], vec![]);
    let (mut codecs, mut statements, mut root_checks) = (BTreeMap::new(), vec![], vec![]);
    for (index, ((message, function), (_, selector))) in methods.iter().zip(&siblings).enumerate() {
        let Message { shared, outer, .. } = message;
        match (&trait_, category) {
            (None, _) => {
                kept.push(message.define_constant(&function.vis, Some(index))?);
                imps.push(message.finder(quote!(pub), selector));
            }
            (Some(_), None) => imps_declared.push(message.define_constant(&quote!(), Some(index))?),
            (Some(_), Some(_)) => {
                let (constant, declaration) =
                    (message.define_constant(&quote!(), None)?, message.declaration());
                let finder = message.finder(quote!(), selector);
                declared.push(quote!(#constant #finder #(#shared)* #(#outer)* #declaration;));
            }
        }
        let is_accessor = matches!(kind, Kind::Accessors);
        kept.push(message.sender(&function.vis, &class, selector, (&owner, is_accessor)));

        let supers = Supers { class: &class, method: message, siblings: &siblings };
        let body = supers.rewrite(function.block.to_token_stream());
        imps.push(message.imp(&class, body)?);
        if trait_.is_some() {
            let declaration = message.imp_declaration();
            imps_declared.push(quote!(#(#shared)* #declaration;));
        }
        match (&trait_, category) {
            (None, _) => statements.extend(message.keep_alive(&owner)),
            (_, Some(_)) => statements.extend(message.keep_alive(&quote!(<#class as #trait_>))),
            _ => {}
        }
        root_checks.extend(roots::check(message, &root, selector).filter(|_| category.is_none()));
        if message.overrides && message.is_instance() {
            // The inherited method has registered these very types.
            checks.push((message, selector));
        } else {
            for (text, codec) in message.types.codecs() {
                let codec = quote!(#(#shared)* #codec);
                codecs.insert(if shared.is_empty() { text } else { codec.to_string() }, codec);
            }
        }
        members.push(message.member(&class, &owner, selector));
    }

    // The levels of lints go on all that the block becomes, and the rest on what callers see.
    let attributes = block.attrs.into_iter().map(lints::as_outer);
    let (levels, attributes): (Vec<_>, Vec<_>) = attributes.partition(lints::is_level);
    let (docs, attributes): (Vec<_>, Vec<_>) =
        attributes.into_iter().partition(|attribute| attribute.path().is_ident("doc"));
    let (repeated, levels) = (lints::repeated(&levels), levels.iter().map(lints::for_body));
    let (public, private) = match &trait_ {
        None => (
            quote!(#(#docs)* #(#attributes)* impl #class { #(#kept)* }),
            quote!(impl #class { #(#imps)* }),
        ),
        Some(trait_) => {
            let mark = category.is_none().then(crate::protocol::mark).into_iter();
            if category.is_none() {
                members.push(quote!(::minobjc::__private::Member::protocol(<dyn #trait_ as ::minobjc::ProtocolType>::__PROTOCOL)));
            }
            (
                category.map(|visibility| quote!(#(#docs)* #(#repeated)* #visibility trait #trait_ { #(#declared)* })).unwrap_or_default(),
                quote! {
                    trait __MinobjcImps { #(#imps_declared)* }
                    impl __MinobjcImps for #class { #(#imps)* }
                    #(#attributes)* impl #trait_ for #class { #(#kept)* #(#mark {})* }
                },
            )
        }
    };
    members.extend(codecs.into_values());
    let checks = inherited::check_overrides(&class, &checks);
    let root_checks = (!root_checks.is_empty())
        .then(|| quote!(fn __minobjc_like_the_roots() { #(#root_checks)* }));
    let registration = register(&class, source, &members);
    // The constants of a category are in its trait, which is outside this block.
    let sites =
        category.is_none().then(|| signature::sites(methods.iter().map(|it| &it.0.selector)));
    let (outside, inside) =
        if trait_.is_none() { (None, Some(public)) } else { (Some(public), None) };
    Ok(quote! {
        #outside
        #(#levels)*
        const _: () = {
            #(#warnings)*
            #sites
            #inside
            #private
            #checks
            #root_checks
            #registration
            #(#statements)*
        };
    })
}

/// A body that is only a constant compiles to the function's return, which is on the macro's line.
/// This gives it an instruction on its own line, where a debugger can stop.
fn give_an_instruction(body: &mut syn::Block) {
    if matches!(body.stmts[..], [] | [Stmt::Expr(..)]) && !mentions(&*body, "self") {
        let line = body.stmts.first().map_or(body.span(), Stmt::span);
        let name = syn::Ident::new("__minobjc_line", line);
        body.stmts.insert(0, parse_quote!(let #name = false;));
    }
}

/// Whether a trait's path starts in the standard library.
fn is_standard(path: &syn::Path) -> bool {
    let is_std = |it: &syn::PathSegment| ["std", "core", "fmt"].iter().any(|name| it.ident == name);
    path.segments.len() > 1 && path.segments.first().is_some_and(is_std)
}

/// Refuses a method whose selector's constant has the name of another constant of its block.
fn check_constants<'a>(
    mut taken: Vec<syn::Ident>,
    methods: impl Iterator<Item = &'a Message>,
) -> Result<()> {
    for method in methods.filter(|method| method.cfgs.is_empty()) {
        let (name, constant) = (&method.name, method.constant());
        if let Some(other) = taken.iter().find(|&other| *other == constant) {
            let advice =
                format!("`{constant}` is the selector constant of `fn {name}`: rename one of them");
            return Err(Error::new(other.span(), advice));
        }
        taken.push(constant);
    }
    Ok(())
}

/// Parses a method that has no body, and gives it an empty one.
fn bodiless(input: ParseStream) -> Result<ImplItemFn> {
    let (attrs, vis, sig) =
        (input.call(syn::Attribute::parse_outer)?, input.parse()?, input.parse()?);
    input.parse::<syn::Token![;]>()?;
    Ok(ImplItemFn { attrs, vis, defaultness: None, sig, block: parse_quote!({}) })
}

/// Whether a body may read its selector, which a direct call does not pass, or only panics, and so
/// is sure to be overridden.
fn is_never_direct(body: &syn::Block) -> bool {
    let panics = |it: &syn::Macro| {
        ["panic", "todo", "unimplemented", "unreachable"].iter().any(|name| it.path.is_ident(name))
    };
    match &body.stmts[..] {
        [
            Stmt::Macro(syn::StmtMacro { mac, .. })
            | Stmt::Expr(Expr::Macro(syn::ExprMacro { mac, .. }), _),
        ] if panics(mac) => true,
        // As text, since a format string can name it too.
        _ => body.to_token_stream().to_string().contains("_cmd"),
    }
}
