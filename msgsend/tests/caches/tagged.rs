//! Tagged pointers at either width.

use minobjc_runtime::Id;

use crate::raw;

#[test]
fn every_32_bit_value_comes_back_and_has_one_pointer() {
    let edges = (0..32).flat_map(|bit| [1 << bit, (1 << bit) - 1, !(1 << bit), u32::MAX << bit]);
    let scattered = (0..5000_u32).map(|index| index.wrapping_mul(0x9e37_79b9));
    let others = [u32::MAX, char::MAX.into(), 0.1_f32.to_bits(), f32::NAN.to_bits()];
    let values: Vec<_> = edges.chain(scattered).chain(others).map(|value| value as usize).collect();
    for tag in [0, 7] {
        let objects: Vec<_> = values.iter().map(|&value| Id::tagged(tag, value)).collect();
        for (&value, object) in values.iter().zip(objects) {
            assert!(object.is_tagged());
            assert_eq!((object.tagged_value(), object), (value, Id::tagged(tag, value)));
            assert_ne!(object, Id::tagged(3, value));
        }
    }
}

#[test]
fn a_tag_chooses_the_class_and_no_object_in_memory_has_one() {
    let sel = raw::sel("tagged");
    let classes = [5, 6].map(|tag| raw::class(None, &[(sel, raw::returning(tag))]));
    for (tag, class) in (5..).zip(classes) {
        unsafe { minobjc_runtime::object::tagged::register(tag, class) };
        assert_eq!(raw::send(Id::tagged(tag, 0x1234_5679), sel), tag);
        assert!(!raw::instance(class).is_tagged() && !class.as_id().is_tagged());
    }
}
