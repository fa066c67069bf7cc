//! Making and destroying objects. These also run under valgrind.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use minobjc::{
    AssociationKey, Class, ClassBuilder, Init, Obj, Object, Tagged, Weak, class, init, methods,
};

use crate::common::{Log, assert_has, panic_message, unique};
use crate::{Noisy, plain_object};

static ATTACHED: AssociationKey<Noisy> = AssociationKey::new();

#[class]
struct Parent {
    field: Noisy,
}

#[methods]
impl Parent {
    #[init]
    fn new(log: &Arc<Log>) -> Init<Self> {
        init!(Self { field: Noisy("parent field", log.clone()) })
    }

    fn who(&self) -> &'static str {
        "parent"
    }

    fn dealloc(&self) {
        self.field.1.push(format!("parent dealloc as {}", self.who()));
        super.dealloc();
    }
}

impl Drop for Parent {
    fn drop(&mut self) {
        assert!(self.downcast_ref::<Child>().is_none());
        self.field.1.push(format!("parent drop as {}", self.who()));
    }
}

#[class(extends = Parent)]
struct Child {
    own: Noisy,
    last_words: fn(&Child),
}

#[methods]
impl Child {
    #[init]
    fn new(log: &Arc<Log>, last_words: Option<fn(&Child)>) -> Option<Init<Self>> {
        Some(init!(
            Parent::new(log),
            Self { own: Noisy("child field", log.clone()), last_words: last_words? }
        ))
    }

    fn who(&self) -> &'static str {
        self.own.0
    }

    fn dealloc(&self) {
        self.own.1.push("child dealloc");
        (self.last_words)(self);
        super.dealloc();
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.own.1.push(format!("child drop as {}", self.who()));
        (self.last_words)(self);
    }
}

const DROPS: [&str; 4] =
    ["child drop as child field", "child field", "parent drop as parent", "parent field"];

fn child(last_words: fn(&Child)) -> (Obj<Child>, Arc<Log>) {
    let log = Arc::new(Log::new());
    (Obj::new(Child::new(&log, Some(last_words)).unwrap()), log)
}

#[test]
fn teardown_runs_dealloc_then_drops_then_associations() {
    let (object, log) = child(|_| {});
    object.set_associated(&ATTACHED, Noisy("association", log.clone()));
    let last: Obj<Object> = object.clone().upcast();
    drop(object);
    assert!(log.take().is_empty());
    drop(last);
    assert_eq!(
        log.take(),
        [&["child dealloc", "parent dealloc as child field"][..], &DROPS, &["association"]]
            .concat()
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_temporary_that_panics_in_an_initialiser_leaves_no_bare_struct_to_drop() {
    #[class]
    struct Curious {
        _size: u8,
    }
    impl Drop for Curious {
        fn drop(&mut self) {
            assert_eq!(self.class(), Class::of::<Self>());
        }
    }
    struct Lender(u8);
    impl Drop for Lender {
        fn drop(&mut self) {
            panic!("too late");
        }
    }
    assert_eq!(panic_message(|| init!(Curious { _size: Lender(1).0 })), "too late");
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_failed_initialiser_drops_only_what_was_built() {
    let log = Arc::new(Log::new());
    assert!(Child::new(&log, None).is_none());
    assert_eq!(log.take(), DROPS[1..]);
    drop(Child::new(&log, Some(|_| {})));
    assert_eq!(log.take(), DROPS);

    let mut builder = ClassBuilder::new(&unique("Failing"), Class::of::<Parent>());
    let (first, third) = (log.clone(), log.clone());
    builder.state("first", move || Noisy("first", first.clone()));
    builder.state::<Noisy>("second", || panic!("no second"));
    builder.state("third", move || Noisy("third", third.clone()));
    let class = builder.build().unwrap();
    assert_eq!(panic_message(|| class.instantiate(Parent::new(&log))), "no second");
    assert_eq!(log.take(), ["first", DROPS[2], DROPS[3]]);
    class.dispose().unwrap();
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn an_object_cannot_be_brought_back() {
    static KEPT: Mutex<Vec<Weak<Child>>> = Mutex::new(Vec::new());
    let (object, log) = child(|this| {
        assert!(Obj::try_retain(this).is_none() && Weak::to(this).upgrade().is_none());
        assert_has(panic_message(|| Obj::retain(this)), &["cannot retain an instance of Child"]);
        assert_has(this.set_class(this.class()).unwrap_err(), &["being destroyed"]);
        KEPT.lock().unwrap().push(Weak::to(this));
    });
    drop(object);
    assert_eq!(log.take()[2..], DROPS);
    let kept = std::mem::take(&mut *KEPT.lock().unwrap());
    assert_eq!(kept.iter().map(|weak| weak.upgrade().is_some()).collect::<Vec<_>>(), [false; 2]);
}

#[test]
fn sending_dealloc_destroys_nothing() {
    let (object, log) = child(|_| {});
    object.dealloc();
    assert_eq!((log.take().len(), object.who()), (2, "child field"));
}

#[test]
fn destructors_may_use_associations_and_weak_handles() {
    static BUSY: AssociationKey<Busy> = AssociationKey::new();
    struct Busy(Weak<Child>, Arc<Log>);
    impl Drop for Busy {
        fn drop(&mut self) {
            assert!(self.0.upgrade().is_none());
            plain_object().set_associated(&ATTACHED, Noisy("nested", self.1.clone()));
        }
    }
    let (object, log) =
        child(|this| _ = this.set_associated(&BUSY, Busy(Weak::to(this), this.own.1.clone())));
    drop(object);
    assert_eq!(log.take().iter().filter(|entry| *entry == "nested").count(), 2);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_panic_in_one_step_of_teardown_skips_no_other() {
    let (object, log) = child(|_| panic!("last words"));
    object.set_associated(&ATTACHED, Noisy("association", log.clone()));
    assert_eq!(panic_message(|| drop(object)), "last words");
    assert_eq!(log.take(), [&["child dealloc"][..], &DROPS, &["association"]].concat());
}

#[test]
fn built_state_is_out_of_reach_once_dropped() {
    static KEY: Mutex<Option<minobjc::StateKey<String>>> = Mutex::new(None);
    let mut builder = ClassBuilder::new(&unique("Sinking"), Class::of::<Child>());
    *KEY.lock().unwrap() = Some(builder.state("text", || "alive".to_owned()));
    let log = Arc::new(Log::new());
    let peek =
        |this: &Child| this.own.1.push(format!("{:?}", KEY.lock().unwrap().unwrap().try_get(this)));
    drop(builder.build().unwrap().instantiate(Child::new(&log, Some(peek)).unwrap()));
    assert_has(log.take().join("\n"), &["child dealloc", "Some(\"alive\")", "child drop", "None"]);
}

#[test]
fn associations_are_replaced_removed_and_kept_apart() {
    static OTHER: AssociationKey<Noisy> = AssociationKey::new();
    let log = Arc::new(Log::new());
    for object in [plain_object(), Tagged::new(-77).upcast(), Obj::retain(&**Class::of::<Parent>())]
    {
        assert!(object.set_associated(&ATTACHED, Noisy("first", log.clone())).is_none());
        assert_eq!(
            object.set_associated(&ATTACHED, Noisy("second", log.clone())).unwrap().0,
            "first"
        );
        assert!(
            object.associated(&OTHER).is_none() && plain_object().associated(&ATTACHED).is_none()
        );
        assert_eq!(object.associated(&ATTACHED).unwrap().0, "second");
        object.remove_associated(&ATTACHED);
        assert_eq!(log.take(), ["first", "second"]);
    }
}

#[test]
fn classes_and_tagged_values_need_no_counts() {
    for object in [Tagged::new(0.5).upcast(), Obj::retain(Class::of::<Parent>()).upcast::<Object>()]
    {
        let (weak, description) = (object.downgrade().clone(), object.clone().description());
        drop(object);
        assert_eq!(weak.upgrade().unwrap().description(), description);
    }
    assert!(Weak::<Object>::new().upgrade().is_none());
}

#[test]
fn over_aligned_and_zero_sized_state() {
    #[derive(Debug, PartialEq)]
    #[repr(align(4096))]
    struct Page(u8);
    struct Token;
    static DROPPED: AtomicBool = AtomicBool::new(false);
    impl Drop for Token {
        fn drop(&mut self) {
            DROPPED.store(true, Ordering::Relaxed);
        }
    }
    #[class]
    struct Empty {
        _token: Token,
    }
    #[class(extends = Empty)]
    struct Aligned {
        page: Page,
    }
    let state = || init!(init!(Empty { _token: Token }), Aligned { page: Page(7) });
    let mut builder = ClassBuilder::new(&unique("Aligned"), Class::of::<Aligned>());
    let (nothing, page) = (builder.state("nothing", || ()), builder.state("page", || Page(8)));
    let (direct, built) =
        (Obj::new(state()), builder.build().unwrap().instantiate(state()).unwrap());
    for (page, value) in [(&direct.page, 7), (&built.page, 7), (page.get(&built), 8)] {
        assert_eq!(
            (std::hint::black_box(std::ptr::from_ref(page).addr()) % 4096, page),
            (0, &Page(value))
        );
    }
    assert_eq!(
        (nothing.try_get(&built), Class::of::<Empty>().instance_size()),
        (Some(&()), size_of::<usize>())
    );
    let weak = direct.downgrade();
    drop(direct);
    assert!(DROPPED.load(Ordering::Relaxed) && weak.upgrade().is_none());
    // Zero-sized state is still state: an object without it must not become one.
    assert!(plain_object().set_class(Class::of::<Empty>()).is_err());
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn an_upgrade_that_races_the_last_release_gives_a_live_object_or_nothing() {
    #[class]
    struct Raced {
        alive: Box<AtomicBool>,
    }
    impl Drop for Raced {
        fn drop(&mut self) {
            assert!(self.alive.swap(false, Ordering::SeqCst));
        }
    }
    let objects: Vec<_> =
        (0..20_000).map(|_| Obj::new(init!(Raced { alive: Box::new(true.into()) }))).collect();
    let (weaks, start): (Vec<_>, _) =
        (objects.iter().map(Obj::downgrade).collect(), Barrier::new(2));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            start.wait();
            // It stays on each object until that is gone, so it keeps pace with the releases.
            for weak in &weaks {
                for object in std::iter::from_fn(|| weak.upgrade()).take(50) {
                    assert!(object.alive.load(Ordering::SeqCst));
                }
            }
        });
        start.wait();
        objects.into_iter().for_each(|object| _ = [object.clone(), object.clone(), object]);
    });
    assert!(weaks.iter().all(|weak| weak.upgrade().is_none()));
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn an_object_can_be_dropped_as_its_thread_exits() {
    thread_local!(static HELD: Mutex<Option<Obj<Child>>> = const { Mutex::new(None) });
    let (object, log) = child(|this| _ = this.description());
    std::thread::spawn(|| HELD.with(|held| *held.lock().unwrap() = Some(object))).join().unwrap();
    assert_eq!(log.take()[2..], DROPS);
}

#[test]
fn state_that_its_drop_moves_away_is_not_taken_for_an_object() {
    #[class]
    struct Moved {
        word: u64,
    }
    #[methods]
    impl Moved {
        fn word(&self) -> u64 {
            self.word
        }
    }
    impl Drop for Moved {
        fn drop(&mut self) {
            replace_with::replace_with_or_abort(self, |this| {
                // Where the counts would be, there is now this.
                #[repr(C)]
                struct Elsewhere([usize; 2], Moved);
                let moved = Box::new(Elsewhere([8, 1], this));
                let (weak, strong) = (Weak::to(&moved.1), Obj::try_retain(&moved.1));
                moved.1.set_associated(&ATTACHED, Noisy("moved", Arc::default()));
                moved.1.remove_associated(&ATTACHED);
                assert!(strong.is_none() && moved.1.set_class(Class::of::<Moved>()).is_err());
                assert_eq!(
                    (std::hint::black_box(&moved).0, moved.1.word(), moved.1.class().name()),
                    ([8, 1], 7, "Moved")
                );
                assert!(weak.upgrade().is_none());
                moved.1
            });
        }
    }
    drop(Obj::new(init!(Moved { word: 7 })));
}

#[test]
fn a_value_that_only_a_drop_attaches_is_released() {
    #[class]
    struct Attaching {
        log: Arc<Log>,
    }
    impl Drop for Attaching {
        fn drop(&mut self) {
            self.set_associated(&ATTACHED, Noisy("late", self.log.clone()));
        }
    }
    let log = Arc::new(Log::new());
    drop(Obj::new(init!(Attaching { log: log.clone() })));
    assert_eq!(log.take(), ["late"]);
}
