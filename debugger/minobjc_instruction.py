"""Turns a disassembler's line into an instruction with its operands' values."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress

if __name__ != "__main__":
    from minobjc_memory import Problem, Runtime

REGISTER = r"[re]([a-d]x|[sd]i|[sb]p)|r\d+d?|[xw]\d+|sp"
# These only write their first operand.
OVERWRITES = ("mov", "lea", "pop", "ldr", "ldar", "adr", "adrp")
X86_WIDTHS = {"byte": 1, "word": 2, "dword": 4}


class Instruction:
    """The instruction that the current thread is about to run, or the one at `address`."""

    def __init__(self, runtime: Runtime, address: int | None = None) -> None:
        self.runtime, pc = runtime, address or runtime.host.register("pc")
        line, length = runtime.host.disassemble(pc, runtime.is_x86)
        self.next = pc + length
        # gdb and lldb differ in case, spacing, radix and remarks.
        line = re.sub(r"\s*(<|# |//|;).*", "", line.lower())
        width = re.search(r"(\w+) ptr ", line)
        self.width = X86_WIDTHS.get(width[1], 8) if width else 8
        line = re.sub(r"\w+ ptr ", "", line)
        line = re.sub(r" ?([-+*]) ?(?=\w)", r"\1", line) if runtime.is_x86 else line
        line = re.sub(r"\+(0xf{8}\w{8})", lambda far: hex(int(far[1], 16) - (1 << 64)), line)
        line = re.sub(r"\b0x[0-9a-f]{1,2}\b", lambda small: str(int(small[0], 16)), line)
        self.mnemonic, _, rest = " ".join(line.split()).partition(" ")
        self.operands = [part.strip() for part in re.findall(r"(?:\[.*?\]|[^,])+", rest)]
        is_branch = re.fullmatch(r"j\w+|call|bl?|b\.\w+|[ct]bn?z", self.mnemonic)
        if is_branch and self.operands[-1].startswith("0x"):
            self.operands[-1] = self.label(int(self.operands[-1], 16), pc)

    def __str__(self) -> str:
        return f"{self.mnemonic} {', '.join(self.operands)}".strip()

    def label(self, target: int, pc: int) -> str:
        notes = self.runtime.notes()
        if target in notes and pc in notes and notes[target].function == notes[pc].function:
            phase = notes[target].phase
            return f".{phase}" if phase != "entry" else f"{target:#x}"
        return self.runtime.host.symbol_at(target) or f"{target:#x}"

    def register(self, name: str) -> int:
        """A register, or the low half of one."""
        whole = re.sub(r"^w", "x", re.sub(r"^e", "r", name)).removesuffix("d")
        return self.runtime.host.register(whole) % (1 << (64 if whole == name else 32))

    def address(self, operand: str) -> int:
        """What a memory operand refers to."""
        total = 0
        inside = re.sub(
            r", lsl #(\d)", lambda shift: f"*{1 << int(shift[1])}", operand.strip("[]!")
        )
        for term in inside.replace(", ", "+").replace("#", "").replace("-", "+-").split("+"):
            product = int(bool(term))
            for factor in filter(None, term.split("*")):
                if re.fullmatch(r"-?(\d+|0x[0-9a-f]+)", factor):
                    product *= int(factor, 0)
                else:
                    product *= self.next if factor == "rip" else self.register(factor)
            total += product
        return total % (1 << 64)

    def is_taken(self) -> bool | None:
        """Whether this will branch, if it is one of the messengers' conditional branches."""
        is_x86 = self.runtime.is_x86
        if self.mnemonic in ("cbz", "cbnz"):
            return (self.register(self.operands[0]) == 0) == (self.mnemonic == "cbz")
        condition = re.fullmatch(r"(?:j|b\.)(\w+)", self.mnemonic)
        if condition is None:
            return None
        flags = self.runtime.host.register("eflags" if is_x86 else "cpsr")
        bits = (6, 0, 7, 11) if is_x86 else (30, 29, 31, 28)
        equal, carry, negative, overflow = (bool(flags >> bit & 1) for bit in bits)
        below = carry == is_x86
        outcomes = {
            ("e", "eq"): equal,
            ("ne",): not equal,
            ("b",): below,
            ("ae", "hs", "cs"): not below,
            ("be", "ls"): below or equal,
            ("le",): equal or negative != overflow,
        }
        return next((taken for names, taken in outcomes.items() if condition[1] in names), None)

    def values(self, meaning: Callable[[int], str]) -> str:
        """What the instruction reads, with each value as `meaning` puts it."""
        read, mnemonic = list(self.operands), self.mnemonic
        if mnemonic in OVERWRITES or (
            not self.runtime.is_x86 and mnemonic in ("add", "sub", "and", "eor", "lsr")
        ):
            read = read[1:]
        elif mnemonic == "ldp":
            # It reads two values, and one word would misstate them.
            read = []
        elif mnemonic in ("str", "stp"):
            read = [operand for operand in read if "[" not in operand]
        found = []
        for operand in dict.fromkeys(read):
            # An operand that cannot be read is left out.
            with suppress(Problem):
                if re.fullmatch(REGISTER, operand):
                    found.append(f"{operand} = {meaning(self.register(operand))}")
                elif operand.startswith("["):
                    at = self.address(operand)
                    value = at if mnemonic == "lea" else self.runtime.word(at, self.width)
                    found.append(f"{operand} = {meaning(value)}")
        taken = self.is_taken()
        return ", ".join(found + ([] if taken is None else ["taken" if taken else "not taken"]))
