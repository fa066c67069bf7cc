//! Methods that a plug-in lays over a class's own, and can take away again.
//!
//! Each such method has a stack: what the class had, then the code of each plug-in that has it, in the
//! order in which they first did. The class runs the top one, under whatever hooks it has.

use std::any::Any;
use std::collections::BTreeMap;

use super::{Body, Closure, Code, Kind};
use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::base::{Error, permanent};
use crate::kernel::change::{Change, apply, commit};
use crate::kernel::class::NewMethod;
use crate::kernel::{Class, Sel};

struct Stack {
    class: &'static Class,
    original: Option<NewMethod>,
    layers: Vec<(usize, NewMethod)>,
}

impl Stack {
    fn top(&self) -> Option<NewMethod> {
        self.layers.last().map(|layer| layer.1).or(self.original)
    }
}

/// By the address of the class.
static STACKS: Locked<BTreeMap<(usize, Sel), Stack>> = Locked::new(BTreeMap::new());

/// What became of one method.
#[derive(Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub enum Effect {
    Added,
    Replaced,
    Removed,
}

/// A method, and what became of it.
pub type Changed = (Effect, &'static Class, Sel);

/// Methods that are taken or refused together, each with its class or metaclass.
pub type Group = Vec<(&'static Class, NewMethod)>;

/// Makes `groups` all that `owner` has laid over any class, in one step. Returns whether each was
/// acceptable, and what became of each method. With `all_or_none`, one refusal leaves everything as it was.
///
/// # Safety
/// As for [`Class::replace_method`], for each. The classes must be Rust's, which are never freed.
pub unsafe fn replace(
    owner: usize,
    groups: &[Group],
    all_or_none: bool,
) -> (Vec<Result<(), Error>>, Vec<Changed>) {
    let mut held = lock();
    let check =
        |group: &Group| group.iter().try_for_each(|(class, new)| class.check_method(new, &held));
    let verdicts: Vec<_> = groups.iter().map(check).collect();
    if all_or_none && verdicts.iter().any(Result::is_err) {
        return (verdicts, Vec::new());
    }

    let earlier = STACKS.get(&held).iter().filter(|it| it.1.layers.iter().any(|it| it.0 == owner));
    let mut wanted: BTreeMap<_, _> =
        earlier.map(|(&key, stack)| (key, (stack.class, None))).collect();
    let taken = groups.iter().zip(&verdicts).filter(|it| it.1.is_ok()).flat_map(|it| it.0);
    wanted.extend(taken.map(|&(class, new)| ((class.address(), new.sel), (class, Some(new)))));

    let (mut effects, mut changes, mut hooked) = (Vec::new(), Vec::new(), Vec::new());
    let address = |method: Option<NewMethod>| method.map(|method| method.imp as usize);
    for (key @ (_, sel), (class, new)) in wanted {
        let (hook, current) = under_hooks(class, sel, &held);
        let stacks = STACKS.get_mut(&mut held);
        // If the program has replaced the method since, that is now what the class had.
        let stack = stacks.remove(&key).filter(|stack| address(stack.top()) == address(current));
        let mut stack = stack.unwrap_or(Stack { class, original: current, layers: Vec::new() });
        let place = stack.layers.iter().position(|layer| layer.0 == owner);
        let end = stack.layers.len();
        stack.layers.splice(place.map_or(end..end, |it| it..it + 1), new.map(|new| (owner, new)));
        let top = stack.top();
        stacks.extend((!stack.layers.is_empty()).then_some((key, stack)));

        let effect = match (new, current) {
            (None, _) => Effect::Removed,
            (_, None) => Effect::Added,
            _ => Effect::Replaced,
        };
        effects.extend((!sel.is_marker()).then_some((effect, class, sel)));
        match (hook, top) {
            _ if address(top) == address(current) => {}
            (Some(hook), _) => hooked.push((class, hook, top)),
            (None, Some(top)) => changes.push(Change::Put(class, top)),
            (None, None) => changes.push(Change::Remove(class, sel)),
        }
    }

    // A link is no bucket, and cannot be hidden. With the caches empty, a thread that has seen one
    // change waits at its next send for the lock, and so for all the others.
    let flushes =
        hooked.iter().map(|it| it.0).chain(changes.iter().filter_map(|it| Some(it.edited()?.0)));
    let flushes = flushes.filter(|_| !hooked.is_empty()).map(|class| Change::Flush(Some(class)));
    let flushed = apply(&Vec::from_iter(flushes), &mut held);
    for (_, hook, top) in hooked {
        let record = top.map(|top| record_of(top, &mut held));
        hook.link.lead_to(record, &held);
    }
    commit(&changes, held);
    flushed.finish(lock());
    (verdicts, effects)
}

/// The oldest hook on the class's own method for `sel`, and the code that is left without the hooks.
fn under_hooks(
    class: &Class,
    sel: Sel,
    lock: &RuntimeGuard,
) -> (Option<&'static Closure>, Option<NewMethod>) {
    let Some(method) = class.state(lock).methods.exact(sel) else { return (None, None) };
    let Some(newest) = method.closure(lock) else {
        return (None, Some(NewMethod::new(sel, method.imp())));
    };
    let mut chain = std::iter::successors(Some(newest), |it| it.link.older());
    let oldest = chain.clone().take_while(|it| it.body().kind == Kind::Hook).last();
    let code = chain.find_map(|record| match record.body().kind {
        Kind::Closure => Some(record.as_method(sel)),
        Kind::Plain => Some(NewMethod::new(sel, record.body().imp)),
        Kind::Hook | Kind::Bridged => None,
    });
    (oldest, code)
}

fn record_of(method: NewMethod, lock: &mut RuntimeGuard) -> &'static Closure {
    method.note.and_then(|it| (it as &dyn Any).downcast_ref()).unwrap_or_else(|| {
        let Code { entry, word } = Code::plain(method.imp, method.sel);
        let body = Body { kind: Kind::Plain, entry, imp: entry, data: None, above: None };
        permanent::keep(Closure::with_body(body, word), &permanent::RECORDS, lock)
    })
}
