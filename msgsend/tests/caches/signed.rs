//! A method planted in a bucket runs, unless IMPs are signed.

use minobjc_runtime::cache::{Bucket, SIGNED};
use minobjc_runtime::{Class, Sel};

use crate::{answering, raw, selectors};

const TRIALS: usize = 24;
const PLANTED: usize = 42;

/// The word that holds the IMP for `sel`, once that has been sent.
fn imp_word(class: &'static Class, sel: Sel) -> *mut usize {
    raw::send(raw::instance(class), sel);
    let slot = class.snapshot().entries[0].slot;
    (raw::buckets(class) + slot * size_of::<Bucket>() + Bucket::IMP) as *mut usize
}

/// Whether `send`, in a child process, runs the planted method. Otherwise it must crash.
fn runs_planted(send: impl FnOnce() -> usize) -> bool {
    let mut status = 0;
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            libc::close(libc::STDERR_FILENO);
            libc::_exit(send() as i32);
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert!(libc::WIFSIGNALED(status) || libc::WEXITSTATUS(status) == PLANTED as i32);
    libc::WIFEXITED(status)
}

/// Overwrites buckets with what `forge` makes for a class and a selector, and sends by each route.
fn attack(forge: impl Fn(&'static Class, Sel) -> usize) {
    const HWCAP_PACA: u64 = 1 << 30;
    let routes: [fn(&'static Class, Sel) -> usize; 3] = [
        |class, sel| raw::send(raw::instance(class), sel),
        |class, sel| raw::send_from_site(raw::instance(class), sel),
        // A subclass's miss copies the entry, and must not sign a forgery afresh.
        |class, sel| {
            let subclass = raw::class(Some(class), &[]);
            subclass.imp_for(sel);
            raw::send(raw::instance(subclass), sel)
        },
    ];
    for route in routes {
        let succeeds = |&sel: &Sel| {
            let class = answering(&[sel], 0);
            unsafe { imp_word(class, sel).write(forge(class, sel)) };
            runs_planted(|| route(class, sel))
        };
        let successes = selectors(TRIALS).into_iter().filter(succeeds).count();
        println!("{successes} of {TRIALS} forgeries ran");
        if SIGNED && unsafe { libc::getauxval(libc::AT_HWCAP) } & HWCAP_PACA != 0 {
            // A signature can be as short as 7 bits. Six of these match once in 30 million runs.
            assert!(successes < 6);
        } else {
            assert_eq!(successes, TRIALS);
        }
    }
}

#[test]
fn another_methods_address_runs_only_if_imps_are_not_signed() {
    attack(|class, _| raw::returning(PLANTED) as usize ^ class.address());
}

#[test]
fn another_classs_bucket_runs_only_if_imps_are_not_signed() {
    attack(|class, sel| {
        let donor = answering(&[sel], PLANTED);
        // The exclusive-or is no secret, so an attacker would redo it.
        let word = unsafe { imp_word(donor, sel).read() };
        word ^ donor.address() ^ class.address()
    });
}
