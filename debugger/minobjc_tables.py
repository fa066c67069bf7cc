"""The commands that describe a class, a cache or a send."""

from __future__ import annotations

import re

if __name__ != "__main__":
    from minobjc_instruction import Instruction
    from minobjc_memory import Problem, Runtime
    from minobjc_send import PHASES, Send


def class_from(runtime: Runtime, text: str) -> int:
    """The class that a command's argument means."""
    if not text:
        cls = Send(runtime).cls
        if cls is None:
            raise Problem("No cache is being searched here: name a class.")
        return cls
    if text.startswith("+"):
        return runtime.word(class_from(runtime, text[1:]))
    if re.fullmatch(r"0x[0-9a-fA-F]+|[1-9][0-9]*|0", text):
        pointer: int | None = int(text, 0)
    elif text.startswith("$"):
        pointer = runtime.host.register(text[1:])
    else:
        pointer = runtime.named(text) or runtime.host.evaluate(text)
    if pointer is None:
        raise Problem(f"No class or variable is called {text} (classes are defined on first use).")
    cls = pointer if pointer in runtime.classes else runtime.class_of(pointer)
    # It may be a reference to a handle.
    cls = cls or runtime.class_of(runtime.word(pointer))
    if cls is None:
        raise Problem(f"{pointer:#x} is not a class or an object.")
    return cls


def objc_class(runtime: Runtime, text: str) -> str:
    """objc-class [CLASS | +CLASS | OBJECT]: show a class's isa, superclasses, bits and flags."""
    cls, layout = class_from(runtime, text), runtime.layout
    bits, flags = runtime.field(cls, "bits"), runtime.field(cls, "flags", 2)

    def decode(value: int, prefix: str) -> list[str]:
        names = [name for name in layout if name.startswith(prefix) and value & layout[name]]
        return [name.removeprefix(prefix).replace("_", " ") for name in names]

    size = [f"instance size {flags & layout['size_mask']}"] if flags & layout["size_mask"] else []
    above = " -> ".join([*map(runtime.title, list(runtime.lineage(cls))[1:]), "nil"])
    buckets, mask = runtime.table(cls)
    methods = sorted(runtime.string(method.sel) for method in runtime.methods(cls))
    return "\n".join([
        f"{runtime.title(cls)} at {cls:#x}",
        f"  isa         {runtime.word(cls):#x}  {runtime.title(runtime.word(cls))}",
        f"  superclass  {runtime.field(cls, 'superclass'):#x}  {above}",
        f"  cache       {buckets:#x}  mask={mask} occupied={runtime.field(cls, 'occupied', 2)}",
        f"  flags       {flags:#06x}  {', '.join(decode(flags, 'flag_') + size)}",
        f"  bits        {bits:#x}  {', '.join([f'data {bits & ~7:#x}', *decode(bits, 'bit_')])}",
        f"  methods     {', '.join(methods) or '(none)'}",
    ])  # fmt: skip


def objc_cache(runtime: Runtime, text: str) -> str:
    """objc-cache [--raw] [CLASS | +CLASS | OBJECT]: show a class's buckets."""
    if text.split()[:1] == ["--raw"]:
        return raw_cache(runtime, class_from(runtime, text.removeprefix("--raw").strip()))
    cls = class_from(runtime, text)
    try:
        send = Send(runtime)
        probed = send.slot() if send.cls == cls else None
    except Problem:
        probed = None
    mask, occupied = runtime.table(cls)[1], runtime.field(cls, "occupied", 2)
    shared = "" if occupied else "  (the shared empty table)"
    lines = [f"cache of {runtime.title(cls)}: mask={mask} occupied={occupied}{shared}"]
    for slot in range(mask + 1):
        sel, imp = runtime.bucket(cls, slot)
        if sel == runtime.layout["marker"]:
            contents = "(end marker)"
        elif sel:
            contents = f"{runtime.string(sel):12} {runtime.describe_imp(imp, cls, sel)}"
        else:
            contents = "-"
        lines.append(f"{'=>' if slot == probed else '':2} {slot:3}  {contents}")
    return "\n".join(lines)


def raw_cache(runtime: Runtime, cls: int) -> str:
    """The words of a cache, under objc4's names."""
    (buckets, mask), field = runtime.table(cls), runtime.field
    lines = [
        f"(cache_t *) {cls + runtime.layout['cache']:#x}, in {runtime.title(cls)} at {cls:#x}",
        f"  _bucketsAndMaybeMask  {field(cls, 'buckets'):#x}",
        f"  _maybeMask            {field(cls, 'mask', 4)}",
        f"  _occupied             {field(cls, 'occupied', 2)}",
        f"  _flags                {field(cls, 'flags', 2):#06x}",
        f"buckets() = {buckets:#x}, mask() = {mask}",
    ]
    for slot in range(mask + 1):
        address, (sel, imp) = buckets + 16 * slot, runtime.bucket(cls, slot)
        word = field(address, "bucket_imp")
        lines.append(f"  [{slot}] at {address:#x}  _sel {sel:#x}  _imp {word:#x}")
        if sel == runtime.layout["marker"]:
            lines.append("      the end marker, which points at the first bucket")
        elif sel:
            method = runtime.name_imp(imp, cls, sel)
            lines.append(f"      {runtime.selector(sel)}; _imp ^ cls = {imp:#x}, {method}")
    return "\n".join(lines)


def objc_garbage(runtime: Runtime, _text: str) -> str:
    """objc-garbage: show the retired tables, the entry and exit points, and threads between two."""
    retired, ranges = runtime.retired(), runtime.ranges()
    newest = " (only the newest are listed)" * (len(retired) == runtime.layout["retired_count"])
    lines = [f"retired tables: {len(retired)}{newest}"]
    # An empty bucket follows an end marker, and is not part of the capacity.
    spare = runtime.layout["has_marker"]
    lines += [f"  {at:#x}  {size // 16 - spare} buckets, {size} bytes" for at, size in retired]
    if runtime.is_portable:
        return "\n".join([*lines, "The portable messenger reuses them, and has no entry points."])
    lines.append(f"entry and exit points: {len(ranges)}")
    inside = [
        (number, pc) for number, pc in runtime.host.threads() if any(a <= pc < b for a, b in ranges)
    ]
    notes = runtime.notes()
    for entry, end in ranges:
        here = [f"  <- thread {number} is inside" for number, pc in inside if entry <= pc < end]
        if entry in notes or here:
            name = notes[entry].function if entry in notes else runtime.host.symbol_at(entry)
            lines.append(f"  {entry:#x} to {end:#x}  {name}{''.join(here)}")
    if sites := sum(entry not in notes for entry, _ in ranges):
        lines.append(f"  and {sites} at call sites, where the first probe is inlined")
    return "\n".join(lines + ["No thread is inside one."] * (not inside))


def objc_explain(runtime: Runtime, _text: str) -> str:
    """objc-explain: say where in the lookup this is, what the registers hold, and what is next."""
    if runtime.is_portable:
        raise Problem("The portable messenger is Rust: use `step`, and `objc-cache CLASS`.")
    if runtime.host.register("pc") not in runtime.notes():
        raise Problem("Not stopped in a messenger: break in minobjc_msgSend first.")
    send = Send(runtime)
    note, register = send.note, runtime.host.register
    instruction = Instruction(runtime)
    values = instruction.values(send.meaning)
    where = f"{note.function}: {send.stub}" if send.stub else None
    return "\n".join([
        where or f"{note.function}, phase {note.phase}: {PHASES[note.phase]}",
        *(f"  {name:4} {register(name):#18x}  {meaning}" for name, meaning in send.registers()),
        f"  now: {instruction}  // {note.comment}",
        *([f"  with: {values}"] if values else []),
        f"  outcome: {send.outcome(with_symbol=True)}",
    ])  # fmt: skip
