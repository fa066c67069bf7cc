//! A class's raw words, read as objc4 lays them out for this target.

use minobjc_runtime::cache::SIGNED;

use crate::{answering, raw, selectors};

#[test]
fn the_buckets_word_and_the_mask_are_where_objc4_has_them() {
    let sels = selectors(3000);
    let class = answering(&sels, 0);
    let object = raw::instance(class);
    let words = std::ptr::from_ref(class).cast::<usize>();
    let is_aarch64 = cfg!(target_arch = "aarch64");
    let mut masks = Vec::new();
    for (index, &sel) in sels.iter().enumerate() {
        assert_eq!(raw::send(object, sel), index % 64);
        let word = unsafe { words.add(2).read() } as u64;
        let (table, mask) = if cfg!(target_pointer_width = "32") {
            (word & 0xffff_fff0, 0xffff >> (word & 0xf))
        } else if is_aarch64 {
            (word & 0xffff_ffff_ffff, word >> 48)
        } else {
            (word, unsafe { words.add(3).cast::<u32>().read() }.into())
        };
        let (table, mask) = (table as usize, mask as usize);
        if masks.last() == Some(&mask) {
            continue;
        }
        masks.push(mask);
        assert_eq!(mask, class.snapshot().mask);

        let first = std::ptr::with_exposed_provenance::<[usize; 2]>(table);
        let buckets = unsafe { std::slice::from_raw_parts(first, mask + 1) };
        let [sel_at, imp_at] = if is_aarch64 { [1, 0] } else { [0, 1] };
        let bucket = buckets.iter().find(|bucket| bucket[sel_at] == sel.address()).unwrap();
        let unsigned = if SIGNED { usize::MAX >> 16 } else { usize::MAX };
        assert_eq!(
            (bucket[imp_at] ^ class.address()) & unsigned,
            raw::returning(index % 64) as usize
        );
        assert!(is_aarch64 || buckets[mask] == [1, table], "the end marker");
    }
    assert!(masks.ends_with(&[3, 7, 15, 31, 63, 127, 255, 511, 1023, 2047]), "{masks:?}");
}

#[test]
fn an_empty_cache_has_no_mask_and_a_flushed_one_keeps_its_own() {
    let sels = selectors(40);
    let class = answering(&sels, 0);
    assert_eq!(class.snapshot().mask, 0);
    sels.iter().for_each(|&sel| _ = raw::send(raw::instance(class), sel));
    class.flush_caches();
    assert_eq!((class.snapshot().mask, class.snapshot().occupied), (31, 0));
    assert!(sels.iter().all(|&sel| minobjc_msgsend::first_probe(class, sel).is_none()));
}

#[test]
fn the_largest_table_works() {
    let sels = selectors(40_000);
    let class = answering(&sels, 0);
    class.prebuild_cache().unwrap();
    assert_eq!(class.snapshot().mask, 0xffff);
    for (index, &sel) in sels.iter().enumerate() {
        let cached = minobjc_msgsend::minobjc_cache_getImp(class, sel).unwrap();
        assert_eq!(cached as usize, raw::returning(index % 64) as usize);
    }
}
