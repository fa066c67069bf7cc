use minobjc::{class, protocol};

#[protocol]
trait Priced {
    fn price(&self) -> u32;
}

#[class]
struct Cart;

impl Priced for Cart { //~ missing: `__the_methods_attribute_on_this_impl`
    fn price(&self) -> u32 {
        1
    }
}
