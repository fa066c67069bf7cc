//! The life of objects: allocation, counts, pools, weak references, associations and locks.

pub mod arc;
pub mod associated;
pub mod pool;
pub mod sync;
pub mod weak;
