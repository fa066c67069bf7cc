//! The probe and the cache's growth, against a plain model.

use minobjc_msgsend::{first_probe, look_up, minobjc_cache_getImp};
use minobjc_runtime::{Class, Id, Sel};
use proptest::prelude::*;

use crate::common::{assert_has, isolated, panic_message, raw, runner, unique};

/// Every target but aarch64 has x86_64's tables.
const X86: bool = !cfg!(target_arch = "aarch64");

/// A cache, written from the design's table and sharing no code with the real one.
struct Model {
    policy: &'static str,
    slots: Vec<Option<Sel>>,
    occupied: usize,
}

impl Model {
    fn home(&self, sel: Sel) -> usize {
        let address = sel.address();
        (if X86 { address } else { address ^ (address >> 7) }) % self.slots.len()
    }

    /// The slots that a probe tries. On x86_64 the last is the marker's.
    fn path(&self, sel: Sel) -> impl Iterator<Item = usize> + use<> {
        let size = self.slots.len();
        let home = if size == 0 { 0 } else { self.home(sel) };
        let slots =
            (0..size).map(move |step| if X86 { home + step } else { home + size - step } % size);
        slots.filter(move |&slot| !X86 || slot != size - 1)
    }

    fn find(&self, sel: Sel) -> Option<usize> {
        self.path(sel)
            .take_while(|&slot| self.slots[slot].is_some())
            .find(|&slot| self.slots[slot] == Some(sel))
    }

    fn place(&mut self, sel: Sel) {
        let slot = self.path(sel).find(|&slot| self.slots[slot].is_none()).unwrap();
        self.slots[slot] = Some(sel);
        self.occupied += 1;
    }

    fn send(&mut self, sel: Sel) {
        if self.find(sel).is_some() {
            return;
        }
        let (size, wanted) = (self.slots.len(), self.occupied + 1);
        let (first, fits) = match self.policy {
            "objc4" if X86 => (4, 4 * (wanted + 1) <= 3 * size),
            "objc4" => (2, 8 * wanted <= 7 * size || size <= 8 && wanted <= size),
            _ => (4, 4 * wanted <= 3 * size),
        };
        if !fits {
            let old =
                std::mem::replace(&mut self.slots, vec![None; (2 * size).clamp(first, 65_536)]);
            self.occupied = 0;
            if self.policy == "keep" && size < 65_536 {
                old.into_iter().flatten().for_each(|sel| self.place(sel));
            }
        }
        self.place(sel);
    }

    /// Compares every way of reading the real cache with the model.
    fn check(&self, class: &'static Class, sels: &[Sel]) {
        let snapshot = class.snapshot();
        assert_eq!(
            (snapshot.mask, snapshot.occupied),
            (self.slots.len().saturating_sub(1), self.occupied)
        );
        let filled =
            self.slots.iter().enumerate().filter_map(|(slot, sel)| Some((slot, (*sel)?.name())));
        assert!(filled.eq(snapshot.entries.iter().map(|entry| (entry.slot, entry.selector))));
        for (index, &sel) in sels.iter().enumerate() {
            let (slot, imp) = (self.find(sel), raw::returning(index % 64) as usize);
            assert_eq!(minobjc_cache_getImp(class, sel).map(|imp| imp as usize), slot.map(|_| imp));
            assert_eq!(
                first_probe(class, sel).map(|imp| imp as usize),
                slot.filter(|&slot| slot == self.home(sel)).map(|_| imp)
            );
        }
    }
}

fn answering(sels: &[Sel]) -> (&'static Class, Id) {
    let methods: Vec<_> =
        sels.iter().enumerate().map(|(index, &sel)| (sel, raw::returning(index % 64))).collect();
    let class = raw::class(None, &methods);
    (class, raw::instance(class))
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn random_sends_match_the_model_under_each_policy() {
    for policy in ["objc4", "legacy", "keep"] {
        isolated(&[("MINOBJC_CACHE", policy)], || {
            // Most start at either end of a table, so that they collide and wrap.
            let mut sels: Vec<_> = [0, 1, 14, 30]
                .into_iter()
                .flat_map(|home| raw::colliding(home, 31).take(7))
                .collect();
            sels.extend((0..12).map(|_| raw::sel(&unique("spread"))));
            let seen = std::cell::Cell::new((false, false));
            let steps = prop::collection::vec(prop::option::weighted(0.97, 0..sels.len()), 0..80);
            let result = runner(60).run(&steps, |steps| {
                let (class, object) = answering(&sels);
                let mut model = Model { policy, slots: Vec::new(), occupied: 0 };
                for (turn, step) in steps.into_iter().enumerate() {
                    let Some(index) = step else {
                        class.flush_caches();
                        model.slots.fill(None);
                        model.occupied = 0;
                        continue;
                    };
                    let sel = sels[index];
                    match turn % 4 {
                        0 => assert_eq!(raw::send(object, sel), index),
                        1 => assert_eq!(raw::send_from_site(object, sel), index),
                        #[cfg(not(minobjc_portable))]
                        2 => assert_eq!(
                            unsafe { minobjc_msgsend::minobjc_msgLookup(Some(object), sel) }
                                as usize,
                            raw::returning(index) as usize
                        ),
                        _ => {
                            assert_eq!(look_up(class, sel) as usize, raw::returning(index) as usize)
                        }
                    }
                    model.send(sel);
                    model.check(class, &sels);
                    let (slot, home) = (model.find(sel).unwrap(), model.home(sel));
                    let (wrapped, full) = seen.get();
                    seen.set((
                        wrapped || if X86 { slot < home } else { slot > home },
                        full || model.occupied + usize::from(X86) == model.slots.len(),
                    ));
                }
                Ok(())
            });
            result.unwrap();
            assert_eq!(
                seen.get(),
                (true, X86 != (policy == "objc4")),
                "which of wrapping and full tables came up"
            );
        });
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn more_selectors_than_the_largest_table_holds() {
    for policy in ["objc4", "keep"] {
        isolated(&[("MINOBJC_CACHE", policy)], || {
            let sels: Vec<_> = (0..70_000).map(|index| raw::sel(&format!("s{index}"))).collect();
            let (class, object) = answering(&sels);
            let mut model = Model { policy, slots: Vec::new(), occupied: 0 };
            let mut emptied_at_maximum = false;
            for (index, &sel) in sels.iter().enumerate().chain(sels.iter().enumerate()) {
                assert_eq!(raw::send(object, sel), index % 64);
                let before = (model.slots.len(), model.occupied);
                model.send(sel);
                emptied_at_maximum |= before.0 == 65_536 && model.occupied < before.1;
            }
            model.check(class, &sels);
            assert!(emptied_at_maximum);
            assert_has(
                class.prebuild_cache().unwrap_err(),
                &["70000 methods of Raw", "do not fit"],
            );
        });
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_probe_ends_in_a_corrupt_table_and_the_class_is_named() {
    let sels = [raw::sel("first"), raw::sel("second")];
    let (class, object) = answering(&sels);
    raw::send(object, sels[0]);
    let words = 2 * (class.snapshot().mask + 1);
    unsafe { std::slice::from_raw_parts_mut(raw::buckets(class) as *mut usize, words) }
        .fill(0xbad0);

    assert!(minobjc_cache_getImp(class, sels[1]).is_none());
    assert_has(
        panic_message(|| raw::send(object, sels[1])),
        &["cache of", class.name(), "is corrupt"],
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn selectors_interned_together_do_not_collide() {
    isolated(&[], || {
        for count in [2, 5, 11, 23, 47] {
            let sels: Vec<_> =
                (0..count).map(|length| raw::sel(&unique(&"x".repeat(3 * length + 1)))).collect();
            let (class, _) = answering(&sels);
            class.prebuild_cache().unwrap();
            let snapshot = class.snapshot();
            assert_eq!(snapshot.occupied, count);
            assert!(snapshot.entries.iter().all(|entry| entry.distance == 0), "{snapshot}");
        }
    });
}
