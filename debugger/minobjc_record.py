"""Records sends, one instruction at a time, and writes a page that replays them."""

from __future__ import annotations

import json
import os
import re
from typing import Any

if __name__ != "__main__":
    from minobjc_instruction import Instruction
    from minobjc_memory import Problem, Runtime
    from minobjc_running import call_returns
    from minobjc_send import PHASES, Send

RECORDINGS = r'(?s)(<script id="recordings" type="application/json">)(.*?)(</script>)'


def picture(runtime: Runtime, receiver: int, cls: int | None) -> dict[str, Any]:
    """What the page draws: the receiver, the class whose cache is searched, and the garbage."""
    retired = [[hex(address), size] for address, size in runtime.retired()]
    drawn: dict[str, Any] = {"receiver": runtime.describe(receiver), "garbage": retired}
    if cls is None:
        return drawn
    (table, mask), field, buckets = runtime.table(cls), runtime.field, []
    for slot in range(min(mask + 1, 256)):
        sel, imp = runtime.bucket(cls, slot)
        if sel in (0, runtime.layout["marker"]):
            buckets.append(["end marker" if sel else "", ""])
        else:
            buckets.append([runtime.string(sel), runtime.name_imp(imp, cls, sel)])
    own = runtime.class_of(receiver)
    drawn["isa"] = runtime.title(own) if own else ""
    drawn["class"] = {
        "lineage": [runtime.title(above) for above in runtime.lineage(cls)],
        "isa": runtime.title(runtime.word(cls)),
        "bits": hex(field(cls, "bits")),
        "table": hex(table),
        "mask": mask,
        "occupied": field(cls, "occupied", 2),
        "buckets": buckets,
    }
    return drawn


def in_words(comment: str, is_taken: bool | None) -> str:
    """An instruction's comment as a sentence. That of a branch says why it would be taken."""
    if is_taken is not None:
        return f"The jump is taken ({comment})." if is_taken else "The jump is not taken."
    comment = re.sub(r"^(\w+) = ", r"this sets \1 to ", comment)
    is_name = re.match(r"\w*[A-Z\d]|ldar ", comment)
    return (comment if is_name else comment[0].upper() + comment[1:]) + "." * (comment[-1] != "?")


class Recorder:
    """The recording of one architecture."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.listings: dict[str, list[list[str]]] = {}
        self.pictures: list[dict[str, Any]] = []
        self.sends: list[dict[str, Any]] = []

    def addresses(self, function: str) -> list[int]:
        return sorted(at for at, note in self.runtime.notes().items() if note.function == function)

    def listing(self, function: str) -> list[list[str]]:
        """Each instruction's phase, text and comment, and whether it is an entry or exit point."""
        runtime, notes = self.runtime, self.runtime.notes()
        marks = {at: mark for pair in runtime.ranges() for at, mark in zip(pair, ("entry", "exit"))}
        return [
            [notes[at].phase, str(Instruction(runtime, at)), notes[at].comment, marks.get(at, "")]
            for at in self.addresses(function)
        ]

    def add(self, send: Send, sentence: str, drawn: dict[str, Any], **more: Any) -> None:
        function = send.note.function
        if function not in self.listings:
            self.listings[function] = self.listing(function)
        if drawn not in self.pictures:
            self.pictures.append(drawn)
        step = {"function": function, "line": self.addresses(function).index(send.pc)}
        step["phase"] = send.stub or PHASES[send.note.phase]
        step.update(sentence=sentence, picture=self.pictures.index(drawn), **more)
        self.sends[-1]["steps"].append(step)

    def tag(self, chapter: str) -> None:
        """Notes that a chapter could start at the next step."""
        self.sends[-1]["chapters"].setdefault(chapter, len(self.sends[-1]["steps"]))

    def follow(self) -> None:
        """Records the send that is about to start."""
        runtime = self.runtime = Runtime(self.runtime.host)
        host, notes, first = runtime.host, runtime.notes(), Send(runtime)
        is_super = "Super" in first.note.function
        receiver = runtime.word(first.receiver) if is_super else first.receiver
        cls, sel = first.cls, first.sel
        title = f"{runtime.string(sel)} to {'super' if is_super else runtime.describe(receiver)}"
        self.sends.append({"title": re.sub(r" 0x\w+>", ">", title), "chapters": {}, "steps": []})
        slots = runtime.probe(cls, sel) if cls else []
        if cls is None or is_super:
            self.tag("super" if is_super else "nil")
        elif runtime.bucket(cls, slots[-1])[0] != sel:
            self.tag("miss")
        else:
            self.tag("collision" if len(slots) > 1 else "hit")

        roles: list[tuple[str, str, str]] = []
        while (pc := host.register("pc")) in notes and "Forward" not in notes[pc].function:
            send, instruction = Send(runtime), Instruction(runtime)
            roles = (
                [(role, "", value) for role, _, value in roles] if send.stub else list(send.roles())
            )
            # The slow path's saving and restoring of arguments is left out.
            if "uncached" not in send.note.function or re.match(
                "lookUp|into the", send.note.comment
            ):
                sentence = in_words(send.note.comment, instruction.is_taken())
                values = "" if send.stub else instruction.values(send.meaning)
                drawn = picture(runtime, receiver, cls)
                self.add(send, sentence, drawn, roles=roles, slot=send.slot(), values=values)
            if instruction.mnemonic in ("call", "bl") and cls is not None:
                self.look_up(send, (receiver, cls, sel), roles)
            elif instruction.mnemonic in ("call", "bl"):
                call_returns(runtime, instruction.next)
            else:
                host.step()

    def look_up(self, send: Send, message: tuple[int, int, int], roles: object) -> None:
        """Records the call of lookUpImpOrForward, by what the classes hold before and after it."""
        runtime, (receiver, cls, sel) = self.runtime, message
        before, name = picture(runtime, receiver, cls), runtime.string(sel)
        for level, above in enumerate(runtime.lineage(cls)):
            has_it = any(method.sel == sel for method in runtime.methods(above))
            sentence = f"{runtime.title(above)} has {'a' if has_it else 'no'} method called {name}"
            ending = ", so the search ends." if has_it else ", so the search goes up."
            self.add(send, sentence + ending, before, roles=roles, level=level)
            if has_it:
                break
        old, was_empty = runtime.table(cls), not runtime.field(cls, "occupied", 2)
        call_returns(runtime, Instruction(runtime).next)
        slot, after = runtime.probe(cls, sel)[-1], picture(runtime, receiver, cls)
        if runtime.bucket(cls, slot)[0] != sel:
            return self.add(send, "The answer is not cached this time.", after, roles=roles)
        count, answer = runtime.table(cls)[1] + 1, f"the answer goes into bucket {slot}."
        if old != runtime.table(cls) and not was_empty:
            self.tag("growth")
            start = f"The table was full, so it joins the garbage. A new one has {count} buckets"
        else:
            self.tag("fill")
            start = (
                f"The cache was empty, so it gets {count} buckets" if was_empty else "There is room"
            )
        self.add(send, f"{start}, and {answer}", after, roles=roles, slot=slot, filled=name)


def template() -> str:
    """The page with its style and script inside."""
    here = str(globals().get("__file__"))
    if not here.endswith("minobjc_record.py"):
        raise Problem("objc-record needs its page: `source debugger/minobjc_gdb.py` from minobjc.")

    def read(name: str) -> str:
        with open(os.path.join(os.path.dirname(here), "replay", name), encoding="utf-8") as file:
            return file.read()

    page = read("page.html").replace(
        '<link rel="stylesheet" href="page.css">', f"<style>\n{read('page.css')}</style>"
    )
    return page.replace('<script src="page.js"></script>', f"<script>\n{read('page.js')}</script>")


def objc_record(runtime: Runtime, text: str) -> str:
    """objc-record FILE.html [SENDS]: write a page that replays the next sends."""
    asked = re.fullmatch(r"(.+\.html)(?:\s+([1-9]\d*))?", text)
    if asked is None:
        raise Problem("Usage: objc-record FILE.html [NUMBER OF SENDS]")
    if runtime.is_portable:
        raise Problem("objc-record needs the messenger in assembly, and this is the portable one.")
    path, page, host = os.path.expanduser(asked[1]), template(), runtime.host
    try:
        with open(path, "a+", encoding="utf-8") as file:
            file.seek(0)
            old = file.read()
        # A recording of the other architecture stays.
        found = re.search(RECORDINGS, old)
        if old and not found:
            raise Problem(f"{path} is not a recording, so it has been left alone.")
        recordings = json.loads(found[2]) if found else {}
    except (OSError, ValueError) as error:
        raise Problem(f"Cannot write {path}: {error}") from None

    recorder, pads = Recorder(runtime), runtime.pads()
    try:
        while len(recorder.sends) < int(asked[2] or 12):
            # lldb puts a breakpoint one instruction into a function.
            if not {host.register("pc"), host.register("pc") - 4} & set(pads):
                host.run_until(pads)
            recorder.follow()
    except Problem:
        recorder.sends = [send for send in recorder.sends if send["steps"]]
    if not recorder.sends:
        if not old:
            os.remove(path)
        raise Problem("The program made no send through a messenger.")

    recording = {key: getattr(recorder, key) for key in ("listings", "pictures", "sends")}
    recordings["x86_64" if runtime.is_x86 else "aarch64"] = recording
    data = json.dumps(recordings, separators=(",", ":")).replace("<", "\\u003c")
    with open(path, "w", encoding="utf-8") as file:
        file.write(re.sub(RECORDINGS, lambda tag: tag[1] + data + tag[3], page, count=1))
    return f"Recorded {len(recorder.sends)} sends in {path}."
