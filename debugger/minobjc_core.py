"""The debugger commands, for any debugger.

Everything here reads memory and nothing calls into the program. Offsets and flags come from the
description that the binary carries at `minobjc_debug` (see msgsend/src/debugger.rs).

This is one file because it is embedded in programs, where it cannot import another.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol


class Problem(Exception):
    """Something to tell the user in one line."""


class Host(Protocol):
    """What a debugger must be able to do."""

    def has_memory(self) -> bool:
        """Whether there is a process or a core file."""

    def read(self, address: int, size: int) -> bytes | None:
        """The bytes at `address`, if they can be read."""

    def register(self, name: str) -> int:
        """A register of the innermost frame. `pc` and `sp` work on every architecture."""

    def evaluate(self, text: str) -> int | None:
        """The first word of a variable, if there is one of that name."""

    def address_of(self, symbol: str) -> int | None:
        """The address of a symbol."""

    def symbol_at(self, address: int) -> str | None:
        """The name of the function around `address`."""

    def after_prologue(self, function: int) -> int:
        """The address of a function's first line."""

    def add_breakpoint(self, address: int) -> int:
        """Sets a breakpoint, and returns its number."""

    def watch(self, address: int, reached: Callable[[], None]) -> None:
        """Calls `reached` whenever the program passes `address`, without stopping it."""

    def step(self) -> None:
        """Runs one instruction, silently."""

    def run_until(self, addresses: list[int]) -> None:
        """Runs until this thread reaches one of `addresses`, past all other breakpoints."""

    def location(self) -> str:
        """The current function and source line."""


class Method(NamedTuple):
    owner: int
    sel: int
    imp: int


class Note(NamedTuple):
    """One instruction of a messenger."""

    function: str
    phase: str
    code: str
    comment: str


class Runtime:
    """The runtime's data structures in one stopped program."""

    def __init__(self, host: Host) -> None:
        self.host = host
        if not host.has_memory():
            raise Problem("The program is not running: start it, or load a core file.")
        description = host.address_of("minobjc_debug")
        if description is None:
            raise Problem("This program has no minobjc in it, or its symbols are stripped.")
        pairs = (pair.split("=") for pair in self.string(self.word(description)).split())
        self.layout = {
            name: self.word(description + 8 * int(value)) if name[0] == "&" else int(value)
            for name, value in pairs
        }
        self.is_x86 = bool(self.layout["has_marker"])
        self.classes = self.find_classes()

    def find_classes(self) -> list[int]:
        """Every class, each followed by its metaclass, newest first."""
        found: list[int] = []
        data = self.word(self.layout["&newest_class"])
        while data:
            cls = self.field(data, "data_class")
            found += [cls, self.word(cls)]
            data = self.field(data, "data_older")
        return found

    def read(self, address: int, size: int) -> bytes:
        data = self.host.read(address, size) if 0 <= address < 1 << 63 else None
        if data is None:
            raise Problem(f"Cannot read memory at {address:#x}.")
        return data

    def word(self, address: int, size: int = 8) -> int:
        return int.from_bytes(self.read(address, size), "little")

    def field(self, base: int, name: str, size: int = 8) -> int:
        return self.word(base + self.layout[name], size)

    def string(self, address: int) -> str:
        text = b""
        while b"\0" not in text and len(text) < 1 << 16:
            # Never past a multiple of 256, where the memory may end.
            text += self.read(address + len(text), 256 - (address + len(text)) % 256)
        return text.split(b"\0")[0].decode(errors="replace")

    def data(self, cls: int) -> int:
        return self.field(cls, "bits") & ~7

    def is_meta(self, cls: int) -> bool:
        return bool(self.field(cls, "flags", 2) & self.layout["flag_meta"])

    def name(self, cls: int) -> str:
        return self.string(self.field(self.data(cls), "data_name"))

    def title(self, cls: int) -> str:
        return self.name(cls) + (" (metaclass)" if self.is_meta(cls) else "")

    def named(self, name: str) -> int | None:
        live = (
            c for c in self.classes[::2] if not self.field(c, "bits") & self.layout["bit_disposed"]
        )
        return next((cls for cls in live if self.name(cls) == name), None)

    def lineage(self, cls: int) -> Iterator[int]:
        for _ in self.classes:
            yield cls
            cls = self.field(cls, "superclass")
            if not cls:
                return

    def methods(self, cls: int) -> Iterator[Method]:
        view = self.data(cls) + self.layout["data_methods"]
        for index in range(self.word(view + 8)):
            method = self.word(self.word(view) + 8 * index)
            yield Method(cls, self.field(method, "method_sel"), self.field(method, "method_imp"))

    def inherited(self, cls: int) -> Iterator[Method]:
        return (method for above in self.lineage(cls) for method in self.methods(above))

    def method_name(self, cls: int, sel: int) -> str:
        return f"{'+' if self.is_meta(cls) else '-'}[{self.name(cls)} {self.string(sel)}]"

    def class_of(self, pointer: int) -> int | None:
        """The class of the object at `pointer`, if it is one."""
        try:
            tag = pointer >> self.layout["tag_shift"]
            cls = self.word(self.layout["&tagged"] + 8 * tag if pointer >> 63 else pointer)
        except Problem:
            return None
        return cls if cls in self.classes else None

    def describe(self, pointer: int) -> str:
        """Any object, for people."""
        cls = self.class_of(pointer)
        if cls is None:
            return f"{pointer:#x} (not an object)" if pointer else "nil"
        if pointer in self.classes:
            return f"class {self.title(pointer)}"
        if pointer >> 63:
            return f"<{self.name(cls)} tagged {pointer % (1 << self.layout['tag_shift'])}>"
        return f"<{self.name(cls)} {pointer:#x}>"

    def selector(self, sel: int) -> str:
        return f"@selector({self.string(sel)})"

    def is_forwarding(self, imp: int, sel: int) -> bool:
        typed = self.word((sel - self.layout["sel_header"]) & ~7)
        stub = self.field(typed, "typed_forward") if typed else None
        return imp in (stub, self.host.address_of("minobjc_msgForward"))

    def code_of(self, imp: int) -> int:
        """Where an IMP leads: itself, unless it is a closure's trampoline."""
        if self.host.symbol_at(imp) is None:
            target = self.host.read(imp + self.layout["trampoline_data"] + 8, 8)
            if target and self.host.symbol_at(int.from_bytes(target, "little")):
                return int.from_bytes(target, "little")
        return imp

    def describe_imp(self, imp: int, cls: int, sel: int) -> str:
        if self.is_forwarding(imp, sel):
            return "the forwarding stub"
        owners = [m for m in self.inherited(cls) if m.imp == imp]
        owner = next((m for m in owners if m.sel == sel), owners[0] if owners else None)
        name = self.method_name(owner.owner, owner.sel) if owner else "no method of this class"
        is_closure = self.code_of(imp) != imp
        return f"{name}  {'a closure' if is_closure else self.host.symbol_at(imp) or '?'}"

    def table(self, cls: int) -> tuple[int, int]:
        """The address of a class's buckets, and its mask."""
        word = self.field(cls, "buckets")
        if self.is_x86:
            return word, self.field(cls, "mask", 4) & 0xFFFF
        mask, buckets = divmod(word, 1 << self.layout["mask_shift"])
        return buckets, mask

    def bucket(self, cls: int, slot: int) -> tuple[int, int]:
        """A bucket's selector and decoded IMP."""
        address = self.table(cls)[0] + 16 * slot
        # A signed IMP has its signature in the top bits.
        imp = self.field(address, "bucket_imp") ^ cls
        return self.field(address, "bucket_sel"), imp % (1 << 48)

    def probe(self, cls: int, sel: int) -> list[int]:
        """The slots that a lookup of `sel` visits."""
        mask = self.table(cls)[1]
        home = sel if self.is_x86 else sel ^ sel >> self.layout["hash_shift"]
        slots = []
        for step in range(mask + 1):
            slots.append((home + step if self.is_x86 else home - step) & mask)
            if self.bucket(cls, slots[-1])[0] in (0, sel):
                break
        return slots

    def notes(self) -> dict[int, Note]:
        """Every instruction of the messengers, by address."""
        source = self.string(self.layout["&source"]).splitlines()
        start, end = self.layout["&notes"], self.layout["&notes_end"]
        records = enumerate(struct.iter_unpack("<ii", self.read(start, end - start)))
        marks = [(start + 8 * n + offset, source[line - 1]) for n, (offset, line) in records]
        notes, function, phase = {}, "", ""
        for address, line in sorted(marks, key=lambda mark: mark[0]):
            code, _, comment = (part.strip() for part in line.partition("//"))
            if code in ("endbr64", "bti c"):
                function, phase = self.host.symbol_at(address) or "a messenger", "entry"
            if code.endswith(":"):
                phase = code[:-1].rpartition(".")[2]
            else:
                notes[address] = Note(function, phase, code, comment)
        return notes


PHASES = {
    "entry": "finding the receiver's class",
    "hash": "finding the selector's home bucket",
    "probe": "comparing a bucket's selector with ours",
    "hit": "the selector is cached",
    "collision": "the bucket is not ours: stop if it is empty, or else try the next",
    "wrap": "the run of buckets has ended, in an empty one or at the table's edge",
    "wrapped": "probing on from the other end of the table",
    "miss": "the selector is not cached",
    "nil_or_tagged": "the receiver is nil or a tagged pointer",
    "nil": "the receiver is nil",
}
PROBING = ("probe", "hit", "collision", "wrap", "wrapped")
STUBS = {
    "uncached": "the cache missed: calling lookUpImpOrForward with every argument saved",
    "Forward": "no method was found: asking where to forward the message",
    "Nil": "the receiver is nil: zeroing the result",
}


class Send:
    """The send that the current thread is in the middle of."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime, register = runtime, runtime.host.register
        self.pc, self.notes = register("pc"), runtime.notes()
        if self.pc not in self.notes:
            raise Problem("Not stopped in a messenger: name a class, or break in minobjc_msgSend.")
        self.note = note = self.notes[self.pc]
        self.stub = next((text for name, text in STUBS.items() if name in note.function), None)
        x86 = ("rsi", "rdx") if "stret" in note.function else ("rdi", "rsi")
        self.receiver_in, self.sel_in = x86 if runtime.is_x86 else ("x0", "x1")
        self.class_in, self.bucket_in = ("r10", "r11") if runtime.is_x86 else ("x16", "x13")
        self.receiver, self.sel = register(self.receiver_in), register(self.sel_in)
        self.cls = self.find_class()

    def find_class(self) -> int | None:
        """The class whose cache is being searched."""
        runtime, function = self.runtime, self.note.function
        held = runtime.host.register(self.class_in)
        if self.stub or self.note.phase in ("nil", "miss"):
            return None
        if self.note.phase not in ("entry", "nil_or_tagged") and held in runtime.classes:
            return held
        if "getImp" in function:
            return self.receiver if self.receiver in runtime.classes else None
        if "Super" not in function:
            return runtime.class_of(self.receiver)
        if self.note.phase == "entry" and runtime.class_of(self.receiver) is None and self.receiver:
            named = runtime.word(self.receiver + 8)
            return runtime.field(named, "superclass") if "Super2" in function else named
        return None

    def slot(self) -> int | None:
        """The slot being probed."""
        if self.cls is None or self.note.phase not in PROBING:
            return None
        buckets, mask = self.runtime.table(self.cls)
        slot = (self.runtime.host.register(self.bucket_in) - buckets) // 16
        return slot if 0 <= slot <= mask else None

    def registers(self) -> Iterator[tuple[str, str]]:
        runtime, register = self.runtime, self.runtime.host.register
        is_object = runtime.class_of(self.receiver) is not None
        if self.stub and not is_object:
            return
        if "Super" in self.note.function and self.receiver and not is_object:
            yield self.receiver_in, "the receiver and a class, in memory"
        else:
            yield self.receiver_in, f"the receiver, {runtime.describe(self.receiver)}"
        if not self.stub:
            yield self.sel_in, runtime.selector(self.sel)
        if self.note.phase == "hash" or self.note.phase in PROBING:
            held = register(self.class_in)
            yield self.class_in, runtime.describe(held) if held in runtime.classes else "the IMP"
        if self.note.phase == "hash":
            # Nothing branches here, and each comment says what its instruction leaves behind.
            written: dict[str, str] = {}
            before = sorted((a for a in self.notes if a < self.pc), reverse=True)
            for note in (self.notes[address] for address in before):
                if note.phase != "hash":
                    break
                name, _, meaning = note.comment.partition(" = ")
                written.setdefault(name, meaning)
            yield from sorted(written.items())
        if self.slot() is not None:
            yield self.bucket_in, f"bucket {self.slot()}"

    def outcome(self) -> str:
        runtime, cls = self.runtime, self.cls
        if self.stub:
            goes_on = "Nil" not in self.note.function
            return "jump to the IMP that the call returns" if goes_on else "return to the sender"
        if not self.receiver:
            return "return zero without calling any method"
        if cls is None:
            return "search the cache" if self.note.phase == "entry" else "leave the messenger"
        steps: list[str] = []
        for slot in runtime.probe(cls, self.sel):
            sel, imp = runtime.bucket(cls, slot)
            if sel == self.sel:
                hit = f"bucket {slot} is a hit: jump to {runtime.describe_imp(imp, cls, sel)}"
                return "; ".join([*steps, hit])
            if sel == runtime.layout["marker"]:
                steps.append(f"bucket {slot} is the end marker")
            else:
                steps.append(
                    f"bucket {slot} {'holds ' + runtime.string(sel) if sel else 'is empty'}"
                )
        return "; ".join([*steps, "a miss: call lookUpImpOrForward"])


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
    """objc-cache [CLASS | +CLASS | OBJECT]: show a class's buckets, and the one being probed."""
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


def objc_explain(runtime: Runtime, _text: str) -> str:
    """objc-explain: say where in the lookup this is, what the registers hold, and what is next."""
    if runtime.host.register("pc") not in runtime.notes():
        raise Problem("Not stopped in a messenger: break in minobjc_msgSend first.")
    send = Send(runtime)
    note, register = send.note, runtime.host.register
    where = f"{note.function}: {send.stub}" if send.stub else None
    return "\n".join([
        where or f"{note.function}, phase {note.phase}: {PHASES[note.phase]}",
        *(f"  {name:4} {register(name):#18x}  {meaning}" for name, meaning in send.registers()),
        f"  now: {note.code.split()[0]}  // {note.comment}",
        f"  outcome: {send.outcome()}",
    ])  # fmt: skip


def objc_break(runtime: Runtime, text: str) -> str:
    """objc-break -[Class selector] or +[Class selector]: stop at a method's first line."""
    host, match = runtime.host, re.fullmatch(r"([-+])\[\s*(\S+)\s+(\S+)\s*\]", text)
    if match is None:
        raise Problem("Usage: objc-break -[Class selector], or objc-break +[Class selector]")
    sign, name, selector = match.groups()

    def set_breakpoint(runtime: Runtime, cls: int) -> str:
        methods = runtime.inherited(runtime.word(cls) if sign == "+" else cls)
        method = next((m for m in methods if runtime.string(m.sel) == selector), None)
        if method is None:
            return f"There is no method {text}."
        number = host.add_breakpoint(host.after_prologue(runtime.code_of(method.imp)))
        return f"Breakpoint {number} at {runtime.method_name(method.owner, method.sel)}"

    cls = runtime.named(name)
    if cls is not None:
        return set_breakpoint(runtime, cls)
    waiting = [name]

    def class_defined() -> None:
        later = Runtime(host)
        if waiting and later.name(later.classes[0]) == name:
            waiting.clear()
            print(set_breakpoint(later, later.classes[0]))

    host.watch(runtime.layout["&class_defined"], class_defined)
    return f"No class is called {name} yet; the breakpoint will be set if one is defined."


# The runtime sends these itself, on the way to another method.
OWN_MESSAGES = ("initialize", "resolveInstanceMethod:", "resolveClassMethod:")


def objc_step(runtime: Runtime, _text: str) -> str:
    """objc-step: run from a send, or from before one, to the first line of its method."""
    host, notes = runtime.host, runtime.notes()
    if host.register("pc") not in notes:
        # In a release build a hit goes straight to its method.
        methods = [method for cls in runtime.classes for method in runtime.methods(cls)]
        imps = [method.imp for method in methods if runtime.string(method.sel) not in OWN_MESSAGES]
        pads = [address for address, note in notes.items() if note.code in ("endbr64", "bti c")]
        host.step()
        host.run_until(imps + [pad for pad in pads if "msgSend" in notes[pad].function])

    send = Send(Runtime(host)) if host.register("pc") in notes else None
    last = ""
    while (pc := host.register("pc")) in notes:
        last = notes[pc].code
        if last.split()[0] in ("call", "bl"):
            # The call can send messages of its own, which come back here on a deeper stack.
            sp, back = host.register("sp"), min(address for address in notes if address > pc)
            while host.register("pc") != back or host.register("sp") != sp:
                host.run_until([back])
        else:
            host.step()
    if last == "ret":
        return f"No method runs, so the send has returned.\n{host.location()}"
    if send and not send.stub and runtime.is_forwarding(pc, send.sel):
        return f"There is no such method, so this is the forwarding stub.\n{host.location()}"

    # A closure is reached through a trampoline and a few functions of the runtime's.
    if re.search(r"^$|minobjc::message::signature::.*entry", host.symbol_at(pc) or ""):
        glue = re.compile(r"^$|^<?(core|minobjc|minobjc_runtime)::|minobjc::message::signature::")
        for _ in range(500):
            if not glue.search(host.symbol_at(host.register("pc")) or ""):
                break
            host.step()
    start = host.register("pc")
    first_line = host.after_prologue(start)
    while start <= host.register("pc") < first_line:
        host.step()
    return host.location()


COMMANDS = {
    "objc-class": objc_class,
    "objc-cache": objc_cache,
    "objc-explain": objc_explain,
    "objc-break": objc_break,
    "objc-step": objc_step,
}


def run_command(host: Host, name: str, argument: str) -> str:
    """What a command prints."""
    try:
        return COMMANDS[name](Runtime(host), argument.strip())
    except Problem as problem:
        return str(problem)


# The types that `summarize` can print.
SELECTOR_TYPES = r"minobjc_runtime::selector::Sel|minobjc::message::selector::AnySelector"
TYPED_SELECTOR = r"minobjc::message::selector::Selector<.+>"
HANDLE_TYPES = r"minobjc::object::handle::Obj<.+>|minobjc_runtime::object::Id"
POINTEE_TYPES = r"minobjc::object::(Local)?Object|minobjc(_runtime)?::class::Class"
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
        if word:
            return runtime.selector(pointer)
        name = runtime.read(runtime.word(pointer + 8), min(runtime.word(pointer + 16), 4096))
        return f"@selector({name.decode(errors='replace')})"
    except Problem:
        return f"{word:#x}"
