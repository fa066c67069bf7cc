//! The pages whose examples need serde. They are run here, so that minobjc's examples do not build it.

#[cfg(doctest)]
#[doc = include_str!("../docs/recipes.md")]
struct Recipes;

#[cfg(doctest)]
#[doc = include_str!("../docs/saving.md")]
struct Saving;
