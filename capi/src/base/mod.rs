//! The vocabulary that the other folders share.

pub mod allocated;
pub mod c;
pub mod encoding;
pub mod files;
pub mod handler;
pub mod linkage;
pub mod object;
pub mod placeholder;
pub mod replaceable;
pub mod stock;
pub mod table;
pub mod tsan;
pub mod x87;

unsafe extern "Rust" {
    /// Defines the stock classes, unless that is done. A constructor does it at start-up, but a
    /// library's may run earlier. This is the one call from the layers up to `crate::setup`.
    #[link_name = "minobjc_capi_set_up"]
    pub safe fn set_up();
}
