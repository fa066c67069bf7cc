//! What the models share.

/// The runtime's macro has assembly for a debug build, which loom could not see.
macro_rules! load {
    ($place:expr, $word:expr, $order:ident $(, $type:ty)?) => {
        $place = $word.load(loom::sync::atomic::Ordering::$order)
    };
}
