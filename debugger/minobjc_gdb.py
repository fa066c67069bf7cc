"""minobjc's commands and printers for gdb: `source debugger/minobjc_gdb.py`."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import gdb

# Embedded in a program, this has no file, and the other scripts share its namespace.
if str(globals().get("__file__")).endswith("minobjc_gdb.py"):
    sys.path.append(os.path.dirname(os.path.abspath(__file__)))
    from minobjc_commands import run_command
    from minobjc_memory import Problem
    from minobjc_values import POINTEE_TYPES, UNAVAILABLE, VALUE_TYPES, summarize
    from minobjc_view import VIEW_HEIGHT, View


class GdbHost:
    """A `Host` for gdb."""

    def has_memory(self) -> bool:
        return bool(gdb.selected_inferior().pid)

    def read(self, address: int, size: int) -> bytes | None:
        try:
            return bytes(gdb.selected_inferior().read_memory(address, size))
        except gdb.error:
            return None

    def register(self, name: str) -> int:
        try:
            return int(gdb.newest_frame().read_register(name)) % (1 << 64)
        except ValueError:
            raise Problem(f"There is no register called {name}.") from None
        except gdb.error:
            raise Problem("The program has exited.") from None

    def evaluate(self, text: str) -> int | None:
        try:
            with gdb.with_parameter("may-call-functions", False):
                return int.from_bytes(self.bytes_of(gdb.parse_and_eval(text))[:8], "little")
        except gdb.error:
            return None

    def bytes_of(self, value: gdb.Value) -> bytes:
        if value.address is not None:
            return self.read(int(value.address), min(value.type.sizeof, 16)) or b""
        while value.type.code == gdb.TYPE_CODE_STRUCT and value.type.fields():
            value = value[value.type.fields()[0]]
        return (int(value) % (1 << 64)).to_bytes(8, "little")

    def address_of(self, symbol: str) -> int | None:
        try:
            with gdb.with_parameter("language", "c"):
                return int(gdb.parse_and_eval(f"(unsigned long) &{symbol}"))
        except gdb.error:
            return None

    def symbol_at(self, address: int) -> str | None:
        text = gdb.execute(f"info symbol {address:#x}", to_string=True)
        match = re.match(r"(.+?)(::h[0-9a-f]{16})?( \+ \d+)? in section", text)
        return match[1] if match else None

    def disassemble(self, address: int, is_x86: bool) -> tuple[str, int]:
        flavor = gdb.with_parameter("disassembly-flavor", "intel") if is_x86 else nullcontext()
        try:
            with flavor:
                found = gdb.newest_frame().architecture().disassemble(address)[0]
        except gdb.error as error:
            raise Problem(str(error)) from None
        return found["asm"], found["length"]

    def after_prologue(self, function: int) -> int:
        line = gdb.find_pc_line(function)
        return line.last + 1 if line.last and line.pc == function else function

    def add_breakpoint(self, address: int) -> int:
        return int(gdb.Breakpoint(f"*{address:#x}").number)

    def watch(self, address: int, reached: Callable[[], None]) -> None:
        class Watch(gdb.Breakpoint):
            def stop(self) -> bool:
                reached()
                return False

        Watch(f"*{address:#x}", internal=True)

    def quietly(self, command: str) -> None:
        others = [point for point in gdb.breakpoints() if point.enabled and point.visible]
        try:
            for point in others:
                point.enabled = False
            with gdb.with_parameter("suppress-cli-notifications", True):
                gdb.execute(command, to_string=True)
        finally:
            for point in others:
                point.enabled = True

    def step(self) -> None:
        self.quietly("stepi")

    def run_until(self, addresses: list[int]) -> None:
        points = [gdb.Breakpoint(f"*{address:#x}", internal=True) for address in set(addresses)]
        try:
            for point in points:
                point.thread = gdb.selected_thread().global_num
            self.quietly("continue")
        finally:
            for point in points:
                point.delete()
        if self.register("pc") not in addresses:
            raise Problem("The program stopped before it reached a method.")

    def location(self) -> str:
        return str(gdb.execute("frame", to_string=True)).rstrip()


class MinobjcCommand(gdb.Command):
    def __init__(self, name: str, summary: str) -> None:
        self.name, self.__doc__ = name, summary
        super().__init__(name, gdb.COMMAND_USER)

    def invoke(self, argument: str, _from_tty: bool) -> None:
        try:
            print(run_command(GdbHost(), self.name, argument))
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from None


class MinobjcWindow:
    """The view as a window of the TUI, drawn again before each prompt."""

    def __init__(self, window: Any) -> None:
        self.window, self.view, self.has_run = window, View(), False
        window.title = "minobjc"
        self.handlers: list[tuple[Any, Callable[..., None]]] = [
            (gdb.events.before_prompt, self.before_prompt),
            (gdb.events.cont, self.resumed),
            (gdb.events.exited, self.exited),
        ]
        for event, handler in self.handlers:
            event.connect(handler)

    def close(self) -> None:
        for event, handler in self.handlers:
            event.disconnect(handler)

    def resumed(self, _event: Any) -> None:
        self.has_run = True

    def exited(self, _event: Any) -> None:
        self.view = View()

    def before_prompt(self) -> None:
        self.render()
        if self.has_run and self.window.is_valid():
            # The program shares the terminal, and may have printed over the windows.
            gdb.execute("refresh")
        self.has_run = False

    def render(self) -> None:
        if self.window.is_valid():
            try:
                text = self.view.render(GdbHost(), self.window.width, self.window.height)
            except gdb.error as error:
                text = str(error)
            self.window.write(text, True)


class MinobjcWatch(gdb.Command):
    """Show the instruction, the registers and the cache in a window that follows each step.
    Usage: objc-watch [off]"""

    def __init__(self) -> None:
        super().__init__("objc-watch", gdb.COMMAND_USER)
        self.is_registered = False

    def invoke(self, argument: str, _from_tty: bool) -> None:
        if argument not in ("", "off"):
            raise gdb.GdbError("Usage: objc-watch [off]")
        try:
            if not self.is_registered:
                gdb.register_window_type("minobjc", MinobjcWindow)
                gdb.execute("tui new-layout minobjc minobjc 2 status 0 cmd 1")
                self.is_registered = True
            gdb.execute("tui disable" if argument else "layout minobjc")
            # Two thirds of a small terminal are too few for the view and its border.
            if not argument and 24 <= os.get_terminal_size().lines < 30:
                gdb.execute(f"winheight minobjc {VIEW_HEIGHT + 2}")
        except (AttributeError, gdb.error) as error:
            raise gdb.GdbError(f"{error}; objc-view prints the view without the TUI.") from None


def is_unstored(value: gdb.Value) -> bool:
    """Whether `value` is an argument in a frame that is not set up yet, or is taken down."""
    try:
        frame = gdb.newest_frame()
        block = frame.block()
    except RuntimeError:
        return False
    while block and not block.function:
        block = block.superblock
    if not block or value.address is None:
        return False
    pc, host = frame.pc(), GdbHost()
    if pc >= host.after_prologue(block.start):
        code = frame.architecture().disassemble(pc)[0]["asm"]
        if not re.match(r"ret|pop\s+%?rbp", code):
            return False
    arguments = (symbol.value(frame) for symbol in block if symbol.is_argument)
    places = (it.address for it in arguments if it.type == value.type and it.address is not None)
    return any(int(place) == int(value.address) for place in places)


class MinobjcPrinter:
    def __init__(self, type_name: str, value: gdb.Value) -> None:
        self.type_name, self.value = type_name, value

    def to_string(self) -> str:
        host = GdbHost()
        try:
            if is_unstored(self.value):
                return UNAVAILABLE
            return str(summarize(host, self.type_name, host.bytes_of(self.value)))
        except gdb.error as error:
            return f"<{error}>"


def minobjc_printer(value: gdb.Value) -> MinobjcPrinter | None:
    is_pointer = value.type.code == gdb.TYPE_CODE_PTR
    name = (value.type.target() if is_pointer else value.type).name or ""
    is_ours = re.fullmatch(POINTEE_TYPES if is_pointer else VALUE_TYPES, name)
    return MinobjcPrinter(name, value) if is_ours and not value.is_optimized_out else None


MinobjcCommand("objc-class", "Show a class's fields.\nUsage: objc-class [CLASS | +CLASS | OBJECT]")
MinobjcCommand("objc-cache", "Show a class's cache.\nUsage: objc-cache [CLASS | +CLASS | OBJECT]")
MinobjcCommand("objc-explain", "Explain the current instruction of a messenger.")
MinobjcCommand("objc-view", "Print the view of objc-watch once.")
MinobjcWatch()
MinobjcCommand("objc-break", "Stop at a method.\nUsage: objc-break -[Class selector]")
MinobjcCommand("objc-step", "Run from a send to the first line of its method.")
gdb.pretty_printers.insert(0, minobjc_printer)
