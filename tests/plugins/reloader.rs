//! Loads the editions of a plug-in in turn, while two threads send.

use std::fs;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use minobjc::{Class, Obj, Object, Value, reload_plugin};
use toolbox::Tool;

const LOADS: u32 = 50;

fn teeth(edition: u32) -> u32 {
    if edition % 2 == 0 { 100 + edition } else { 0 }
}

fn ask<T: minobjc::Convert>(object: &Object, name: &str, arguments: &[Value]) -> T {
    object.call(name, arguments).unwrap().get().unwrap()
}

fn new_saw() -> Obj<Object> {
    Class::named("Saw").unwrap().new_instance().unwrap()
}

/// `started` loads have begun, and `done` have ended.
fn send(tool: &Tool, [started, done]: &[AtomicU32; 2]) {
    while done.load(SeqCst) < LOADS {
        let first = done.load(SeqCst);
        let seen = (tool.price() % 1000, tool.teeth(), tool.price() % 1000, ask::<u32>(&new_saw(), "edition", &[]));
        let editions: Vec<_> = (first..=started.load(SeqCst)).map(|load| load % 6).collect();
        let place = |price| editions.iter().position(|edition| 100 + edition == price).unwrap();
        let (before, after) = (place(seen.0), place(seen.2));
        // Once one method is new, all are.
        assert!(editions.len() > 6 || editions[before..=after].iter().any(|&it| teeth(it) == seen.1), "{seen:?}");
        assert!(editions.contains(&seen.3));
        std::thread::yield_now();
    }
}

/// `load_plugin` opens the file itself, which may still be overwritten. A bare name is a build too.
#[cfg(target_os = "linux")]
fn by_path() {
    use std::ffi::c_char;
    unsafe extern "C" {
        fn dlopen(path: *const c_char, flags: i32) -> usize;
        fn dlsym(library: usize, name: *const c_char) -> extern "C" fn() -> u32;
    }
    let load = |path| unsafe { minobjc::load_plugin(path) }.map(|_| new_saw());
    fs::write("direct.plug", fs::read("0.plug").unwrap()).unwrap();
    let first = load("./direct.plug").unwrap();
    let calls = unsafe { dlsym(dlopen(c"./direct.plug".as_ptr(), 2), c"plugin_calls".as_ptr()) };
    assert_eq!([calls(), ask(&first, "calls", &[]), calls()], [0, 1, 2]);

    let rooted = minobjc::selector!("rooted", fn());
    let _hook = Class::of::<Object>().swizzle(rooted, |_: &Object, (), it| it.call(())).unwrap();

    fs::write("direct.plug", "half").unwrap();
    assert!(load("./direct.plug").is_err());
    fs::write("direct.plug", fs::read("1.plug").unwrap()).unwrap();
    let second = load("./direct.plug").unwrap();
    // That edition has taken the method from under the hook.
    std::panic::set_hook(Box::new(|panic| println!("{}", panic.payload_as_str().unwrap())));
    assert!(std::panic::catch_unwind(|| Obj::<Object>::default().send(rooted, ())).is_err());
    // The loader knows a file by its inode too, which a new name shares, and a new file may get.
    fs::write("direct.plug", fs::read("3.plug").unwrap()).unwrap();
    fs::rename("direct.plug", "moved.plug").unwrap();
    let moved = load("./moved.plug").unwrap();
    fs::write("gone.plug", fs::read("4.plug").unwrap()).unwrap();
    let gone = load("./gone.plug").unwrap();
    fs::write("next.plug", fs::read("5.plug").unwrap()).unwrap();
    fs::rename("next.plug", "gone.plug").unwrap();
    let saws = [first, second, moved, gone, load("./gone.plug").unwrap(), load("2.plug").unwrap()];
    println!("editions {:?}", saws.map(|saw| ask::<u32>(&saw, "edition", &[])));
}

fn main() {
    // It is overwritten in place, or else the plug-in comes from a new path.
    let load = |name: &str, path: &str| {
        fs::write(path, fs::read(name).unwrap()).unwrap();
        unsafe { reload_plugin(path) }
    };
    #[cfg(target_os = "linux")]
    if std::env::args().any(|it| it == "--by-path") {
        return by_path();
    }
    if let Some(shared) = std::env::args().nth(1) {
        fs::rename("rebuilt.shared", shared).unwrap();
        return println!("{}", load("foreign.plug", "./same.plug").unwrap_err());
    }
    let tool = Obj::new(Tool::new());
    assert!((0..1000).all(|_| tool.price() == 1));
    println!("{}", load("0.plug", "./same.plug").unwrap());
    assert!(load("0.plug", "./other.plug").unwrap().is_unchanged);

    let (counts, mut saws, mut hook) = ([0, 0].map(AtomicU32::new), vec![new_saw()], None);
    std::thread::scope(|scope| {
        let threads = [(); 2].map(|()| scope.spawn(|| send(&tool, &counts)));
        for number in 1..=LOADS {
            let (edition, old) = (number % 6, saws.last().unwrap().clone());
            if number % 20 == 10 {
                let class = Class::of::<Tool>();
                let price = class.swizzle(Tool::PRICE, |_: &Tool, (), it| it.call(()) + 1000);
                let teeth = class.swizzle(Tool::TEETH, |_: &Tool, (), it| it.call(()));
                hook = Some([price, teeth].map(|it| it.unwrap().guard()));
            } else if number % 20 == 0 {
                hook = None;
            }
            counts[0].store(number, SeqCst);
            let path = if number % 2 == 0 { "./same.plug".into() } else { format!("./{number}.copy") };
            let reload = load(&format!("{edition}.plug"), &path).unwrap();
            counts[1].store(number, SeqCst);
            if number == 1 {
                println!("{reload}");
            }

            let expected = (100 + edition + if hook.is_some() { 1000 } else { 0 }, teeth(edition));
            assert!((0..200).all(|_| (tool.price(), tool.teeth()) == expected));
            assert_eq!(tool.call("extra", &[7.into()]).is_ok(), edition % 2 == 1);
            assert_eq!(ask::<u32>(&tool, "own", &[]), edition);
            assert_eq!(["Rasp", "plugin::Rasp"].map(|it| Class::named(it).is_some()), [edition % 2 == 0; 2]);

            // An instance moves to the new generation by being saved and loaded.
            old.set_path("cuts", number).unwrap();
            let new: Obj<Object> = serde_json::from_str(&serde_json::to_string(&old).unwrap()).unwrap();
            assert!(reload.classes.contains(&new.class()) && Class::named("plugin::Saw") == Some(new.class()));
            assert_eq!([ask::<u32>(&new, "edition", &[]), ask(&new, "cuts", &[])], [edition, number]);
            assert_eq!(ask::<u32>(&old, "edition", &[]), (number - 1) % 6);
            assert!(!ask::<bool>(&new, "is_mine", &[old.clone().into()]));
            let understands = |saw| ask::<Vec<bool>>(saw, "understands", &[tool.clone().into()]);
            assert_eq!([understands(&new), understands(&old)], [[true; 2], [false, edition % 3 != 0]]);
            saws.push(new);
            assert!(number == LOADS || !threads.iter().any(|it| it.is_finished()));
        }
    });
    drop((saws, hook));
    println!("reloaded {LOADS} times");

    let whole = fs::read("5.plug").unwrap();
    fs::write("half.plug", &whole[..whole.len() / 2]).unwrap();
    let mut older = whole.clone();
    let version = (0..older.len() - 9).find(|&at| older[at..].starts_with(b"rust\0\0\0") && older[at + 33..].starts_with(b"rustc 1."));
    older[version.unwrap() + 39] = b'0';
    fs::write("older.plug", older).unwrap();
    for name in ["half.plug", "older.plug", "foreign.plug", "uncommon.plug"] {
        println!("{}", load(name, "./same.plug").unwrap_err());
    }
    // These are opened before they are refused, each for one part of it.
    for name in ["category.plug", "class.plug"] {
        let error = load(name, "./same.plug").unwrap_err();
        assert_eq!(load(name, "./same.plug").unwrap_err(), error);
        assert_eq!((tool.price(), tool.teeth()), (100 + LOADS % 6, teeth(LOADS % 6)));
        assert!(Class::named("Rasp").is_some() && Class::named("Bad").is_none());
        let saw: Obj<Object> = serde_json::from_str(&serde_json::to_string(&new_saw()).unwrap()).unwrap();
        assert_eq!(ask::<u32>(&saw, "edition", &[]), LOADS % 6);
        println!("{error}");
    }
    assert!(load(&format!("{}.plug", LOADS % 6), "./same.plug").unwrap().is_unchanged);
    println!("{}", unsafe { reload_plugin("./missing.plug") }.unwrap_err());
    assert_eq!((tool.price(), ask::<u32>(&new_saw(), "edition", &[])), (100 + LOADS % 6, LOADS % 6));
    load("5.plug", "./same.plug").unwrap();
    assert_eq!((tool.price(), ask::<u32>(&new_saw(), "edition", &[]), Class::named("Rasp")), (105, 5, None));
    println!("the program goes on");
}
