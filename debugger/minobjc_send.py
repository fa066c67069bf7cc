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
