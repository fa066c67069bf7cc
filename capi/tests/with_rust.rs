//! Rust and Objective-C in one program, with `objc/with_rust.m`.
#![allow(clippy::undocumented_unsafe_blocks, reason = "the promises are about with_rust.m")]

mod common;

use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::NonNull;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::Relaxed};

use common::programs::{assert_has, has_tool, run, scratch};
use minobjc::{Class, ClassBuilder, ErrorKind, Init, Obj, Object, class, init, methods, selector};
use minobjc_capi as _;

static INITS: AtomicUsize = AtomicUsize::new(0);
static DEALLOCS: AtomicUsize = AtomicUsize::new(0);

#[derive(Debug, PartialEq)]
#[repr(C)]
struct Box3(f64, f64, f64);

#[class]
struct Shape {
    sides: Vec<f64>,
}

#[methods]
impl Shape {
    #[init]
    fn new() -> Init<Self> {
        init!(Self { sides: vec![2.0, 3.0] })
    }

    #[overrides]
    fn init(&self) {
        INITS.fetch_add(1, Relaxed);
    }

    fn dealloc(&self) {
        DEALLOCS.fetch_add(self.sides.len() / 2, Relaxed);
    }

    fn area(&self) -> f64 {
        self.sides.iter().product()
    }

    #[selector("boxWithDepth:")]
    fn extruded(&self, depth: f64) -> Box3 {
        Box3(self.sides[0], self.sides[1], depth)
    }

    fn describe(&self) -> String {
        format!("{} of area {}", self.class(), self.area())
    }

    fn fail(&self) {
        panic!("from Rust");
    }
}

#[test]
fn each_language_sends_to_the_other() {
    if !has_tool("clang") || !has_tool("ld.lld") {
        return;
    }
    let path = scratch("with_rust").join("with_rust.so");
    run(common::clang()
        .args([
            "with_rust.m",
            "-shared",
            "-O2",
            "-fobjc-arc",
            "-fobjc-arc-exceptions",
            "-fexceptions",
            "-o",
        ])
        .arg(&path));
    let library = unsafe {
        libc::dlopen(CString::new(path.to_str().unwrap()).unwrap().as_ptr(), libc::RTLD_NOW)
    };
    assert!(!library.is_null(), "{:?}", unsafe { CStr::from_ptr(libc::dlerror()) });
    macro_rules! function {
        ($name:literal: fn($($parameter:ty),*) -> $result:ty) => {
            unsafe { std::mem::transmute::<*mut c_void, extern "C-unwind" fn($($parameter),*) -> $result>(libc::dlsym(library, $name.as_ptr())) }
        };
    }
    let (make, release) = (
        function!(c"make": fn(*const c_char) -> NonNull<c_void>),
        function!(c"release": fn(NonNull<c_void>) -> ()),
    );
    let take = |name: &CStr| {
        let pointer = make(name.as_ptr());
        (Obj::retain(unsafe { Object::from_ptr(pointer) }), release(pointer)).0
    };

    // Safe Rust cannot come upon Objective-C's classes, or reach their methods unasked.
    assert!(
        Class::named("Doubled").is_none()
            && Class::named("NSObject").is_none()
            && Class::of::<Shape>().subclasses().is_empty()
    );
    let (counter, add) = (take(c"Counter"), selector!("add:to:", fn(i32, i32) -> i32));
    assert_has(
        counter.try_send(add, (2, 3)).unwrap_err(),
        &["-[Counter add:to:]", "untyped (C)", "bridged"],
    );
    unsafe { [add.bridge(), Shape::AREA.bridge(), Shape::EXTRUDED.bridge(), Shape::FAIL.bridge()] }
        .into_iter()
        .for_each(Result::unwrap);
    assert_has(
        unsafe { selector!("area", fn()).bridge() }.unwrap_err(),
        &["area is already bridged"],
    );
    assert_eq!(counter.send(add, (2, 3)), 5);
    assert_has(format!("{counter:?}"), &["<Counter 0x"]);

    // What a resolver adds is C's too, whichever selector it was asked about.
    let (by_name, by_identity) =
        (selector!("byName", fn() -> i32), selector!("byIdentity", fn() -> i32));
    assert_has(counter.try_send(by_name, ()).unwrap_err(), &["untyped (C)"]);
    unsafe { by_name.bridge().and(by_identity.bridge()) }.unwrap();
    assert_eq!([counter.send(by_name, ()), counter.send(by_identity, ())], [7, 7]);

    // Objective-C overrides a Rust method and calls super, and Rust's own sends see that.
    let doubled = take(c"Doubled").downcast::<Shape>().unwrap();
    assert_eq!(
        (doubled.describe(), doubled.extruded(1.0)),
        ("Doubled of area 12".to_owned(), Box3(2.0, 3.0, 6.0))
    );
    let area_of = function!(c"area_of": fn(&Shape) -> f64);
    assert_eq!([area_of(&Obj::new(Shape::new())), area_of(&doubled)], [6.0, 12.0]);
    assert_eq!(function!(c"hashes_call_super": fn(&Shape) -> i32)(&doubled), 1);

    // Rust's hooks are handed such objects unasked, so it cannot make one that has had no -init.
    let subclass = |name, of| ClassBuilder::new(name, of).build().unwrap();
    let observed = subclass("Observed", doubled.class());
    let (stateless, plain) = (take(c"Stateless"), subclass("Plain", Class::of::<Shape>()));
    let refusals = [
        observed.new_instance().err(),
        doubled.class().instantiate(Shape::new()).err(),
        stateless.set_class(plain).err(),
        plain.new_instance().unwrap().set_class(stateless.class()).err(),
        plain.set_superclass(stateless.class()).err(),
        stateless.class().set_superclass(plain).err(),
    ];
    for (index, error) in refusals.into_iter().enumerate() {
        let error = error.unwrap_or_else(|| panic!("{index} was allowed"));
        assert!(error.kind() == ErrorKind::IncompatibleClass, "{error}");
        assert_has(error, &["Objective-C"]);
    }
    doubled.set_class(observed).unwrap();
    drop((doubled, stateless));
    assert_eq!(function!(c"deallocs": fn() -> i32)(), 1);
    assert_eq!([INITS.load(Relaxed), DEALLOCS.load(Relaxed)], [5, 5]);

    // A panic passes through Objective-C and runs its clean-ups.
    let fail = function!(c"fail_with_a_local": fn() -> ());
    assert!(std::panic::catch_unwind(|| fail()).is_err());
    assert_eq!(DEALLOCS.load(Relaxed), 6);

    // It runs `@finally`, and is no object to `@catch`.
    type Work = extern "C-unwind" fn();
    extern "C-unwind" fn panics() {
        panic!("from Rust");
    }
    let (with_finally, ran) =
        (function!(c"with_finally": fn(Work, &AtomicI32) -> ()), AtomicI32::new(0));
    assert!(std::panic::catch_unwind(|| with_finally(panics, &ran)).is_err());
    assert_eq!(ran.load(Relaxed), 1);

    // An exception passes through Rust and drops its values.
    static THROW: OnceLock<Work> = OnceLock::new();
    extern "C-unwind" fn throws() {
        let _local = Obj::new(Shape::new());
        THROW.get().unwrap()();
    }
    THROW.set(function!(c"throw_shape": fn() -> ())).unwrap();
    assert_eq!(function!(c"catches_shape": fn(Work) -> i32)(throws), 1);
    assert_eq!(DEALLOCS.load(Relaxed), 7);

    // Neither language can stop the other's.
    let catches_shape = function!(c"catches_shape": fn(Work) -> i32);
    extern "C-unwind" fn catches_in_rust() {
        drop(std::panic::catch_unwind(|| throws()));
    }
    assert!(aborts(|| _ = catches_shape(catches_in_rust)));
    assert!(aborts(|| function!(c"swallow": fn(Work) -> ())(panics)));
}

/// Whether `work`, in a child process, aborts it.
fn aborts(work: impl FnOnce()) -> bool {
    let mut status = 0;
    unsafe {
        let child = libc::fork();
        if child == 0 {
            work();
            libc::_exit(0);
        }
        libc::waitpid(child, &mut status, 0);
    }
    libc::WIFSIGNALED(status) && libc::WTERMSIG(status) == libc::SIGABRT
}
