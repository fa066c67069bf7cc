//! An attribute macro that changes a struct, for `refused/later_attribute.rs`.

extern crate proc_macro;
use proc_macro::{Delimiter, Group, TokenStream, TokenTree};

#[proc_macro_attribute]
pub fn add_field(_: TokenStream, item: TokenStream) -> TokenStream {
    let grow = |token| match token {
        TokenTree::Group(fields) if fields.delimiter() == Delimiter::Brace => {
            let more = "extra: [u64; 16]".parse().unwrap();
            Group::new(Delimiter::Brace, TokenStream::from_iter([fields.stream(), more])).into()
        }
        token => token,
    };
    item.into_iter().map(grow).collect()
}
