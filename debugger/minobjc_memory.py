"""Reads the runtime's data structures, through any debugger.

Nothing here calls into the program. Offsets and flags come from the description that the binary
carries at `minobjc_debug` (see msgsend/src/debugger.rs).

Debug builds embed these files for gdb, which runs them all in `__main__`, in any order. So each
imports the others only when it is a module, uses their names only inside functions, and repeats
none of them.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol


class Problem(Exception):
    """Something to tell the user in one line."""


class Place(NamedTuple):
    """A line of source in a function, which may have been inlined into its caller."""

    function: str
    file: str
    line: int
    is_inlined: bool
    pc: int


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

    def disassemble(self, address: int, is_x86: bool) -> tuple[str, int]:
        """The text and length of an instruction, in Intel's syntax on x86_64."""

    def after_prologue(self, function: int) -> int:
        """The address of a function's first line."""

    def rows(self, function: int) -> list[tuple[int, str, int]]:
        """The address, file and line of each statement that a function has in its own file."""

    def frames(self) -> Iterator[Place]:
        """The current thread's frames, innermost first."""

    def threads(self) -> list[tuple[int, int]]:
        """Each thread's number, and the address of its next instruction."""

    def field_values(self, cls: str, path: str, address: int) -> list[tuple[str, str]]:
        """The names and printed values of one class's own fields, in the object at `address`.

        `path` is that of its Rust type, and is empty for a class of Objective-C's.
        """

    def step_line(self) -> None:
        """Runs the debugger's own `step`, silently."""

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
        self.layout: dict[str, int] = {}
        while description:
            name, value = self.word(description), self.word(description + 8)
            if name:
                self.layout[self.string(name)] = value
            description = description + 16 if name else value
        self.is_portable = "notes" not in self.layout
        self.is_x86 = bool(self.layout["has_marker"])
        self.classes = self.find_classes()
        self.known_notes: dict[int, Note] = {}

    def find_classes(self) -> list[int]:
        """Every class, each followed by its metaclass, newest first."""
        found: list[int] = []
        data = self.word(self.layout["newest_class"])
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

    def type_name(self, cls: int) -> str:
        """The path of the class's Rust type, if it has one."""
        at = self.data(cls) + self.layout["data_type"]
        length = self.word(at + 8)
        return self.read(self.word(at), length).decode(errors="replace") if length else ""

    def is_hidden(self, cls: int) -> bool:
        """Whether this is the subclass for hooked objects, which takes its superclass's name."""
        above = self.field(cls, "superclass")
        is_alike = above != 0 and self.is_meta(above) == self.is_meta(cls)
        return is_alike and self.name(above) == self.name(cls) and not self.type_name(cls)

    def title(self, cls: int) -> str:
        hidden = " (hidden subclass)" if self.is_hidden(cls) else ""
        return self.name(cls) + hidden + (" (metaclass)" if self.is_meta(cls) else "")

    def named(self, name: str) -> int | None:
        live = (
            c for c in self.classes[::2] if not self.field(c, "bits") & self.layout["bit_disposed"]
        )
        found = (c for c in live if name in (self.name(c), self.type_name(c)))
        return next((c for c in found if not self.is_hidden(c)), None)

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

    def is_tagged(self, pointer: int) -> bool:
        return bool(pointer & 1 if self.is_portable else pointer >> 63)

    def class_of(self, pointer: int) -> int | None:
        """The class of the object at `pointer`, if it is one."""
        try:
            tag = pointer % 16 if self.is_portable else pointer >> self.layout["tag_shift"]
            cls = self.word(self.layout["tagged"] + 8 * tag if self.is_tagged(pointer) else pointer)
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
        if self.is_tagged(pointer) and self.is_portable:
            return f"<{self.name(cls)} tagged {pointer:#x}>"
        if self.is_tagged(pointer):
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
        if not self.is_portable and self.host.symbol_at(imp) is None:
            target = self.host.read(imp + self.layout["trampoline_data"] + 8, 8)
            if target and self.host.symbol_at(int.from_bytes(target, "little")):
                return int.from_bytes(target, "little")
        return imp

    def name_imp(self, imp: int, cls: int, sel: int) -> str:
        if self.is_forwarding(imp, sel):
            return "the forwarding stub"
        owners = [m for m in self.inherited(cls) if m.imp == imp]
        owner = next((m for m in owners if m.sel == sel), owners[0] if owners else None)
        return self.method_name(owner.owner, owner.sel) if owner else "no method of this class"

    def describe_imp(self, imp: int, cls: int, sel: int) -> str:
        name = self.name_imp(imp, cls, sel)
        if self.is_forwarding(imp, sel):
            return name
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

    def selectors(self, cls: int) -> list[int]:
        """The selector in each bucket."""
        buckets, mask = self.table(cls)
        pairs = struct.iter_unpack("<QQ", self.read(buckets, 16 * (mask + 1)))
        return [pair[self.layout["bucket_sel"] // 8] for pair in pairs]

    def slot_at(self, cls: int, address: int) -> int | None:
        """The slot of the bucket around `address`, if that is in the class's table."""
        buckets, mask = self.table(cls)
        slot = (address - buckets) // 16
        return slot if 0 <= slot <= mask else None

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

    def retired(self) -> list[tuple[int, int]]:
        """The address and size of the newest tables that wait to be freed."""
        words = self.read(self.layout["retired"], 16 * self.layout["retired_count"])
        return [(address, size) for address, size in struct.iter_unpack("<QQ", words) if address]

    def ranges(self) -> list[tuple[int, int]]:
        """The entry and exit point of each run of instructions that holds a pointer to buckets."""
        start, end = self.layout.get("ranges", 0), self.layout.get("ranges_end", 0)
        records = enumerate(
            struct.iter_unpack("<ii", self.read(start, end - start) if end else b"")
        )
        return sorted((start + 8 * n + a, start + 8 * n + 4 + b) for n, (a, b) in records)

    def pads(self) -> list[int]:
        """The first instruction of each messenger that a send can start in."""
        notes = self.notes().items()
        starts = [(at, note.function) for at, note in notes if note.code in ("endbr64", "bti c")]
        return [at for at, name in starts if "msgSend" in name and "uncached" not in name]

    def notes(self) -> dict[int, Note]:
        """Every instruction of the messengers, by address."""
        if self.known_notes or self.is_portable:
            return self.known_notes
        source = self.string(self.layout["source"]).splitlines()
        start, end = self.layout["notes"], self.layout["notes_end"]
        records = enumerate(struct.iter_unpack("<ii", self.read(start, end - start)))
        marks = [(start + 8 * n + offset, source[line - 1]) for n, (offset, line) in records]
        notes, function, phase = self.known_notes, "", ""
        for address, line in sorted(marks, key=lambda mark: mark[0]):
            code, _, comment = (part.strip() for part in line.partition("//"))
            if code in ("endbr64", "bti c"):
                function, phase = self.host.symbol_at(address) or "a messenger", "entry"
            if code.endswith(":"):
                phase = code[:-1].rpartition(".")[2]
            else:
                notes[address] = Note(function, phase, code, comment)
        return notes
