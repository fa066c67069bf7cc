"""The live view: the instruction, the registers by role, and the cache, in one block of text."""

from __future__ import annotations

import itertools
import textwrap

if __name__ != "__main__":
    from minobjc_instruction import Instruction
    from minobjc_memory import Host, Problem, Runtime
    from minobjc_send import PHASES, Send

# What fits in a window with a border on a terminal of 80 by 24, above a few lines of commands.
VIEW_WIDTH, VIEW_HEIGHT = 78, 15
ROLES_WIDTH = 36


def clip(text: str, width: int) -> str:
    return text if len(text) <= width else text[: max(width - 3, 0)] + "..."


def listing(runtime: Runtime, pc: int, rows: int) -> list[str]:
    """The instructions around `pc`, if there is room for enough of them to help."""
    notes = runtime.notes()
    addresses = sorted(at for at, note in notes.items() if note.function == notes[pc].function)
    first = max(min(addresses.index(pc) - rows // 3, len(addresses) - rows), 0)
    shown = addresses[first : first + rows] if rows >= 9 else []
    line = "{:2} {!s:28} // {}".format
    lines = [line("=>" * (at == pc), Instruction(runtime, at), notes[at].comment) for at in shown]
    return [""] * bool(lines) + lines


class View:
    """Remembers the last send, so that its cache stays in sight through a miss and the method."""

    def __init__(self) -> None:
        self.cls: int | None = None
        self.sel = 0
        self.roles: list[tuple[str, str, str]] = []
        # For each class, its buckets' selectors as last seen, and as they were before that.
        self.seen: dict[int, list[int]] = {}
        self.before: dict[int, list[int]] = {}

    def render(self, host: Host, width: int = VIEW_WIDTH, height: int = VIEW_HEIGHT) -> str:
        try:
            lines = self.lines(Runtime(host), width, height)
        except Problem as problem:
            lines = textwrap.wrap(str(problem), width)
        return "\n".join(clip(line.rstrip(), width) for line in lines[:height])

    def lines(self, runtime: Runtime, width: int, height: int) -> list[str]:
        pc, instruction = runtime.host.register("pc"), Instruction(runtime)
        send = Send(runtime) if pc in runtime.notes() else None
        self.follow(runtime, send)
        if send:
            note = send.note

            def meaning(value: int) -> str:
                # A stub does not know which send it serves.
                is_sel = self.cls is not None and value == self.sel
                return runtime.selector(value) if is_sel else send.meaning(value)

            where = f"{note.function}.{note.phase}: {PHASES[note.phase]}"
            top = [f"{note.function}: {send.stub}" if send.stub else where]
            top += [f"=> {instruction!s:23}  {instruction.values(meaning)}"]
            top += [f"   // {note.comment}"]
        else:
            top = [f"in {runtime.host.symbol_at(pc) or hex(pc)}", f"=> {instruction}"]
            top += [
                "   // outside the messengers" + (": this was the last send" * bool(self.roles))
            ]
        roles = [f"{role:8} {where:3} {value}" for role, where, value in self.roles]
        buckets = self.buckets(runtime, send.slot() if send else None, max(min(height - 7, 17), 1))
        columns = itertools.zip_longest(roles, buckets, fillvalue="")
        middle = [f"{clip(left, ROLES_WIDTH):{ROLES_WIDTH}} {right}" for left, right in columns]
        outcome = textwrap.wrap(f"next: {send.outcome()}", width) if send else []
        gap = [""] * (len(top) + 1 + len(middle) + len(outcome) < height)
        lines = [*top, "", *middle, *gap, *outcome]
        return lines + (listing(runtime, pc, height - len(lines) - 1) if send else [])

    def follow(self, runtime: Runtime, send: Send | None) -> None:
        """Takes up the current send, or else keeps what is still true of the last."""
        if self.cls not in runtime.classes:
            self.cls, self.roles = None, []
        if send is None or (send.cls is None and (send.stub or send.note.phase == "miss")):
            self.roles = [(role, "", value) for role, _, value in self.roles[:3]]
            return
        if (send.cls, send.sel) != (self.cls, self.sel):
            self.before.clear()
        self.cls, self.sel, self.roles = send.cls, send.sel, list(send.roles())

    def buckets(self, runtime: Runtime, probed: int | None, rows: int) -> list[str]:
        """A heading, and at most `rows` lines about the buckets around the one that matters."""
        cls = self.cls
        if cls is None:
            return []
        now = runtime.selectors(cls)
        if self.seen.setdefault(cls, now) != now:
            self.before[cls], self.seen[cls] = self.seen[cls], now
        before = self.before.get(cls, now)
        occupied = runtime.field(cls, "occupied", 2)
        heading = f"cache of {runtime.title(cls)}: " + (
            f"{occupied} of {len(now)}" if occupied else "empty"
        )
        if occupied and len(before) != len(now):
            was_empty = all(sel in (0, runtime.layout["marker"]) for sel in before)
            change = f"{'grown' if len(before) < len(now) else 'down'} from {len(before)}"
            heading += f", {'was empty' if was_empty else change}"

        slots = range(len(now))
        if len(now) > rows:
            focus = runtime.probe(cls, self.sel)[-1] if probed is None else probed
            count = max(rows - 1, 1)
            first = min(max(focus - count // 2, 0), len(now) - count)
            slots = range(first, first + count)
        lines = [heading]
        for slot in slots:
            sel, imp = runtime.bucket(cls, slot)
            if sel in (0, runtime.layout["marker"]):
                contents = "(end marker)" if sel else "-"
            else:
                is_new = len(before) != len(now) or before[slot] != sel
                method = runtime.name_imp(imp, cls, sel)
                contents = f"{runtime.string(sel):6} {method}{'  (new)' * is_new}"
            lines.append(f"{'=>' if slot == probed else '':2} {slot:2}  {contents}")
        if len(slots) < len(now):
            lines.append(f"       and {len(now) - len(slots)} more: see objc-cache")
        return lines


def objc_view(runtime: Runtime, _text: str) -> str:
    """objc-view: print the instruction, the registers by role and the cache, once."""
    return View().render(runtime.host)
