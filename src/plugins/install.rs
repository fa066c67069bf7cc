//! Puts the blocks of a library that has been opened to use.

use std::collections::BTreeMap;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering;

use minobjc_runtime::Error;
use minobjc_runtime::class::MethodKind;
use minobjc_runtime::closures::overlay::{self, Effect};

use super::Reload;
use super::history::Succession;
use crate::define::index;
use crate::types::{Block, Class, ClassInfo, Source};

/// Goes on past anything that is refused, and then gives the first error. `plugin` says which addresses
/// are the plug-in's own, and what it replaces. After an error, that is put back.
pub(super) fn all(
    blocks: &[&'static Block],
    plugin: Option<(Range<usize>, &Succession)>,
) -> Result<Reload, Error> {
    let is_own = |address: usize| plugin.as_ref().is_some_and(|it| it.0.contains(&address));
    // What a class's own crate says of it is part of it. Anything else can come and go.
    let is_overlay = |block: &&Block| {
        is_own(ptr::from_ref(*block).addr())
            && !matches!(block.source, Source::Class | Source::Selector)
            && !(is_own(ptr::from_ref(block.class).addr()) && block.is_with_its_class())
    };
    let overlays = blocks.iter().copied().filter(is_overlay);
    overlays.for_each(|block| block.is_overlay.store(true, Ordering::Relaxed));

    let earlier = plugin.as_ref().and_then(|it| it.1.earlier.as_ref());
    let replaced = &Vec::from_iter(earlier.iter().flat_map(|build| classes_in(&build.blocks)));
    let mut reload =
        Reload { is_unchanged: plugin.is_none() && blocks.is_empty(), ..Reload::default() };
    let mut result = index::add_blocks(blocks, replaced);
    let owner = plugin.as_ref().map(|it| it.1.plugin);
    let laid = owner.map_or(Ok(()), |it| lay_over(it, blocks, earlier.is_some(), &mut reload));
    result = result.and(laid.clone());

    let classes = classes_in(blocks);
    for info in classes.clone() {
        let earlier = replaced.iter().find(|old| old.path() == info.path());
        match earlier {
            None => reload.added.push(info.name.to_owned()),
            Some(old) if old.identity() != info.identity() => {
                reload.replaced.push(info.name.to_owned())
            }
            Some(_) => {}
        }
        result = result.and(info.try_class().map(|class| reload.classes.push(Class::wrap(class))));
    }
    let is_gone = |old: &&&ClassInfo| !classes.clone().any(|info| info.path() == old.path());
    reload.removed.extend(replaced.iter().filter(is_gone).map(|old| old.name.to_owned()));
    // Defining a class also shows whether a category that was merged into it is refused.
    let merged = blocks.iter().filter(|block| block.source != Source::Selector);
    result =
        result.and(merged.map(|block| block.class.try_class().map(drop)).fold(Ok(()), Result::and));
    if let (Err(_), Some(owner), Some(earlier)) = (&result, owner, earlier) {
        if laid.is_ok() {
            _ = lay_over(owner, &earlier.blocks, false, &mut reload);
        }
        let refused = classes.filter(|&info| is_own(ptr::from_ref(info).addr()));
        index::restore(replaced, &Vec::from_iter(refused));
    }
    [&mut reload.added, &mut reload.replaced, &mut reload.removed]
        .into_iter()
        .for_each(|it| it.sort());
    result.map(|()| reload)
}

fn classes_in(blocks: &[&'static Block]) -> impl Iterator<Item = &'static ClassInfo> + Clone {
    blocks.iter().filter(|block| block.source == Source::Class).map(|block| block.class)
}

/// Makes the overlays among `blocks` the plug-in's. With `all_or_none`, a refusal changes nothing.
fn lay_over(
    plugin: usize,
    blocks: &[&'static Block],
    all_or_none: bool,
    reload: &mut Reload,
) -> Result<(), Error> {
    let mut overlays =
        Vec::from_iter(blocks.iter().filter(|it| it.is_overlay.load(Ordering::Relaxed)));
    overlays.sort_by_key(|block| (block.source == Source::Category, block.line));
    let (mut result, mut groups, mut notes) = (Ok(()), Vec::new(), Vec::new());
    for &block in overlays {
        let add = |class: &'static minobjc_runtime::Class| {
            let members = index::members(class, block, MethodKind::Category)?;
            let class = class.instance_class();
            let own = members.methods.into_iter().map(|new| (class, new));
            groups.push(
                own.chain(members.class_methods.into_iter().map(|new| (class.metaclass(), new)))
                    .collect(),
            );
            notes.push((class, members.notes));
            Ok(())
        };
        result = result.and(block.class.try_class().and_then(add));
    }
    if all_or_none {
        result.clone()?;
    }
    // SAFETY: a block holds only IMPs that were checked against its class, which is Rust's.
    let (verdicts, effects) = unsafe { overlay::replace(plugin, &groups, all_or_none) };
    if all_or_none {
        verdicts.iter().cloned().collect::<Result<(), _>>()?;
    }
    for (verdict, (class, notes)) in verdicts.into_iter().zip(notes) {
        result = result.and(verdict.and_then(|()| {
            // SAFETY: it adds no method.
            if notes.is_empty() { Ok(()) } else { unsafe { class.attach(&[], &[], &notes) } }
        }));
    }
    // A method whose signature has changed is one selector that has gone and one that has come.
    let mut named = BTreeMap::new();
    for (effect, class, sel) in effects {
        let other = named.entry((class.address(), class.method_name(sel)));
        other
            .and_modify(|it| *it = if *it == effect { effect } else { Effect::Replaced })
            .or_insert(effect);
    }
    for ((_, name), effect) in named {
        match effect {
            Effect::Added => &mut reload.added,
            Effect::Replaced => &mut reload.replaced,
            Effect::Removed => &mut reload.removed,
        }
        .push(name);
    }
    result
}
