//! Parks a thread at each instruction of each recorded range, and frees its table under it.
//!
//! A breakpoint instruction stops the thread, so this works under qemu too. Freed tables are
//! protected: a thread that resumes into one crashes the test.

use std::ffi::{c_int, c_void};
use std::mem::transmute;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};
use std::thread;

use minobjc::collector::{Postponed, stats};
use minobjc::{Obj, class, init, methods};
use minobjc_msgsend::{self as msgsend, Super};
use minobjc_runtime::{Class, Id, Imp, Sel, messengers};

use crate::common::programs::{binutil, has_tool, own_instructions, skip};
use crate::common::{isolated, raw};
use crate::{collect_all, collect_until, imp, set_handler};

const X86: bool = cfg!(target_arch = "x86_64");

/// Where the thread waits.
#[derive(Clone, Copy, Debug)]
struct Parking {
    trap_on_alternate: bool,
    /// In a second handler on top of the first, and whether that asks for the alternate stack.
    nested: Option<bool>,
    /// In a system call, where `/proc` shows it; or running, so that it must be signalled.
    asleep: bool,
}

static BREAKPOINT: AtomicUsize = AtomicUsize::new(0);
static ORIGINAL: AtomicU32 = AtomicU32::new(0);
static NESTED: AtomicBool = AtomicBool::new(false);
static ASLEEP: AtomicBool = AtomicBool::new(false);
/// The register that points into the table, as it was at the breakpoint.
static TABLE_REGISTER: AtomicUsize = AtomicUsize::new(0);
static PARKED: AtomicU32 = AtomicU32::new(0);

fn write_code(address: usize, word: u32) {
    unsafe extern "C" {
        fn __clear_cache(start: usize, end: usize);
    }
    unsafe {
        (address as *mut u32).write_unaligned(word);
        __clear_cache(address, address + 4);
    }
}

fn set_breakpoint(address: usize) {
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let all = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
    assert_eq!(
        unsafe { libc::mprotect((address - address % page) as *mut _, address % page + 4, all) },
        0
    );
    let original = unsafe { (address as *const u32).read_unaligned() };
    BREAKPOINT.store(address, SeqCst);
    ORIGINAL.store(original, SeqCst);
    write_code(address, if X86 { original & !0xff | 0xcc } else { 0xd420_0000 });
}

fn clear_breakpoint() {
    write_code(BREAKPOINT.load(SeqCst), ORIGINAL.load(SeqCst));
}

extern "C" fn on_trap(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext };
    #[cfg(target_arch = "x86_64")]
    {
        // The frame now says that the thread was interrupted just before this instruction.
        registers.gregs[libc::REG_RIP as usize] -= 1;
        TABLE_REGISTER.store(registers.gregs[libc::REG_R11 as usize] as usize, SeqCst);
    }
    #[cfg(target_arch = "aarch64")]
    TABLE_REGISTER.store(registers.regs[10] as usize % (1 << 48), SeqCst);
    clear_breakpoint();
    if NESTED.load(SeqCst) {
        unsafe { libc::raise(libc::SIGUSR1) };
    } else {
        park(signal, info, context);
    }
}

extern "C" fn park(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    PARKED.store(1, SeqCst);
    while PARKED.load(SeqCst) == 1 {
        if ASLEEP.load(SeqCst) {
            unsafe { libc::syscall(libc::SYS_futex, PARKED.as_ptr(), libc::FUTEX_WAIT, 1, 0) };
        }
    }
}

/// Gives this thread room for three signal frames. With fewer, Rust's own alternate stack serves.
fn enlarge_alternate_stack() {
    thread_local!(static STACK: Vec<u8> = vec![0; 64 << 10]);
    let stack = STACK.with(|stack| libc::stack_t {
        ss_sp: stack.as_ptr() as *mut _,
        ss_flags: 0,
        ss_size: stack.len(),
    });
    assert_eq!(unsafe { libc::sigaltstack(&stack, std::ptr::null_mut()) }, 0);
}

/// Runs `send` with a breakpoint at `address`. If it stops there, retires the table of `class`,
/// collects and resumes it. Returns `None` if it did not stop, or else whether it held the table.
fn park_at(
    address: usize,
    parking: Parking,
    class: &'static Class,
    send: impl FnOnce() + Send,
) -> Option<bool> {
    let on_stack = |alternate| if alternate { libc::SA_ONSTACK } else { 0 };
    set_handler(libc::SIGTRAP, on_trap, on_stack(parking.trap_on_alternate));
    set_handler(libc::SIGUSR1, park, on_stack(parking.nested == Some(true)));
    NESTED.store(parking.nested.is_some(), SeqCst);
    ASLEEP.store(parking.asleep, SeqCst);
    collect_all();
    let table = raw::buckets(class)..raw::buckets(class) + 16 * (class.snapshot().mask + 1);
    set_breakpoint(address);

    let held = thread::scope(|scope| {
        let sender = scope.spawn(|| {
            if parking.trap_on_alternate && parking.nested.is_some() {
                enlarge_alternate_stack();
            }
            send();
        });
        while PARKED.load(SeqCst) == 0 {
            if sender.is_finished() {
                clear_breakpoint();
                return None;
            }
            thread::yield_now();
        }
        let before = stats().postponed(Postponed::InLookup);
        class.flush_caches();
        let seen = collect_until(|stats| {
            stats.waiting_bytes == 0 || stats.postponed(Postponed::InLookup) > before
        });
        PARKED.store(0, SeqCst);
        unsafe { libc::syscall(libc::SYS_futex, PARKED.as_ptr(), libc::FUTEX_WAKE, 1) };
        sender.join().unwrap();
        let held = table.contains(&TABLE_REGISTER.load(SeqCst));
        assert!(
            seen.waiting_bytes > 0 || !held,
            "freed under a thread at {address:#x}, {parking:?}"
        );
        Some(held)
    });
    collect_all();
    held
}

fn parkings() -> Vec<Parking> {
    let places = [
        (false, None),
        (true, None),
        (false, Some(false)),
        (false, Some(true)),
        (true, Some(true)),
    ];
    let both = |(trap_on_alternate, nested)| {
        [false, true].map(|asleep| Parking { trap_on_alternate, nested, asleep })
    };
    places.into_iter().flat_map(both).collect()
}

/// How a routine is called.
#[derive(Clone, Copy)]
enum Shape {
    Send,
    Super { above: bool },
    Lookup,
    GetImp,
}

fn routines() -> Vec<(Imp, Shape, bool)> {
    let (plain, above) = (Shape::Super { above: false }, Shape::Super { above: true });
    vec![
        (msgsend::minobjc_msgSend, Shape::Send, false),
        (msgsend::minobjc_msgSendSuper, plain, false),
        (msgsend::minobjc_msgSendSuper2, above, false),
        (imp!(msgsend::minobjc_msgLookup), Shape::Lookup, false),
        (imp!(msgsend::minobjc_cache_getImp), Shape::GetImp, false),
        (imp!(raw::send_from_site), Shape::Send, false),
        #[cfg(target_arch = "x86_64")]
        (msgsend::minobjc_msgSend_fpret, Shape::Send, false),
        #[cfg(target_arch = "x86_64")]
        (msgsend::minobjc_msgSend_fp2ret, Shape::Send, false),
        #[cfg(target_arch = "x86_64")]
        (msgsend::minobjc_msgSend_stret, Shape::Send, true),
        #[cfg(target_arch = "x86_64")]
        (msgsend::minobjc_msgSendSuper_stret, plain, true),
        #[cfg(target_arch = "x86_64")]
        (msgsend::minobjc_msgSendSuper2_stret, above, true),
    ]
}

/// Sends `sel`, whose method returns `expected`, through one routine.
fn call(
    (routine, shape, stret): (Imp, Shape, bool),
    [class, subclass]: [&'static Class; 2],
    sel: Sel,
    expected: usize,
) {
    let object = raw::instance(class);
    let target = Super {
        receiver: Some(object),
        class: if matches!(shape, Shape::Super { above: true }) { subclass } else { class },
    };
    let receiver = match shape {
        Shape::Super { .. } => &raw const target as usize,
        Shape::GetImp => class.address(),
        _ => object.address(),
    };
    // A method that returns in `rax` ignores the shift of its arguments, so it serves for stret too.
    let arguments = if stret { [0, receiver, sel.address()] } else { [receiver, sel.address(), 0] };
    let result =
        if routine as usize == raw::send_from_site as *const () as usize {
            raw::send_from_site(object, sel)
        } else {
            (unsafe {
                transmute::<Imp, extern "C-unwind" fn(usize, usize, usize) -> usize>(routine)
            })(arguments[0], arguments[1], arguments[2])
        };
    match shape {
        Shape::GetImp if expected >= 5 => assert_eq!(result, 0),
        Shape::GetImp | Shape::Lookup => assert_eq!(result, raw::returning(expected) as usize),
        _ => assert_eq!(result, expected),
    }
}

/// A class whose table of eight holds the first five of `sels`, and a subclass.
fn crowded(sels: &[Sel]) -> [&'static Class; 2] {
    let methods: Vec<_> =
        sels.iter().enumerate().map(|(index, &sel)| (sel, raw::returning(index))).collect();
    let class = raw::class(None, &methods);
    let object: Id = raw::instance(class);
    for &sel in sels.iter().cycle().take_while(|_| class.snapshot().mask < 7) {
        raw::send(object, sel);
    }
    class.flush_caches();
    sels[..5].iter().for_each(|&sel| _ = raw::send(object, sel));
    [class, raw::class(Some(class), &[])]
}

/// The first range at or after `function`.
fn range_in(function: usize) -> Range<usize> {
    messengers::get().lookup_ranges.iter().find(|range| range.start >= function).unwrap().clone()
}

#[test]
fn a_thread_parked_at_any_instruction_resumes_into_the_right_method() {
    if !has_tool(&binutil("objdump")) {
        return;
    }
    isolated(&[], || {
        minobjc_runtime::cache::protect_freed_tables();
        msgsend::install();
        // Five that collide and wrap, one that misses after them, and one that misses at once.
        let mut sels: Vec<_> = raw::colliding(if X86 { 4 } else { 1 }, 7).take(6).collect();
        sels.extend(raw::colliding(2, 7).take(1));

        let (mut parked, mut held) = (0, 0);
        for routine in routines() {
            for (address, text) in own_instructions(range_in(routine.0 as usize)) {
                let attempt = |index: usize, parking| {
                    let classes = crowded(&sels);
                    park_at(address, parking, classes[0], || {
                        call(routine, classes, sels[index], index)
                    })
                };
                let Some(index) =
                    (0..sels.len()).rfind(|&index| attempt(index, parkings()[0]).is_some())
                else {
                    panic!("no send reaches {address:#x}: {text}");
                };
                for parking in parkings() {
                    held += usize::from(attempt(index, parking).unwrap());
                    parked += 1;
                }
            }
        }
        println!("parked {parked} times, {held} of them with a pointer into the table");
        assert!(held > parked * 9 / 10);

        // No messenger was left out.
        let ranges = &messengers::get().lookup_ranges;
        let messengers = range_in(imp!(msgsend::minobjc_msgSend) as usize).start
            ..imp!(msgsend::minobjc_msgForward) as usize;
        assert_eq!(
            ranges.iter().filter(|range| messengers.contains(&range.start)).count(),
            routines().len() - 1
        );
    });
}

#[class]
struct Sited;

#[methods]
impl Sited {
    fn answer(&self) -> usize {
        42
    }
}

#[test]
fn so_does_one_parked_in_a_safe_send() {
    if cfg!(debug_assertions) {
        return skip("safe sends probe at the call site only in release builds");
    }
    if !has_tool(&binutil("objdump")) {
        return;
    }
    isolated(&[], || {
        #[inline(never)]
        fn site(object: &Sited) {
            // `object.answer()` would become a direct call, with no probe to stop in.
            assert_eq!(object.send(Sited::ANSWER, ()), 42);
        }
        minobjc_runtime::cache::protect_freed_tables();
        let object = Obj::new(init!(Sited {}));
        let class = minobjc_runtime::foreign::class_named("Sited").unwrap();
        for (address, _) in own_instructions(range_in(site as *const () as usize)) {
            for parking in parkings() {
                site(&object);
                assert_eq!(park_at(address, parking, class, || site(&object)), Some(true));
            }
        }
    });
}

/// Makes every read of a page of this stack frame wait for a while, as if it were swapped out.
fn with_a_slow_page(faults: c_int, body: impl FnOnce()) {
    const UFFDIO_API: libc::c_ulong = 0xc018_aa3f;
    const UFFDIO_REGISTER: libc::c_ulong = 0xc020_aa00;
    let mut room = [0_u8; 3 * 4096];
    let page = std::hint::black_box(&mut room).as_ptr().addr().next_multiple_of(4096);
    unsafe {
        assert_eq!(libc::madvise(page as *mut _, 4096, libc::MADV_DONTNEED), 0);
        assert_eq!(libc::ioctl(faults, UFFDIO_API, &mut [0xaa_usize, 0, 0]), 0);
        assert_eq!(libc::ioctl(faults, UFFDIO_REGISTER, &mut [page, 4096, 1, 0]), 0);
    }
    thread::spawn(move || {
        thread::sleep(std::time::Duration::from_millis(500));
        unsafe { libc::close(faults) };
    });
    body();
    std::hint::black_box(&room);
}

#[test]
fn a_handler_that_sleeps_on_its_spare_stack_is_not_searched_from_there() {
    isolated(&[], || {
        let faults = unsafe { libc::syscall(libc::SYS_userfaultfd, 0) } as c_int;
        if faults < 0 || !X86 {
            return skip("this needs userfaultfd, and x86_64's small alternate stack");
        }
        minobjc_runtime::cache::protect_freed_tables();
        let sels: Vec<_> = raw::colliding(0, 7).take(5).collect();
        let classes = crowded(&sels);
        let parking = Parking { trap_on_alternate: true, nested: None, asleep: false };
        let send = || with_a_slow_page(faults, || call(routines()[0], classes, sels[0], 0));
        assert_eq!(
            park_at(range_in(routines()[0].0 as usize).start, parking, classes[0], send),
            Some(true)
        );
    });
}

#[test]
fn a_thread_that_is_alone_finds_the_lookup_that_its_own_handler_has_interrupted() {
    static CLASS: std::sync::OnceLock<&Class> = std::sync::OnceLock::new();
    static KEPT: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn flush(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
        CLASS.get().unwrap().flush_caches();
        KEPT.store(minobjc::collector::collect().waiting_bytes, SeqCst);
    }
    isolated(&[], || {
        minobjc_runtime::cache::protect_freed_tables();
        let sels: Vec<_> = raw::colliding(0, 7).take(5).collect();
        let classes = crowded(&sels);
        CLASS.set(classes[0]).unwrap();
        for flags in [0, libc::SA_ONSTACK] {
            crate::in_child(|| {
                enlarge_alternate_stack();
                set_handler(libc::SIGTRAP, on_trap, 0);
                set_handler(libc::SIGUSR1, flush, flags);
                NESTED.store(true, SeqCst);
                collect_all();
                set_breakpoint(range_in(routines()[0].0 as usize).start);
                call(routines()[0], classes, sels[0], 0);
                assert!(KEPT.load(SeqCst) > 0);
            });
        }
    });
}
