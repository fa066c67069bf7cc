//! Defining classes, their layout, and the slow path.

use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc::cache::{Policy, set_policy};
use minobjc::{
    AnySelector, Class, ClassBuilder, ErrorKind, Object, Selector, Tagged, class, methods,
    selector, signature,
};
use minobjc_runtime::Sel;
use minobjc_runtime::cache::flags;

use crate::common::{assert_has, isolated, panic_message, raw, unique};

#[test]
fn isa_and_superclass_form_the_loop() {
    let root = raw::class(None, &[]);
    let leaf = raw::class(Some(raw::class(Some(root), &[])), &[]);
    assert_eq!(leaf.metaclass().superclass(), Some(leaf.superclass().unwrap().metaclass()));
    assert_eq!(leaf.metaclass().metaclass(), root.metaclass());
    assert_eq!(root.metaclass().metaclass(), root.metaclass());
    assert_eq!((root.metaclass().superclass(), root.superclass()), (Some(root), None));

    // So a root class's instance methods are also class methods, cached in the metaclass.
    raw::put(root, raw::sel("everyone"), raw::returning(9));
    assert_eq!(raw::send(leaf.as_id(), raw::sel("everyone")), 9);
    assert_eq!((leaf.metaclass().snapshot().occupied, leaf.snapshot().occupied), (1, 0));
}

#[test]
fn a_class_can_be_cast_to_apples_structs() {
    #[repr(C)]
    struct ObjcClass {
        isa: usize,
        superclass: usize,
        buckets: usize,
        mask: u32,
        occupied: u16,
        flags: u16,
    }
    let mut builder = ClassBuilder::new(&unique("Cast"), Class::of::<Object>());
    builder.state("text", String::new);
    let class = builder.build().unwrap();
    class.new_instance().unwrap().hash_code();
    let address = |object: &Object| object.as_ptr().addr().get();
    let view = unsafe { class.as_ptr().cast::<ObjcClass>().as_ref() };

    assert_eq!(
        (view.isa, view.superclass, view.occupied),
        (address(class.metaclass()), address(Class::of::<Object>()), 1)
    );
    let x86 = !cfg!(target_arch = "aarch64");
    let word = view.buckets as u64;
    let (table, mask) = if cfg!(target_pointer_width = "32") {
        (word & !15, 0xffff >> (word & 15))
    } else if x86 {
        (word, view.mask.into())
    } else {
        (word % (1 << 48), word >> 48)
    };
    let (table, mask) = (table as usize, mask as usize);
    let buckets = unsafe { std::slice::from_raw_parts(table as *const [usize; 2], mask + 1) };
    let [sel, imp] = buckets
        .iter()
        .map(|&[a, b]| if x86 { [a, b] } else { [b, a] })
        .find(|[sel, _]| *sel > 1)
        .unwrap();
    assert_eq!(unsafe { std::ffi::CStr::from_ptr(sel as *const _) }, c"hash");
    let root = minobjc_runtime::foreign::class_named("Object").unwrap();
    let unsigned = if minobjc_runtime::cache::SIGNED { usize::MAX >> 16 } else { usize::MAX };
    assert_eq!(
        (imp ^ address(class)) & unsigned,
        root.own_imp(unsafe { Sel::at(sel) }).unwrap() as usize
    );
    assert!(!x86 || buckets[mask] == [1, table]);
    assert_eq!(view.flags & (flags::META | flags::HAS_CONSTRUCTOR | flags::HAS_DESTRUCTOR), 0b110);
}

#[test]
fn the_flags_hold_the_instance_size() {
    #[class]
    struct ThreeWords {
        _two: [usize; 2],
    }
    let word = size_of::<usize>();
    let class = Class::of::<ThreeWords>().as_ptr().cast::<u16>();
    let flags = unsafe { class.byte_add(3 * word + 6).read() };
    assert_eq!(usize::from(flags & 0x0ff8), (3 * word).next_multiple_of(8));
}

#[test]
fn bad_names_and_sizes_are_refused_clearly() {
    let build = |name: &str| ClassBuilder::new(name, Class::of::<Object>()).build();
    let first = build("Taken").unwrap();
    for (name, kind, message) in [
        ("Taken", ErrorKind::Duplicate, "a class named Taken already exists"),
        ("", ErrorKind::InvalidName, "a class name cannot be empty"),
        ("a\0b", ErrorKind::InvalidName, "the class name \"a\\0b\" contains a NUL"),
        (&"é".repeat(3000), ErrorKind::InvalidName, "is longer than 4096 bytes"),
    ] {
        let error = build(name).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert_has(error, &[message]);
    }
    assert_eq!(Class::named("Taken"), Some(first));
    assert_has(
        Selector::<signature!(fn())>::new("").unwrap_err(),
        &["selector name cannot be empty"],
    );
    assert_has(
        Selector::<signature!(fn())>::new("a\0").unwrap_err(),
        &["selector name \"a\\0\" contains a NUL"],
    );

    let mut builder = ClassBuilder::new("Vast", Class::of::<Object>());
    (0..4096).for_each(|index| _ = builder.state(&format!("s{index}"), || [0_u8; 1 << 20]));
    let size = usize::try_from((1_u64 << 32) + 8).unwrap_or(usize::MAX);
    assert_has(
        builder.build().unwrap_err(),
        &[&format!("an instance of Vast would take {size} bytes"), "limit"],
    );
    assert_eq!(Class::named("Vast"), None);
    let class = raw::class(None, &[]);
    assert_has(
        class.create_instance(usize::MAX).unwrap_err(),
        &["cannot allocate an instance of", class.name()],
    );
    class.dispose().unwrap();
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn an_unrecognised_selector_panics_by_name_cold_and_warm() {
    let (sel, nowhere) = (raw::sel("fly"), raw::class(None, &[]));
    for _ in 0..2 {
        assert_has(
            panic_message(|| raw::send(raw::instance(nowhere), sel)),
            &[&format!("-[{nowhere} fly]: unrecognized selector")],
        );
        assert_has(
            panic_message(|| raw::send(nowhere.as_id(), sel)),
            &[&format!("+[{nowhere} fly]: unrecognized selector")],
        );
    }
    assert_has(nowhere.snapshot(), &["fly", "(forwarded)"]);
}

#[test]
#[cfg(not(minobjc_portable))]
fn so_does_one_sent_to_super() {
    use minobjc_msgsend::{Super, minobjc_msgSendSuper2};
    use minobjc_runtime::Imp;
    let sel = raw::sel("fly");
    let leaf = raw::class(Some(raw::class(None, &[])), &[(sel, raw::returning(1))]);
    let target = Super { receiver: Some(raw::instance(leaf)), class: leaf };
    let send_super = unsafe {
        std::mem::transmute::<Imp, extern "C-unwind" fn(&Super, Sel)>(minobjc_msgSendSuper2)
    };
    for _ in 0..2 {
        assert_has(
            panic_message(|| send_super(&target, sel)),
            &[&format!("-[{leaf} fly]: unrecognized selector")],
        );
    }
}

#[test]
fn each_resolver_is_asked_once() {
    static ASKED: AtomicUsize = AtomicUsize::new(0);
    #[class]
    struct Lazy;
    #[methods]
    impl Lazy {
        fn resolve_instance_method(class: &Class, selector: AnySelector) -> bool {
            ASKED.fetch_add(1, Ordering::Relaxed);
            let wanted = selector.downcast::<signature!(fn() -> u8)>();
            wanted.is_some_and(|selector| class.add_method(selector, |_: &Lazy, ()| 1).is_ok())
        }

        fn resolve_class_method(class: &Class, selector: AnySelector) -> bool {
            ASKED.fetch_add(100, Ordering::Relaxed);
            class
                .metaclass()
                .add_method(
                    selector.downcast::<signature!(fn() -> u8)>().unwrap(),
                    |_: &Class, ()| 2,
                )
                .is_ok()
        }
    }
    let object = Class::of::<Lazy>().new_instance().unwrap();
    for _ in 0..2 {
        assert_eq!(object.send(selector!("late", fn() -> u8), ()), 1);
        assert_eq!(object.class().send(selector!("late", fn() -> u8), ()), 2);
        assert!(!object.responds_to(selector!("never", fn()).into()));
    }
    assert_eq!(ASKED.load(Ordering::Relaxed), 102);
}

#[test]
fn a_subclass_resolver_is_asked_although_the_superclass_cached_a_failure() {
    let late = selector!("only_below", fn() -> u8);
    let parent = ClassBuilder::new(&unique("Parent"), Class::of::<Object>()).build().unwrap();
    let mut child = ClassBuilder::new(&unique("Child"), parent);
    child.class_method(Object::RESOLVE_INSTANCE_METHOD, move |class, _| {
        class.add_method(late, |_: &Object, ()| 5).is_ok()
    });
    assert!(!parent.new_instance().unwrap().responds_to(late.into()));
    assert_eq!(child.build().unwrap().new_instance().unwrap().send(late, ()), 5);
}

#[test]
fn tagged_pointers_dispatch_through_their_class() {
    for _ in 0..2 {
        let described = [
            Tagged::new(i32::MIN).description(),
            Tagged::new(u32::MAX).description(),
            Tagged::new('é').description(),
        ];
        assert_eq!(described, ["-2147483648", "4294967295", "'é'"]);
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn the_policy_can_be_chosen_until_the_first_send() {
    isolated(&[("MINOBJC_CACHE", "objc4")], || {
        set_policy(Policy::Legacy).unwrap();
        let sels = ["a", "b", "c"].map(raw::sel);
        let class = raw::class(None, &sels.map(|sel| (sel, raw::returning(0))));
        sels.into_iter().for_each(|sel| _ = raw::send(raw::instance(class), sel));
        assert_has(class.snapshot(), &["mask=3 occupied=3"]);
        assert_has(
            set_policy(Policy::Keep).unwrap_err(),
            &["cannot choose the cache policy keep", "sent under legacy"],
        );
    });
}

#[test]
fn a_prebuilt_cache_never_misses_and_follows_changes() {
    let sels: Vec<_> = (0..40).map(|_| raw::sel(&unique("prebuilt"))).collect();
    let methods: Vec<_> =
        sels.iter().enumerate().map(|(index, &sel)| (sel, raw::returning(index))).collect();
    let parent = raw::class(None, &methods[..30]);
    let child =
        raw::class(Some(parent), &[&methods[30..], &[(sels[0], raw::returning(63))]].concat());
    child.prebuild_cache().unwrap();
    let object = raw::instance(child);
    let all_cached =
        || sels.iter().all(|&sel| minobjc_msgsend::minobjc_cache_getImp(child, sel).is_some());
    assert!(all_cached());

    raw::put(parent, sels[1], raw::returning(62));
    for _ in 0..100 {
        let added = raw::sel(&unique("added"));
        raw::put(parent, added, raw::returning(61));
        assert_eq!(raw::send(object, added), 61);
    }
    assert!(all_cached(), "growth dropped entries");
    assert_eq!([0, 1, 39].map(|index| raw::send(object, sels[index])), [63, 62, 39]);
}
