//! Sends, with all sorts of types.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::rc::Rc;

use minobjc::{ErrorKind, Obj, Object, Selector, class, init, methods, selector, signature};

use crate::common::{assert_has, panic_message};
use crate::defining::{Animal, dog};

#[derive(Clone, Debug, PartialEq)]
#[repr(align(128))]
pub struct Large(pub [u64; 40]);

#[class]
pub struct Types {
    text: String,
}

#[methods]
impl Types {
    pub fn text(&self, _ignored: &str) -> &str {
        &self.text
    }

    fn longer<'x>(&'x self, other: &'x str) -> &'x str {
        if other.len() > self.text.len() { other } else { &self.text }
    }

    fn first_word(text: &str) -> &str {
        text.split(' ').next().unwrap_or(text)
    }

    fn collect<'x>(&'x self, into: &mut Vec<&'x str>) {
        into.push(&self.text);
    }

    fn cow(&self, maybe: Option<&str>, (a, b): (u8, f32)) -> Cow<'_, str> {
        maybe.map_or(Cow::Borrowed(&self.text), |text| format!("{text}{a}{b}").into())
    }

    fn parse(&self, words: Vec<String>) -> Result<Vec<i128>, std::num::ParseIntError> {
        words.iter().map(|word| word.parse()).collect()
    }

    pub fn large(&self, mut large: Large, add: u64) -> Large {
        large.0[39] += add;
        large
    }

    fn format(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }

    fn each(&self, visit: &mut dyn FnMut(&str), unsendable: Rc<u8>) -> Rc<u8> {
        visit(&self.text);
        unsendable
    }

    fn twin(&self) -> Obj<Self> {
        Obj::retain(self)
    }

    #[allow(clippy::too_many_arguments)]
    fn many(
        &self,
        a: u8,
        b: f32,
        c: &str,
        d: i128,
        e: f64,
        f: (),
        g: [u16; 3],
        h: char,
        i: String,
        j: bool,
        k: &[u8],
        l: f32,
    ) -> String {
        format!("{:?}", (a, b, c, d, e, f, g, h, i, j, k, l))
    }

    fn never(&self) -> std::convert::Infallible {
        panic!("never")
    }
}

pub fn types() -> Obj<Types> {
    Obj::new(init!(Types { text: "own".to_owned() }))
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn any_rust_type_passes_cold_and_warm() {
    let object = types();
    for _ in 0..3 {
        // The result borrows from the receiver alone, so it outlives the argument.
        let text = object.text(&String::from("temporary"));
        assert_eq!(
            (text, object.longer("longer"), Types::first_word("a b")),
            ("own", "longer", "a")
        );
        let mut texts = vec!["first"];
        object.collect(&mut texts);
        assert_eq!(texts, ["first", "own"]);
        assert_eq!([object.cow(None, (0, 0.0)), object.cow(Some("x"), (1, 2.5))], ["own", "x12.5"]);
        assert_eq!(object.parse(vec![i128::MIN.to_string()]), Ok(vec![i128::MIN]));
        assert!(object.parse(vec!["x".to_owned()]).is_err());
        assert_eq!(object.large(Large([1; 40]), 2).0[38..], [1, 3]);
        assert_eq!(fmt::from_fn(|f| object.format(f)).to_string(), "own");
        let mut seen = String::new();
        assert_eq!(
            (*object.each(&mut |text| write!(seen, "{text}").unwrap(), Rc::new(5)), &*seen),
            (5, "own")
        );
        assert!(Obj::ptr_eq(&object.twin(), &object));
        assert_eq!(
            object.many(1, 2.5, "c", -4, 5.5, (), [7; 3], 'h', "i".to_owned(), true, &[11], 12.5),
            r#"(1, 2.5, "c", -4, 5.5, (), [7, 7, 7], 'h', "i", true, [11], 12.5)"#
        );
        assert_eq!(panic_message(|| object.never()), "never");
    }
}

#[test]
fn selectors_written_anywhere_are_the_same() {
    let object: Obj<Object> = types().upcast();
    let at_run_time =
        Selector::<signature!(fn(&str) -> &str)>::new(&format!("te{}", "xt")).unwrap();
    assert_eq!(
        [object.send(at_run_time, ("",)), object.send(selector!("text", fn(&str) -> &str), ("",))],
        ["own"; 2]
    );
    assert_eq!(
        object.perform::<signature!(for<'x> fn(&'x str) -> &'x str)>("longer", ("four",)),
        Ok("four")
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_wrong_signature_is_refused_cold_and_warm() {
    let rex = dog("Rex");
    for _ in 0..2 {
        rex.sound();
        let wrong = selector!("sound", fn(u8) -> usize);
        let error = rex.try_send(wrong, (1,)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::WrongSignature);
        assert_eq!(
            error.to_string(),
            "-[Dog sound] has the signature `fn() -> String`, not `fn(u8) -> usize`"
        );
        assert_eq!(panic_message(|| rex.send(wrong, (1,))), error.to_string());
    }
    // Otherwise the result would outlive the object.
    let error = rex.try_send(selector!("name", fn() -> &'static str), ()).unwrap_err();
    assert_has(error, &["-[Dog name]", "differs in its lifetimes"]);
    assert_has(
        rex.try_send(selector!("legs", fn()), ()).unwrap_err(),
        &["-[Dog legs]", "-[Animal legs] has the signature"],
    );
}

#[test]
fn an_unknown_or_invalid_name_is_an_error() {
    let error = |name| dog("Rex").perform::<signature!(fn())>(name, ()).unwrap_err();
    assert_eq!(
        [error("fly").kind(), error("").kind()],
        [ErrorKind::UnrecognizedSelector, ErrorKind::InvalidName]
    );
    assert_has(error("fly"), &["-[Dog fly]: unrecognized selector sent to instance 0x"]);
}

#[test]
fn a_send_to_an_optional_receiver() {
    let receivers = [Some(dog("Rex")), None];
    assert_eq!(
        receivers.each_ref().map(|dog| Animal::LEGS.send_optional(dog.as_deref(), ())),
        [Some(&4), None]
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn an_unrecognised_super_send_names_the_class() {
    #[class]
    struct Orphan;
    #[methods]
    impl Orphan {
        fn inherit(&self) -> Large {
            super.inherit()
        }
    }
    assert_has(
        panic_message(|| Obj::new(init!(Orphan {})).inherit()),
        &["-[Orphan inherit]: unrecognized selector"],
    );
}

#[test]
fn a_wide_reference_arrives_whole_whatever_is_beside_it() {
    #[class]
    struct Joiner;
    #[methods]
    impl Joiner {
        fn alone(&self, text: &str) -> usize {
            text.len()
        }

        fn after_a_float(&self, number: f64, text: &str) -> String {
            format!("{number} {text}")
        }

        fn before_a_byte(&self, bytes: &mut [u8], last: u8) -> String {
            bytes[1] = last;
            format!("{bytes:?}")
        }

        // In these two the registers run out within the reference, on x86_64.
        fn after_a_pair(&self, pair: [u64; 2], item: &dyn std::fmt::Debug) -> String {
            format!("{pair:?} {item:?}")
        }

        fn after_two(&self, a: u8, b: u8, text: &str) -> String {
            format!("{a} {b} {text}")
        }
    }
    let joiner = Obj::new(init!(Joiner));
    assert_eq!((joiner.alone("four"), &*joiner.after_a_float(0.5, "cup")), (4, "0.5 cup"));
    assert_eq!(joiner.before_a_byte(&mut [1, 2], 3), "[1, 3]");
    assert_eq!(
        [joiner.after_a_pair([1, 2], &'c'), joiner.after_two(1, 2, "c")],
        ["[1, 2] 'c'", "1 2 c"]
    );
}

/// The operations of the function at `start`, up to the first that leaves it for good.
#[cfg(not(any(minobjc_portable, feature = "signed-imps")))]
fn operations(start: usize) -> Vec<String> {
    let code = crate::common::programs::own_instructions(start..start + 200);
    let leaves = |text: &str| ["jmp *", "br ", "ret"].iter().any(|op| text.starts_with(op));
    let hit = &code[..=code.iter().position(|(_, text)| leaves(text)).unwrap()];
    // How registers are chosen, saved and shuffled varies with the compiler, so that is left out.
    let is_shuffle = |text: &str| {
        text.starts_with("mov ") && !text.contains('(')
            || ["push", "pop"].iter().any(|op| text.starts_with(op))
            || text.contains("sp")
            || text.contains("x30")
    };
    let work = hit.iter().map(|(_, text)| text.split(" <").next().unwrap());
    work.filter(|text| !is_shuffle(text))
        .map(|text| text.split(' ').next().unwrap().to_owned())
        .collect()
}

#[test]
#[cfg(not(any(minobjc_portable, feature = "signed-imps")))]
fn the_release_assembly_of_each_kind_of_warm_send() {
    use crate::common::programs::{binutil, has_tool, skip};

    #[class]
    struct Unfinished;
    #[methods]
    impl Unfinished {
        fn left_to_subclasses(&self) -> u8 {
            unimplemented!()
        }
    }
    #[inline(never)]
    fn direct(object: &Animal) -> &u8 {
        object.legs()
    }
    #[inline(never)]
    fn overridden(object: &Unfinished) -> u8 {
        object.left_to_subclasses()
    }
    #[inline(never)]
    fn probing(object: &Unfinished) -> u8 {
        minobjc::__private::send(object, Unfinished::LEFT_TO_SUBCLASSES, ())
    }
    if cfg!(debug_assertions) {
        return skip("this is a debug build");
    }
    if has_tool(&binutil("objdump")) {
        let snapshot = if cfg!(target_arch = "x86_64") {
            include_str!("send_x86_64.txt")
        } else {
            include_str!("send_aarch64.txt")
        };
        let first_words = |text: &'static str| text.lines().filter_map(|it| it.split(' ').next());
        let expected: Vec<Vec<_>> =
            snapshot.split("\n\n").map(|it| first_words(it).collect()).collect();
        let sites = [direct as *const (), overridden as *const (), probing as *const ()];
        assert_eq!(sites.map(|site| operations(site.addr())), expected[..]);
    }
}
