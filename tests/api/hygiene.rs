//! Names of the user's that generated code must not meet, and markers inside `cfg_attr`.
#![allow(dead_code, non_camel_case_types, non_upper_case_globals, non_snake_case)]
#![allow(clippy::upper_case_acronyms)]
#![deny(clippy::transmute_ptr_to_ptr)]

use minobjc::{Class, Obj};

mod hostile {
    #![no_implicit_prelude]

    macro_rules! shadow {
        ($($name:ident)*) => { $(pub struct $name;)* };
    }
    shadow!(None Some Ok Err Option Result Box Vec Into From Default Clone Send Sync Sized Drop Deref);
    shadow!(bool usize core std value members base object receiver SITE PROTOCOL LISTED __Super __Imps);

    #[allow(unused_macros)]
    macro_rules! assert {
        () => {};
    }

    #[::minobjc::protocol]
    pub trait Ranked {
        fn level(&self) -> u8;

        fn title(&self, (a, b): (u8, u8), argument1: u8) -> u8 {
            a + b + argument1
        }
    }

    #[::minobjc::class]
    pub struct User {
        #[property]
        pub prompt: SITE,
        #[property]
        pub count: ::std::sync::Mutex<u8>,
    }

    #[::minobjc::methods]
    impl User {
        #[init]
        pub fn new() -> ::minobjc::Init<Self> {
            ::minobjc::init!(Self { prompt: SITE, count: ::std::sync::Mutex::new(0) })
        }

        pub fn rank(&self) -> u32 {
            1
        }

        pub fn run(&self, _cmd: u8, (a, _): (u8, __Imps), argument2: u8) -> u8 {
            _cmd + a + argument2
        }

        pub fn own_name(&self) -> &'static str {
            _cmd.name()
        }

        pub fn pick<'_argument>(
            &'_argument self,
            _: &str,
            other: &'_argument str,
        ) -> &'_argument str {
            other
        }
    }

    #[::minobjc::methods]
    impl Ranked for User {
        fn level(&self) -> u8 {
            2
        }
    }

    #[::minobjc::class(extends = User)]
    pub struct Admin;

    #[::minobjc::methods]
    impl Admin {
        #[init]
        pub fn new() -> ::minobjc::Init<Self> {
            ::minobjc::init!(User::new(), Self {})
        }

        #[overrides]
        pub fn rank(&self) -> u32 {
            super.rank() + 1
        }
    }

    impl Admin {
        pub fn rank_super(&self) -> u32 {
            1000
        }

        pub fn rank_imp(&self) -> u32 {
            1000
        }

        /// Generated code must not mistake these for the root's.
        pub fn responds_to(&self) {}
        pub fn as_ref(&self) {}
    }

    #[::minobjc::category(pub)]
    impl Extra for Admin {
        fn extra(&self) -> u8 {
            3
        }
    }
}

#[test]
fn no_name_changes_what_generated_code_means() {
    use hostile::{Admin, Extra, Ranked};
    let admin = Obj::new(Admin::new());
    admin.set_count(4);
    for _ in 0..200 {
        assert_eq!((admin.rank(), admin.count(), admin.extra()), (2, 4, 3));
        assert_eq!((admin.run(1, (2, hostile::__Imps), 3), admin.pick("a", "b")), (6, "b"));
        assert_eq!((admin.level(), admin.title((1, 2), 3), admin.own_name()), (2, 6, "own_name"));
    }
}

#[test]
fn markers_work_inside_cfg_attr() {
    #[minobjc::protocol]
    trait Conditional {
        #[cfg_attr(all(), selector("asked:"))]
        fn asked(&self) {}
    }
    #[minobjc::class]
    struct Configured {
        #[cfg_attr(all(), property)]
        kept: u8,
        #[cfg_attr(any(), property)]
        hidden: u8,
        #[cfg_attr(all(), cfg(any()))]
        absent: Missing,
    }
    #[minobjc::methods]
    impl Configured {
        #[cfg_attr(all(), inline, init)]
        fn new() -> minobjc::Init<Self> {
            minobjc::init!(Self { kept: 1, hidden: 2 })
        }

        #[cfg_attr(all(), cfg_attr(not(any()), selector("twice:")))]
        fn twice(&self) {}

        #[cfg_attr(any(), selector("never:"), overrides)]
        fn same(&self) {}
    }
    let names =
        [Configured::TWICE.name(), Configured::SAME.name(), <dyn Conditional>::ASKED.name()];
    assert_eq!(names, ["twice:", "same", "asked:"]);
    let class = Class::of::<Configured>();
    assert_eq!(
        (class.new_instance().unwrap().send(Configured::KEPT, ()), class.properties().len()),
        (&1, 1)
    );
}
