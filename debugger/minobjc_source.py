"""Tells the user's code from what the macros wrote, and names methods as the user did."""

from __future__ import annotations

import linecache
import re

if __name__ != "__main__":
    from minobjc_memory import Host, Place

LIBRARIES = r"^([<(&*]|dyn |mut |const )*(core|alloc|std|minobjc\w*)::|^(min)?objc_|^<[^:]* as "
IMP = r"__minobjc(?:_[0-9a-f]+(?=_))??_(%s)_imp(?:_in_trait)?"

# What objc4 calls a function, and what it is here.
OBJC4_FUNCTIONS = {
    "lookUpImpOrForward": r"Class>?::look_up_imp_or_forward",
    "cache_getImp": r"portable::minobjc_cache_getImp",
    "cache_t::insert": r"Class>?::insert",
    "cache_t::reallocate": r"Class>?::rebuild",
    "cache_t::setBucketsAndMask": r"MaskStorage>?::publish",
    "cache_t::collect_free": r"Retired>?::push",
}


def unescape(name: str) -> str:
    """A symbol of Rust's older mangling as a path, whether or not a debugger has begun on it."""
    if name.startswith("_ZN"):
        parts, rest = [], name[3:]
        while length := re.match(r"\d+", rest):
            end = length.end() + int(length[0])
            parts.append(rest[length.end() : end])
            rest = rest[end:]
        name = "::".join(parts)
    name = re.sub(r"(?:^|(?<=::))_(?=\$)|::h[0-9a-f]{16}$", "", name).replace("..", "::")
    signs = {"LT": "<", "GT": ">", "C": ",", "RF": "&", "BP": "*", "LP": "(", "RP": ")"}
    # In one pass, or the middle of `$LT$u32$GT$` would be taken for an escape too.
    escape = rf"\$(?:u([0-9a-f]+)|({'|'.join(signs)}))\$"
    return re.sub(escape, lambda code: signs[code[2]] if code[2] else chr(int(code[1], 16)), name)


def method_title(function: str) -> str | None:
    """`app::Dog::sound`, if `function` holds the body of that method or is inside it."""
    found = re.fullmatch(rf"(.*?)::{IMP % r'.+?'}(::.*)?", function)
    if found is None:
        return None
    return f"{plain_path(found[1])}::{found[2]}{found[3] or ''}"


def plain_path(function: str) -> str:
    """Without the anonymous constant and the `impl` that the macros put around a method."""
    function = re.sub(r"^.*?::_::<impl (?:[^<>]* for )?([^<>]+(?:<.*?>)?)>", r"\1", function)
    return re.sub(r"^<([\w:]+)(?: as [\w:]+)?>", r"\1", function)


def frame_title(place: Place) -> str | None:
    """What a backtrace calls a method, or the function that sends its message."""
    is_sender = is_attribute(place.file, place.line) and not place.is_inlined
    return method_title(place.function) or (
        f"(send) {plain_path(place.function)}" if is_sender else None
    )


def breakpoint_pattern(text: str) -> str | None:
    """If `text` could name a method or one of objc4's functions: how its symbol ends."""
    alias = OBJC4_FUNCTIONS.get(text) or OBJC4_FUNCTIONS.get(f"cache_t::{text}")
    method = re.fullmatch(r"(?:\w+::)+(\w+)", text)
    return alias or (IMP % method[1] if method else None)


def is_meant(text: str, function: str) -> bool:
    """Whether a breakpoint on `text` belongs in `function`."""
    title = method_title(function)
    if title is None:
        return function.lstrip("<").startswith("minobjc_") and bool(
            re.search(f"{breakpoint_pattern(text)}$", function)
        )
    return f"::{title}".endswith(f"::{text}")


def is_attribute(file: str, line: int) -> bool:
    """The compiler gives whatever a macro wrote the line of that macro's attribute."""
    return bool(re.fullmatch(r"\s*#\[[^]]*\]\s*(//.*)?\s*", linecache.getline(file, line)))


def first_line(host: Host, function: int) -> int | None:
    """Where a function's first line starts, unless a macro wrote all of it."""
    rows = sorted(host.rows(function))
    if not rows or not is_attribute(*rows[0][1:]):
        return host.after_prologue(function)
    return next((address for address, file, line in rows if not is_attribute(file, line)), None)


def is_sends(place: Place) -> bool:
    """Whether this is code that carries a message from its sender to its method."""
    return "objc" in place.function or is_attribute(place.file, place.line)


def is_users(place: Place) -> bool:
    is_library = re.search(LIBRARIES, place.function) and not method_title(place.function)
    is_runtimes = re.search(r"minobjc(_runtime|_msgsend|_capi)?::.*::_::", place.function)
    # The C library may have lines too, but its source is seldom there.
    has_source = bool(place.line and linecache.getline(place.file, 1))
    return has_source and not (is_library or is_runtimes or is_attribute(place.file, place.line))
