//! A serializer that writes nothing. Running an object's fields through it meets all its handles.

use std::fmt;

use serde::ser::{self, Serialize};

/// It says whether the real format is for people, since an impl may write other things for each.
#[derive(Clone, Copy)]
pub(super) struct Walker(pub bool);

#[derive(Debug)]
pub(super) struct Failure(pub Box<str>);

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}

impl ser::Error for Failure {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(message.to_string().into())
    }
}

type Name = &'static str;

/// Methods that take values with nothing inside, and methods that open a compound one.
macro_rules! ignore {
    ($result:expr => $Result:ty: $($method:ident($($Argument:ty),*))*) => {$(
        #[inline]
        fn $method(self, $(_: $Argument),*) -> Result<$Result, Failure> {
            Ok(self).map($result)
        }
    )*};
}

/// Methods that take a value to look into.
macro_rules! enter {
    ($Receiver:ty: $($method:ident($($Argument:ty),*))*) => {$(
        #[inline]
        fn $method<T: Serialize + ?Sized>(self: $Receiver, $(_: $Argument,)* value: &T) -> Result<(), Failure> {
            value.serialize(Walker(self.0))
        }
    )*};
}

macro_rules! compound {
    ($($Trait:ident: $($method:ident($($Argument:ty),*))*;)*) => {
        impl ser::Serializer for Walker {
            type Ok = ();
            type Error = Failure;
            $(type $Trait = Self;)*

            ignore!(|_| () => ():
                serialize_bool(bool) serialize_char(char) serialize_f32(f32) serialize_f64(f64)
                serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
                serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
                serialize_str(&str) serialize_bytes(&[u8]) serialize_none() serialize_unit()
                serialize_unit_struct(Name) serialize_unit_variant(Name, u32, Name));
            ignore!(Self::from => Self:
                serialize_seq(Option<usize>) serialize_map(Option<usize>) serialize_tuple(usize)
                serialize_tuple_struct(Name, usize) serialize_tuple_variant(Name, u32, Name, usize)
                serialize_struct(Name, usize) serialize_struct_variant(Name, u32, Name, usize));
            enter!(Self:
                serialize_some() serialize_newtype_struct(Name) serialize_newtype_variant(Name, u32, Name));

            fn collect_str<T: fmt::Display + ?Sized>(self, _: &T) -> Result<(), Failure> {
                Ok(())
            }

            fn is_human_readable(&self) -> bool {
                self.0
            }
        }

        $(impl ser::$Trait for Walker {
            type Ok = ();
            type Error = Failure;
            enter!(&mut Self: $($method($($Argument),*))*);
            ignore!(|_| () => (): end());
        })*
    };
}

compound! {
    SerializeSeq: serialize_element();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeMap: serialize_key() serialize_value();
    SerializeStruct: serialize_field(Name);
    SerializeStructVariant: serialize_field(Name);
}
