//! Defining classes.

use std::any::TypeId;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use once_cell::race::OnceRef;

use super::{CLASSES, Class, Constructor, Data, Hook, MethodKind, NewMethod, Note, SEALED, State};
use crate::base::error::check_name;
use crate::base::lock::{RuntimeGuard, lock};
use crate::base::{Error, permanent};
use crate::kernel::cache::{Cache, flags};
use crate::kernel::change::{Change, apply};
use crate::kernel::{Sel, messengers};
use crate::refuse;

const MAX_SLOTS: usize = 1024;

/// Who made a class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// It stands for this Rust type. Defining it again gives the same class.
    Type(&'static TypeId),
    /// Rust built it at run time.
    Built,
    /// It is one of the C interface's own, and is likewise the same class each time.
    Library(&'static TypeId),
    /// C built it at run time.
    BuiltInC,
    /// It was compiled from Objective-C.
    Compiled,
}

impl Origin {
    /// Whether the class can be disposed of, and so counts its instances.
    pub fn is_disposable(self) -> bool {
        matches!(self, Self::Built | Self::BuiltInC)
    }

    /// Whether the class's methods are C's, which safe Rust must not come upon by itself.
    pub fn is_foreign(self) -> bool {
        matches!(self, Self::Library(_) | Self::BuiltInC | Self::Compiled)
    }
}

/// Everything about a new class.
pub struct Definition<'a> {
    /// Its name.
    pub name: &'a str,
    /// The path of its Rust type, for debuggers.
    pub type_name: Option<&'static str>,
    /// What it is listed under in place of its name, which it then need not have to itself.
    pub key: Option<&'a str>,
    /// It is left out of reflection, and its instances seem to be its superclass's.
    pub is_hidden: bool,
    /// Its superclass; `None` for a root class.
    pub superclass: Option<&'static Class>,
    /// Who is making it.
    pub origin: Origin,
    /// The state that it adds.
    pub state: Option<State>,
    /// Builds all its layers, inherited ones included. Subclasses inherit it.
    pub constructor: Option<Hook>,
    /// Its instances are tagged pointers or constants, and it can have no subclass.
    pub uncounted: bool,
    /// Makes it the root of the local classes, as an instance of a subclass of this metaclass.
    pub local_under: Option<&'static Class>,
    /// Its instance methods. A later one replaces an earlier one with the same selector.
    pub methods: Vec<NewMethod>,
    /// Its class methods.
    pub class_methods: Vec<NewMethod>,
    /// The selectors of those of its instance methods, and of its class methods, that no subclass
    /// may override.
    pub sealed: [Vec<Sel>; 2],
    /// The selectors for which it adds a zeroed word before the class, to those that its superclass
    /// has. There are 1,024 at most, and a class with `storage` has none.
    pub slots: Vec<Sel>,
    /// A note that can be read with no lock.
    pub info: Option<Note>,
    /// Its notes.
    pub notes: Vec<Note>,
    /// The memory for the class and the metaclass, if a compiler has set it aside.
    pub storage: Option<[NonNull<Class>; 2]>,
    /// Is given the class before any other thread can find it, so that its methods can rely on it.
    pub announce: Option<&'a OnceRef<'static, Class>>,
}

impl<'a> Definition<'a> {
    /// A class with no state or methods.
    pub fn new(name: &'a str, superclass: Option<&'static Class>, origin: Origin) -> Self {
        Self {
            name,
            type_name: None,
            key: None,
            is_hidden: false,
            superclass,
            origin,
            state: None,
            constructor: None,
            uncounted: false,
            local_under: None,
            methods: Vec::new(),
            class_methods: Vec::new(),
            sealed: Default::default(),
            slots: Vec::new(),
            info: None,
            notes: Vec::new(),
            storage: None,
            announce: None,
        }
    }

    /// Makes the class and its metaclass, whole or not at all.
    ///
    /// # Safety
    /// Each IMP must have its selector's signature and suit instances of this class. The state must
    /// extend the superclass's, and its functions and the constructor must build and destroy just
    /// what they are said to. The storage must be writable, otherwise unused, and last as long as the class.
    #[doc(alias("objc_allocateClassPair", "realizeClass"))]
    pub unsafe fn define(mut self) -> Result<&'static Class, Error> {
        messengers::get();
        check_name("class", self.name)?;
        if let Some(state) = &self.state {
            state.check(self.name)?;
        }
        // `self` can own user closures. As a parameter it is dropped after this guard.
        let mut lock = lock();
        if let Some(&existing) = CLASSES.get(&lock).get(self.key.unwrap_or(self.name)) {
            if matches!(self.origin, Origin::Type(_) | Origin::Library(_))
                && existing.origin() == self.origin
            {
                return Ok(existing);
            }
            refuse!(Duplicate, "a class named {} already exists", self.name);
        }
        self.check_inheritance(&lock)?;
        self.check_signatures()?;

        // SAFETY: the caller vouches for the storage.
        let class = unsafe { self.write_pair(&mut lock) };
        class.state_mut(&mut lock).notes = std::mem::take(&mut self.notes);
        for (side, sels) in [class, class.metaclass()].into_iter().zip(&self.sealed) {
            sels.iter()
                .for_each(|&sel| SEALED.get_mut(&mut lock).entry(sel).or_default().push(side));
        }
        let key = self.key.map(|key| &*Box::leak(Box::new(&*key.to_owned().leak())));
        class.state_mut(&mut lock).key = key;
        // A hidden class must not be seen, even by `+initialize`.
        class.metaclass().state_mut(&mut lock).did_initialize = self.is_hidden;
        let methods = [&self.methods[..], &self.class_methods];
        let report = apply(&[Change::Define(class, methods)], &mut lock);
        if let Some(cell) = self.announce {
            cell.get_or_init(|| class);
        }
        class.list_by_name(&mut lock);
        let data = ptr::from_ref(class.data()).cast_mut();
        // SAFETY: the list holds only the data of classes that have not been freed.
        if let Some(older) = unsafe { NEWEST_CLASS.load(Ordering::Relaxed).cast::<Data>().as_ref() }
        {
            older.newer.store(data, Ordering::Relaxed);
        }
        NEWEST_CLASS.store(data.cast(), Ordering::Relaxed);
        class_defined();
        report.finish(lock);
        Ok(class)
    }

    fn check_inheritance(&self, lock: &RuntimeGuard) -> Result<(), Error> {
        let (name, Some(superclass)) = (self.name, self.superclass) else { return Ok(()) };
        superclass.check_is_usable()?;
        if superclass.flags() & flags::UNCOUNTED != 0 {
            refuse!(
                IncompatibleClass,
                "{name} cannot inherit from {superclass:?}, whose instances are not allocated"
            );
        }
        if superclass.is_local() && self.origin.is_foreign() {
            refuse!(
                IncompatibleClass,
                "C's class {name} cannot inherit from the local {superclass}"
            );
        }
        for method in &self.methods {
            let owner = || format!("-[{name} {}]", method.sel);
            superclass.check_not_sealed(method.sel, owner, lock)?;
            superclass.check_override(method, owner, lock)?;
        }
        for method in &self.class_methods {
            let owner = || format!("+[{name} {}]", method.sel);
            superclass.metaclass().check_not_sealed(method.sel, owner, lock)?;
            superclass.metaclass().check_override(method, owner, lock)?;
        }
        Ok(())
    }

    fn check_signatures(&self) -> Result<(), Error> {
        for (sign, methods) in [('-', &self.methods), ('+', &self.class_methods)] {
            let own = std::cell::LazyCell::new(|| -> foldhash::HashSet<_> {
                let own = methods.iter().filter(|method| method.kind != MethodKind::Category);
                own.map(|method| method.sel).collect()
            });
            for method in methods.iter().filter(|method| method.sel.typed().is_some()) {
                let mut others = method.sel.same_name().skip(1).filter(|other| own.contains(other));
                if let (Some(this), Some(other)) = (method.sel.typed(), others.find_map(Sel::typed))
                {
                    let (name, sel) = (self.name, method.sel);
                    refuse!(
                        WrongSignature,
                        "{sign}[{name} {sel}] is both `{}` and `{}`",
                        other.text,
                        this.text
                    );
                }
            }
        }
        Ok(())
    }

    /// Writes the class and the metaclass, and ties the loop of `isa` and `superclass`.
    ///
    /// # Safety
    /// The storage, if any, is as `define` requires.
    unsafe fn write_pair(&mut self, lock: &mut RuntimeGuard) -> &'static Class {
        let inherited = self.superclass.map_or(0, Class::slot_count);
        self.slots.truncate(MAX_SLOTS - inherited);
        let mut slots = inherited as u16..(inherited + self.slots.len()) as u16;
        let [class, meta] = match self.storage {
            None => {
                let room = usize::from(slots.end) * size_of::<usize>();
                let pair = [const { MaybeUninit::<Class>::uninit() }; 2];
                let pair = permanent::keep_after(room, pair, &permanent::CLASSES, lock);
                pair.each_mut().map(|side| NonNull::from(side).cast())
            }
            Some(storage) => {
                slots = 0..0;
                storage
            }
        };
        let name = Box::leak([self.name, "\0"].concat().into_boxed_str()).as_mut_ptr();
        let own_constructor = self.constructor.take();
        let new_data = || Data {
            name: name.into(),
            name_len: self.name.len(),
            type_name: self.type_name.map_or([0; 2], |path| [path.as_ptr().addr(), path.len()]),
            instance_class: class.as_ptr().into(),
            older: NEWEST_CLASS.load(Ordering::Relaxed).into(),
            newer: AtomicPtr::default(),
            ancestry: Default::default(),
            origin: self.origin,
            info: self.info,
            is_local: false,
            is_hidden: self.is_hidden,
            is_concrete: false.into(),
            slots: 0..0,
            slot_sels: Box::default(),
            runtime: super::this_runtime(),
            layer: AtomicPtr::default(),
            constructor: None,
            instances: AtomicUsize::new(0),
            state: Default::default(),
        };
        let [data, meta_data] = Box::leak(Box::new([new_data(), new_data()]));
        (data.slots, data.slot_sels) = (slots, std::mem::take(&mut self.slots).into());
        data.is_local = self.local_under.is_some() || self.superclass.is_some_and(Class::is_local);
        data.constructor = match own_constructor {
            Some(build) => {
                Some(Box::leak(Box::new(Constructor { build, class: class.as_ptr().into() })))
            }
            None => self.superclass.and_then(|superclass| superclass.data().constructor),
        };

        let (superclass, super_meta, root_meta) = match (self.superclass, self.local_under) {
            (Some(above), _) => {
                (above.as_ptr(), above.metaclass().as_ptr(), above.metaclass().metaclass().as_ptr())
            }
            (None, Some(root_meta)) => (ptr::null_mut(), root_meta.as_ptr(), root_meta.as_ptr()),
            (None, None) => (ptr::null_mut(), class.as_ptr(), meta.as_ptr()),
        };
        let new_class = |isa: *mut Class, superclass: *mut Class, flags, data: &Data| Class {
            isa: isa.into(),
            superclass: superclass.into(),
            cache: Cache::new(flags::DEFAULTS | flags),
            bits: ptr::from_ref(data).expose_provenance().into(),
        };
        let uncounted = if self.uncounted { flags::UNCOUNTED } else { 0 };
        // SAFETY: the storage is ours to write, and lasts as long as the class.
        let class = unsafe {
            class.write(new_class(meta.as_ptr(), superclass, uncounted, data));
            meta.write(new_class(root_meta, super_meta, flags::META | flags::UNCOUNTED, meta_data));
            class.as_ref()
        };
        class.set_layer(self.state.take());
        class
    }
}

/// For debuggers: the data of the newest class, which leads to that of all the others.
pub static NEWEST_CLASS: AtomicPtr<()> = AtomicPtr::new(ptr::null_mut());

/// For debuggers, which break here to learn of a new class.
#[inline(never)]
pub extern "C" fn class_defined() {
    std::hint::black_box(&NEWEST_CLASS);
}
