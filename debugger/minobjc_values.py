"""Prints selectors, handles and references to objects."""

from __future__ import annotations

import re

if __name__ != "__main__":
    from minobjc_memory import Host, Problem, Runtime


# The types that `summarize` can print.
SELECTOR_TYPES = r"minobjc_runtime::kernel::selector::Sel|minobjc::types::selector::AnySelector"
TYPED_SELECTOR = r"minobjc::types::selector::Selector<.+>"
HANDLE_TYPES = r"minobjc::types::handle::Obj<.+>|minobjc_runtime::kernel::object::Id"
POINTEE_TYPES = (
    r"minobjc::types::object::(Local)?Object|minobjc(::types|_runtime::kernel)::class::Class"
)
# For an argument whose place in the frame holds something else at this instruction.
UNAVAILABLE = "<unavailable>"
VALUE_TYPES = f"{SELECTOR_TYPES}|{TYPED_SELECTOR}|{HANDLE_TYPES}"


def summarize(host: Host, type_name: str, value: bytes) -> str:
    """A selector, a handle, or a reference to an object or a class, for people."""
    word = int.from_bytes(value[:8], "little")
    try:
        runtime = Runtime(host)
        if re.fullmatch(SELECTOR_TYPES, type_name):
            return runtime.selector(word)
        if not re.fullmatch(TYPED_SELECTOR, type_name):
            return runtime.describe(word)
        # Interned, or else a site, whose name follows its cell.
        pointer = int.from_bytes(value[8:16], "little")
        if not word:
            return runtime.selector(pointer)
        name = runtime.read(runtime.word(pointer + 8), min(runtime.word(pointer + 16), 4096))
        return f"@selector({name.decode(errors='replace')})"
    except Problem:
        return f"{word:#x}"


# Stands first in a class's struct, for the part that is its superclass's.
BASE_FIELD = "__write_init_macro_around_this"
ATOMIC_VALUE = r"minobjc::types::atomic::AtomicValue<(\w+)>"


class Nesting:
    """Handles inside an object print without their fields, or a cycle would never end."""

    depth = 0


def object_fields(host: Host, address: int) -> list[tuple[str, str]]:
    """The inherited and own fields of the object at `address`, by its real class."""
    if Nesting.depth:
        return []
    Nesting.depth += 1
    try:
        runtime = Runtime(host)
        cls = runtime.class_of(address)
        if cls is None or runtime.is_meta(cls) or runtime.is_tagged(address):
            return []
        classes = [it for it in runtime.lineage(cls) if not runtime.is_hidden(it)]
        own = (
            host.field_values(runtime.name(it), runtime.type_name(it), address)
            for it in classes[::-1]
        )
        return [field for fields in own for field in fields if field[0] not in (BASE_FIELD, "isa")]
    except Problem:
        return []
    finally:
        Nesting.depth -= 1


def ivar_offset(host: Host, cls: str, name: str) -> int | None:
    """Clang's debug information has no offsets, since the runtime may move the variables."""
    symbol = host.address_of(f"OBJC_IVAR_$_{cls}.{name}")
    word = host.read(symbol, 4) if symbol else None
    return int.from_bytes(word, "little") if word else None
