use minobjc::class;

// Its instances would be too small for the field that `#[class]` never saw.
#[class] //~ pattern
#[meddler::add_field]
struct Grown {}
