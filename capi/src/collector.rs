//! The controls of the collector, which frees the tables that method caches have outgrown.

use minobjc_runtime::collector;

use crate::base::c::Bool;

#[unsafe(no_mangle)]
pub extern "C-unwind" fn minobjc_collector_use_signals(allowed: Bool) {
    collector::use_signals(allowed != 0);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn minobjc_collector_pause(paused: Bool) {
    collector::pause(paused != 0);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn minobjc_collect() -> usize {
    crate::base::set_up();
    collector::collect().waiting_bytes
}
