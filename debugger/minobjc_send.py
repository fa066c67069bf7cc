"""Works out how far a send has got, from the registers."""

from __future__ import annotations

from collections.abc import Iterator

if __name__ != "__main__":
    from minobjc_memory import Problem, Runtime


PHASES = {
    "entry": "finding the receiver's class",
    "hash": "finding the selector's home bucket",
    "probe": "comparing a bucket's selector with ours",
    "hit": "the selector is cached",
    "collision": "not ours: on to the next, unless it is empty",
    "wrap": "at an empty bucket, or at the table's edge",
    "wrapped": "probing on from the other end of the table",
    "miss": "the selector is not cached",
    "nil_or_tagged": "the receiver is nil or a tagged pointer",
    "nil": "the receiver is nil",
}
PROBING = ("probe", "hit", "collision", "wrap", "wrapped")
STUBS = {
    "uncached": "the cache missed: calling lookUpImpOrForward",
    "Forward": "no method was found: asking where to forward",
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
        if "uncached" in note.function and not runtime.is_x86:
            self.class_in = "x15"
        self.receiver, self.sel = register(self.receiver_in), register(self.sel_in)
        self.cls = self.find_class()

    def is_at_start(self) -> bool:
        return self.note.code in ("endbr64", "bti c")

    def find_class(self) -> int | None:
        """The class whose cache is being searched."""
        runtime, function = self.runtime, self.note.function
        held = runtime.host.register(self.class_in)
        if "uncached" in function and self.is_at_start():
            return held if held in runtime.classes else None
        if self.stub or self.note.phase in ("nil", "miss"):
            return None
        if self.note.phase not in ("entry", "nil_or_tagged") and held in runtime.classes:
            return held
        if self.note.phase in PROBING:
            # A hit overwrites the class: with the IMP, or with the modifier of its signature.
            bucket = runtime.host.register(self.bucket_in)
            return next(
                (c for c in runtime.classes if runtime.slot_at(c, bucket) is not None), None
            )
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
        return self.runtime.slot_at(self.cls, self.runtime.host.register(self.bucket_in))

    def meaning(self, value: int) -> str:
        """What a value is to this send, as far as can be told."""
        runtime, cls = self.runtime, self.cls
        if value < 4096:
            return str(value)
        if value in runtime.classes:
            return runtime.describe(value)
        if value == self.receiver and runtime.class_of(value) is not None:
            return runtime.describe(value)
        if value == self.sel and (cls is not None or not self.stub):
            return runtime.selector(value)
        if cls is not None:
            if (slot := runtime.slot_at(cls, value)) is not None:
                return f"bucket {slot}" + (f" + {value % 16}" if value % 16 else "")
            if value in runtime.selectors(cls):
                return runtime.selector(value)
            if value == runtime.field(cls, "buckets"):
                return f"mask {runtime.table(cls)[1]} + table"
            sel, imp = runtime.bucket(cls, runtime.probe(cls, self.sel)[-1])
            for plain, suffix in ((value, ""), (value ^ cls, " ^ class")):
                if sel == self.sel and plain % (1 << 48) == imp:
                    return runtime.name_imp(imp, cls, sel) + suffix
        return f"{value:#x}"

    def roles(self) -> Iterator[tuple[str, str, str]]:
        """Each part of the lookup, the register that holds it just now, and its value."""
        runtime, cls, register = self.runtime, self.cls, self.runtime.host.register
        is_pair = "Super" in self.note.function and runtime.class_of(self.receiver) is None
        if is_pair and self.receiver:
            yield "receiver", "", runtime.describe(runtime.word(self.receiver))
        else:
            yield "receiver", self.receiver_in, runtime.describe(self.receiver)
        yield "selector", self.sel_in, runtime.selector(self.sel)
        if cls is None:
            return
        yield "class", self.class_in if register(self.class_in) == cls else "", runtime.title(cls)
        # x86_64 turns the mask into the bucket at once; aarch64 keeps it above the table's address.
        if runtime.is_x86:
            mask_in = "r11" if self.note.code.startswith("and r11d") and not self.stub else ""
        else:
            mask_in = "x10" if register("x10") == runtime.field(cls, "buckets") else ""
        yield "mask", mask_in, str(runtime.table(cls)[1])
        if self.slot() is None:
            yield "bucket", "", "-"
        else:
            yield "bucket", self.bucket_in, str(self.slot())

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
            other = "the IMP" if runtime.is_x86 else "the modifier of the IMP's signature"
            yield self.class_in, runtime.describe(held) if held in runtime.classes else other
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

    def outcome(self, with_symbol: bool = False) -> str:
        """How the lookup will end."""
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
                describe = runtime.describe_imp if with_symbol else runtime.name_imp
                hit = f"bucket {slot} is a hit: jump to {describe(imp, cls, sel)}"
                return "; ".join([*steps, hit])
            if sel == runtime.layout["marker"]:
                steps.append(f"bucket {slot} is the end marker")
            else:
                steps.append(
                    f"bucket {slot} {'holds ' + runtime.string(sel) if sel else 'is empty'}"
                )
        return "; ".join([*steps, "a miss: call lookUpImpOrForward"])
