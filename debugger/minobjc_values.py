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
