"""Runs the messengers of a macOS program in an emulator: `mach_o.py PROGRAM...`.

The program itself cannot run here. Its segments are loaded, a class is laid out by hand from the
program's own description, and `msgSend` is called for a hit, a collision, a miss and nil.
"""

import re
import struct
import subprocess
import sys

import unicorn
from unicorn import arm64_const as arm
from unicorn import x86_const as x86

HEAP = 0x7000_0000
OBJECT, CLASS, TABLE, METHOD, FOUND, SENDER, STACK = (HEAP + 0x1000 * n for n in range(1, 8))
SEL, OTHER = HEAP + 0x800, HEAP + 0xC00


class Program:
    def __init__(self, path):
        with open(path, "rb") as file:
            data = file.read()
        self.is_arm = struct.unpack_from("<I", data, 4)[0] == 0x0100000C
        kind = (unicorn.UC_ARCH_ARM64, unicorn.UC_MODE_ARM)
        self.cpu = unicorn.Uc(*(kind if self.is_arm else (unicorn.UC_ARCH_X86, unicorn.UC_MODE_64)))
        self.cpu.mem_map(HEAP, 0x10000)
        self.sections, offset = {}, 32
        for _ in range(struct.unpack_from("<I", data, 16)[0]):
            command, size = struct.unpack_from("<II", data, offset)
            address, span, start, length = struct.unpack_from("<4Q", data, offset + 24)
            if command == 0x19 and address:
                self.cpu.mem_map(address, -(-span // 4096) * 4096)
                self.cpu.mem_write(address, data[start : start + length])
                for at in range(offset + 72, offset + size, 80):
                    name, *place = struct.unpack_from("<16s16xQQ", data, at)
                    self.sections[name.rstrip(b"\0").decode()] = place
            offset += size
        listing = subprocess.check_output(["llvm-nm", "--defined-only", path], text=True)
        self.symbols = {line.split()[-1]: int(line.split()[0], 16) for line in listing.splitlines()}
        is_miss = re.compile(r"__RNvNtNt\w+6lookup4miss|__ZN\w+6lookup4miss17h\w{16}E").fullmatch
        self.miss = next(at for name, at in self.symbols.items() if is_miss(name))

        if self.is_arm:
            self.arguments = [getattr(arm, f"UC_ARM64_REG_X{n}") for n in range(9)]
            self.vectors = [getattr(arm, f"UC_ARM64_REG_Q{n}") for n in range(8)]
            self.result, self.pc, self.sp = (
                arm.UC_ARM64_REG_X0,
                arm.UC_ARM64_REG_PC,
                arm.UC_ARM64_REG_SP,
            )
            # Apple keeps x18 for itself.
            self.untouched = [arm.UC_ARM64_REG_X18, arm.UC_ARM64_REG_X19]
            self.cpu.reg_write(arm.UC_ARM64_REG_CPACR_EL1, 3 << 20)
        else:
            names = ("RDI", "RSI", "RDX", "RCX", "R8", "R9", "RAX")
            self.arguments = [getattr(x86, f"UC_X86_REG_{name}") for name in names]
            self.vectors = [getattr(x86, f"UC_X86_REG_XMM{n}") for n in range(8)]
            self.result, self.pc, self.sp = (
                x86.UC_X86_REG_RAX,
                x86.UC_X86_REG_RIP,
                x86.UC_X86_REG_RSP,
            )
            self.untouched = [x86.UC_X86_REG_RBX, x86.UC_X86_REG_RBP]
        self.cpu.hook_add(unicorn.UC_HOOK_CODE, self.on_instruction)

    def put(self, address, *words):
        self.cpu.mem_write(address, struct.pack(f"<{len(words)}Q", *words))

    def lay_out(self, slots):
        """A class whose table of four buckets has these selectors, each with `METHOD`."""
        self.put(OBJECT, CLASS)
        self.put(CLASS + 16, *((TABLE | 3 << 48, 0) if self.is_arm else (TABLE, 3)))
        for slot in range(4):
            pair = (slots[slot], METHOD ^ CLASS) if slot in slots else (0, 0)
            self.put(TABLE + 16 * slot, *(pair[::-1] if self.is_arm else pair))
        if not self.is_arm:
            self.put(TABLE + 48, 1, TABLE)

    def on_instruction(self, cpu, address, _size, _data):
        if address in (METHOD, FOUND, SENDER):
            cpu.emu_stop()
        elif address == self.miss:
            # Stands in for lookUpImpOrForward, and overwrites all that a function may.
            self.misses.append([cpu.reg_read(register) for register in self.arguments[:2]])
            for register in self.arguments + self.vectors:
                cpu.reg_write(register, 0xBAD)
            cpu.reg_write(self.result, FOUND)
            sp = cpu.reg_read(self.sp)
            if self.is_arm:
                cpu.reg_write(self.pc, cpu.reg_read(arm.UC_ARM64_REG_LR))
            else:
                cpu.reg_write(self.sp, sp + 8)
                cpu.reg_write(self.pc, struct.unpack("<Q", cpu.mem_read(sp, 8))[0])

    def send(self, receiver):
        """Returns where the send ends, and whether it left all the arguments as they were."""
        registers = self.arguments + self.vectors + self.untouched + [self.sp]
        values = [receiver, SEL, *range(100, 97 + len(registers)), STACK + 8 * (not self.is_arm)]
        for register, value in zip(registers, values):
            self.cpu.reg_write(register, value)
        stack = struct.pack("<3Q", SENDER, 7, 8)
        self.cpu.mem_write(values[-1], stack)
        if self.is_arm:
            self.cpu.reg_write(arm.UC_ARM64_REG_LR, SENDER)
        self.misses = []
        self.cpu.emu_start(self.symbols["_minobjc_msgSend"], 0, count=1000)
        is_whole = [self.cpu.reg_read(register) for register in registers] == values
        return self.cpu.reg_read(self.pc), is_whole and self.cpu.mem_read(values[-1], 24) == stack

    def records(self, section):
        """Each pair of offsets, as addresses."""
        start, size = self.sections[section]
        offsets = struct.unpack(f"<{size // 4}i", self.cpu.mem_read(start, size))
        addresses = [start + 4 * index + offset for index, offset in enumerate(offsets)]
        return list(zip(addresses[::2], addresses[1::2]))


def check(path):
    program = Program(path)
    program.lay_out({0: SEL})
    assert program.send(OBJECT) == (METHOD, True) and not program.misses, "a hit"
    program.lay_out({0: OTHER, 3 if program.is_arm else 1: SEL})
    assert program.send(OBJECT) == (METHOD, True) and not program.misses, "a collision"
    program.lay_out({0: OTHER})
    assert program.send(OBJECT) == (FOUND, True) and program.misses == [[SEL, CLASS]], "a miss"
    assert program.send(0)[0] == SENDER, "nil"
    assert program.cpu.reg_read(program.result) == program.cpu.reg_read(program.vectors[0]) == 0

    start = program.symbols["_minobjc_msgSend"]
    assert any(
        start < entry < end < start + 200 for entry, end in program.records("__minobjc_ranges")
    )
    assert start in (address for address, _ in program.records("__minobjc_notes"))
    print(f"{path}: a hit, a collision, a miss and nil are right")


if __name__ == "__main__":
    assert sys.argv[1:], __doc__
    for path in sys.argv[1:]:
        check(path)
