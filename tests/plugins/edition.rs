//! A plug-in that is built in several editions. Odd ones differ in a field's type, in a signature and
//! in their set of methods, and the later ones in the crate `gauges`.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use common as _;
use gauges::Gauge;
use minobjc::{Convert, Init, Obj, Value, category, class, init, methods};
use serde::{Deserialize, Serialize};
use toolbox::Tool;

const EDITION: u32 = 0; // edited

#[cfg(odd)]
type Payload = [u32; 8];
#[cfg(not(odd))]
type Payload = Box<u32>;

/// It has one `TypeId` in every edition.
struct Own(Payload);

impl Own {
    fn new() -> Self {
        #[cfg(odd)]
        return Self([EDITION; 8]);
        #[cfg(not(odd))]
        return Self(Box::new(EDITION));
    }

    fn edition(&self) -> u32 {
        #[cfg(odd)]
        return self.0[7];
        #[cfg(not(odd))]
        return *self.0;
    }
}

impl Default for Own {
    fn default() -> Self {
        Self::new()
    }
}

impl Convert for Own {
    fn to_value(&self) -> Option<Value> {
        Some(self.edition().into())
    }

    fn from_value(_: &Value) -> Option<Self> {
        Some(Self::new())
    }
}

// A name that is given has a better claim than the struct's own.
#[cfg_attr(odd, class(name = "Saw"))]
#[cfg_attr(not(odd), class)]
#[derive(Default, Serialize, Deserialize)]
struct Saw {
    #[serde(skip)]
    own: Own,
    #[property]
    cuts: minobjc::AtomicValue<u32>,
}

#[methods]
impl Saw {
    fn edition(&self) -> u32 {
        assert_eq!(self.own.edition(), EDITION);
        EDITION
    }

    fn calls(&self) -> u32 {
        plugin_calls()
    }

    fn is_mine(&self, other: Obj<minobjc::Object>) -> bool {
        other.downcast_ref::<Self>().is_some()
    }

    /// Whether this edition's selectors with its own types are those of the methods in place.
    fn understands(&self, tool: Obj<Tool>) -> Vec<bool> {
        let own = tool.try_send(<Tool as Edits>::OWN, ()).is_ok_and(|own| own.edition() == EDITION);
        vec![own, tool.try_send(<Tool as Edits>::GAUGE, ()).is_ok()]
    }
}

#[cfg(not(odd))]
#[class(extends = Tool)]
struct Rasp;

#[cfg(not(odd))]
#[methods]
impl Rasp {
    #[init]
    fn new() -> Init<Self> {
        init!(Tool::new(), Self)
    }
}

#[cfg(not(odd))]
#[category]
impl Rooted for minobjc::Object {
    fn rooted(&self) {}
}

#[category]
impl Edits for Tool {
    fn price(&self) -> u32 {
        100 + EDITION
    }

    fn own(&self) -> Own {
        Own::new()
    }

    fn gauge(&self) -> Gauge {
        Gauge::default()
    }

    #[cfg(not(odd))]
    fn teeth(&self) -> u32 {
        100 + EDITION
    }

    #[cfg(not(odd))]
    fn extra(&self) {}

    #[cfg(odd)]
    fn extra(&self, amount: u8) -> u8 {
        amount
    }
}

/// Counts its own calls, for whoever looks it up by name.
#[unsafe(no_mangle)]
extern "C" fn plugin_calls() -> u32 {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    CALLS.fetch_add(1, Relaxed)
}
