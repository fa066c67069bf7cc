"""minobjc's commands and printers for gdb: `source debugger/minobjc_gdb.py`."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import gdb
from gdb.FrameDecorator import FrameDecorator

# Embedded in a program, this has no file, and the other scripts share its namespace.
if str(globals().get("__file__")).endswith("minobjc_gdb.py"):
    sys.path.append(os.path.dirname(os.path.abspath(__file__)))
    from minobjc_commands import run_command
    from minobjc_memory import Place, Problem, Runtime
    from minobjc_running import finish_sender, finish_step
    from minobjc_source import (
        breakpoint_pattern,
        first_line,
        frame_title,
        is_meant,
        is_users,
        unescape,
    )
    from minobjc_values import (
        ATOMIC_VALUE,
        BASE_FIELD,
        POINTEE_TYPES,
        UNAVAILABLE,
        VALUE_TYPES,
        ivar_offset,
        object_fields,
        summarize,
    )
    from minobjc_view import VIEW_HEIGHT, View


def function_name(symbol: gdb.Symbol) -> str:
    """gdb's own name for a function in a trait's impl leaves out the type."""
    linkage = symbol.linkage_name
    return str(unescape(linkage) if linkage.startswith("_ZN") else symbol.name)


def place_of(frame: gdb.Frame) -> Place:
    at, symbol = frame.find_sal(), frame.function()
    name = function_name(symbol) if symbol else frame.name() or ""
    file = at.symtab.fullname() if at.symtab else ""
    return Place(name, file, at.line, frame.type() == gdb.INLINE_FRAME, frame.pc())


def function_block(address: int) -> gdb.Block | None:
    """That of the function around `address`, and not of one inlined into it."""
    block, found = gdb.current_progspace().block_for_pc(address), None
    while block is not None:
        block, found = block.superblock, block if block.function else found
    return found


class GdbHost:
    """A `Host` for gdb."""

    # By process and name.
    symbols: dict[tuple[int, str], int] = {}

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
        # A command that a printer runs upsets the TUI's output, so each stop looks first.
        key = (gdb.selected_inferior().pid, symbol)
        if key not in GdbHost.symbols:
            try:
                with gdb.with_parameter("language", "c"):
                    GdbHost.symbols[key] = int(gdb.parse_and_eval(f"(unsigned long) &'{symbol}'"))
            except gdb.error:
                return None
        return GdbHost.symbols[key]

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

    def rows(self, function: int) -> list[tuple[int, str, int]]:
        block = function_block(function)
        if block is None:
            return []
        table = block.function.symtab
        rows = (row for row in table.linetable() if block.start <= row.pc < block.end and row.line)
        return [(row.pc, table.fullname(), row.line) for row in rows]

    def frames(self) -> Iterator[Place]:
        frame = gdb.newest_frame()
        while frame is not None:
            yield place_of(frame)
            frame = frame.older()

    def threads(self) -> list[tuple[int, int]]:
        selected, found = gdb.selected_thread(), []
        for thread in gdb.selected_inferior().threads():
            thread.switch()
            found.append((thread.num, self.register("pc")))
        selected.switch()
        return sorted(found)

    def field_values(self, cls: str, path: str, address: int) -> list[tuple[str, str]]:
        try:
            kind = gdb.lookup_type(path or f"struct {cls}")
        except gdb.error:
            return []
        values = []
        for field in kind.strip_typedefs().fields():
            offset = field.bitpos // 8 if path else ivar_offset(self, cls, field.name)
            if offset is not None and field.name != BASE_FIELD and not field.is_base_class:
                place = gdb.Value(address + offset).cast(field.type.pointer())
                values.append(
                    (field.name, "(a bit field)" if field.bitsize else str(place.dereference()))
                )
        return values

    def step_line(self) -> None:
        self.quietly("step")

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
                point.silent = True
                point.thread = gdb.selected_thread().global_num
            self.quietly("continue")
        finally:
            for point in points:
                point.delete()
        if self.register("pc") not in addresses:
            raise Problem("The program stopped before it reached a method.")

    def location(self) -> str:
        text, frame = gdb.execute("frame", to_string=True).rstrip(), gdb.selected_frame()
        name, text = frame.name() or "", re.sub(r"^#\d+ +", "", text)
        return str(text.replace(name, frame_title(place_of(frame)) or name, 1))


class MinobjcCommand(gdb.Command):
    def __init__(self, name: str, summary: str) -> None:
        self.name, self.__doc__ = name, summary
        super().__init__(name, gdb.COMMAND_USER)

    def invoke(self, argument: str, _from_tty: bool) -> None:
        try:
            print(run_command(GdbHost(), self.name, argument))
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from None


class MinobjcBreak(gdb.Command):
    """Set a breakpoint: break [LOCATION] [if CONDITION].
    LOCATION can also be a method, such as Dog::sound, or a function of objc4's, such as
    lookUpImpOrForward or cache_t::insert."""

    def __init__(self, name: str) -> None:
        super().__init__(name, gdb.COMMAND_BREAKPOINTS, gdb.COMPLETE_LOCATION)
        self.is_temporary = name == "tbreak"

    def invoke(self, argument: str, _from_tty: bool) -> None:
        location, _, condition = re.sub(r"^if\b", " if", argument).partition(" if ")
        location, _, thread = location.partition(" thread ")
        try:
            specs = self.methods(location.strip()) or [
                location.strip() or f"*{gdb.selected_frame().pc()}"
            ]
            for spec in specs:
                with (
                    gdb.with_parameter("language", "c")
                    if "_Z" in spec or "_R" in spec
                    else nullcontext()
                ):
                    point = gdb.Breakpoint(spec, temporary=self.is_temporary)
                point.condition = condition or None
                point.thread = int(thread) if thread else None
        except (gdb.error, ValueError) as error:
            raise gdb.GdbError(str(error)) from None

    def methods(self, text: str) -> list[str]:
        """Locations that hold wherever the program is loaded."""
        pattern = breakpoint_pattern(text)
        if pattern is None:
            return []
        last = re.sub(r".*::", "", text)
        hint = f"_{last}_imp" if "__minobjc" in pattern else pattern.rpartition("::")[2]
        listed = gdb.execute(f"info functions -q -n {hint}", to_string=True)
        specs = set()
        for name in set(re.findall(rf"fn (\S*{hint}\w*)\(", listed)):
            for symbol in [*gdb.lookup_static_symbols(name), gdb.lookup_global_symbol(name)]:
                if symbol and is_meant(text, function_name(symbol)):
                    host, start = GdbHost(), int(symbol.value().address)
                    offset = (first_line(host, start) or host.after_prologue(start)) - start
                    specs.add(f"*((unsigned long) &'{symbol.linkage_name}' + {offset})")
        return sorted(specs)


class Stepping:
    """Runs around gdb's own `step` and `finish`, when they start in the user's code."""

    start: Place | None = None
    is_step = False
    pads: list[gdb.Breakpoint] = []

    @staticmethod
    def before(is_step: bool) -> None:
        Stepping.reset()
        try:
            runtime, place = Runtime(GdbHost()), next(GdbHost().frames())
        except (Problem, gdb.error):
            return
        if is_users(place):
            Stepping.start, Stepping.is_step = place, is_step
        if is_users(place) and is_step:
            # Objective-C's messengers have no lines, so gdb would step over them.
            Stepping.pads = [gdb.Breakpoint(f"*{at:#x}", internal=True) for at in runtime.pads()]
            for point in Stepping.pads:
                point.silent, point.thread = True, gdb.selected_thread().global_num
            gdb.set_parameter("suppress-cli-notifications", True)

    @staticmethod
    def reset() -> Place | None:
        start, Stepping.start = Stepping.start, None
        if start is not None:
            gdb.set_parameter("suppress-cli-notifications", False)
        while Stepping.pads:
            Stepping.pads.pop().delete()
        return start

    @staticmethod
    def is_running() -> bool:
        thread = gdb.selected_thread()
        return thread is not None and bool(thread.is_running())

    @staticmethod
    def after() -> None:
        """In a script the program has stopped by now. At the prompt it may not have."""
        if not Stepping.is_running():
            Stepping.stopped()

    @staticmethod
    def stopped() -> None:
        start, is_step, host = Stepping.reset(), Stepping.is_step, GdbHost()
        if start is None or not host.has_memory() or Stepping.is_running():
            return
        try:
            pc = host.register("pc")
            if is_step:
                finish_step(host, start)
            else:
                finish_sender(host)
            if is_step or host.register("pc") != pc:
                is_near = is_step and next(host.frames()).function == start.function
                print(host.location().splitlines()[-1] if is_near else host.location())
        except (Problem, gdb.error) as problem:
            print(problem)


class MethodFrame(FrameDecorator):
    def function(self) -> Any:
        return frame_title(place_of(self.inferior_frame())) or super().function()


class MethodNames:
    """A frame filter that shows methods under their own names."""

    name, priority, enabled = "minobjc", 100, True

    def filter(self, frames: Iterator[Any]) -> Iterator[Any]:
        return map(MethodFrame, frames)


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
            if not os.isatty(1):
                raise gdb.error("Cannot enable the TUI when output is not a terminal")
            if not self.is_registered:
                gdb.register_window_type("minobjc", MinobjcWindow)
                gdb.execute("tui new-layout minobjc minobjc 2 status 0 cmd 1")
                self.is_registered = True
        except (AttributeError, gdb.error) as error:
            raise gdb.GdbError(f"{error}; objc-view prints the view without the TUI.") from None
        gdb.set_convenience_variable("minobjc_watching", not argument)
        # Two thirds of a small terminal are too few for the view and its border.
        gdb.set_convenience_variable("minobjc_cramped", 24 <= os.get_terminal_size().lines < 30)


# Python cannot open or close the TUI: `gdb.execute` ends by putting back gdb's old output stream.
AFTER_WATCH = f"""define hookpost-objc-watch
if $minobjc_watching
layout minobjc
if $minobjc_cramped
winheight minobjc {VIEW_HEIGHT + 2}
end
else
tui disable
end
end"""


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


class ObjectPrinter(MinobjcPrinter):
    """A handle, a reference to an object, or an object itself."""

    def __init__(self, value: gdb.Value, address: int) -> None:
        self.value, self.address = value, address

    def to_string(self) -> str:
        word = self.address.to_bytes(8, "little")
        return UNAVAILABLE if is_unstored(self.value) else str(summarize(GdbHost(), "", word))

    def children(self) -> Iterator[tuple[str, str]]:
        if not is_unstored(self.value):
            yield from object_fields(GdbHost(), self.address)


class AtomicPrinter:
    def __init__(self, value: gdb.Value) -> None:
        self.value = value

    def to_string(self) -> gdb.Value:
        return self.value


def is_class(kind: gdb.Type) -> bool:
    """Whether this is the struct of a class, in Rust or in Objective-C."""
    if kind.code != gdb.TYPE_CODE_STRUCT or not kind.fields():
        return False
    first = kind.fields()[0]
    return first.name in (BASE_FIELD, "isa") or first.is_base_class and is_class(first.type)


def minobjc_printer(value: gdb.Value) -> MinobjcPrinter | AtomicPrinter | None:
    kind = value.type.strip_typedefs()
    is_pointer = kind.code == gdb.TYPE_CODE_PTR
    kind = kind.target().strip_typedefs() if is_pointer else kind
    name, host = kind.name or "", GdbHost()
    is_ours = re.fullmatch(POINTEE_TYPES if is_pointer else VALUE_TYPES, name)
    atomic = not is_pointer and re.fullmatch(ATOMIC_VALUE, name)
    if not (is_ours or atomic or is_class(kind)) or value.is_optimized_out:
        return None
    if atomic:
        inner = kind.template_argument(0)
        return AtomicPrinter(gdb.Value(host.bytes_of(value)[: inner.sizeof], inner))
    if "::selector::" in name.partition("<")[0]:
        return MinobjcPrinter(name, value)
    if is_ours or is_pointer:
        address = int.from_bytes(host.bytes_of(value)[:8], "little")
    else:
        address = int(value.address or 0)
    # A struct of the user's may start with an `isa` too, to look at a class's own fields.
    if not is_ours and (name.startswith("objc_") or not is_instance(host, address)):
        return None
    return ObjectPrinter(value, address)


def is_instance(host: GdbHost, address: int) -> bool:
    try:
        runtime = Runtime(host)
    except Problem:
        return False
    return runtime.class_of(address) is not None and address not in runtime.classes


MinobjcCommand("objc-class", "Show a class's fields.\nUsage: objc-class [CLASS | +CLASS | OBJECT]")
MinobjcCommand(
    "objc-cache", "Show a class's cache.\nUsage: objc-cache [--raw] [CLASS | +CLASS | OBJECT]"
)
MinobjcCommand("objc-explain", "Explain the current instruction of a messenger.")
MinobjcCommand("objc-view", "Print the view of objc-watch once.")
MinobjcWatch()
gdb.execute(AFTER_WATCH, to_string=True)
MinobjcCommand("objc-break", "Stop at a method.\nUsage: objc-break -[Class selector]")
MinobjcCommand("objc-step", "Run from a send to the first line of its method.")
MinobjcCommand("objc-garbage", "Show the retired tables, and the threads inside a lookup.")
MinobjcCommand(
    "objc-record", "Write a page that replays sends.\nUsage: objc-record FILE.html [SENDS]"
)
MinobjcBreak("break")
MinobjcBreak("tbreak")
gdb.pretty_printers.insert(0, minobjc_printer)
gdb.frame_filters[MethodNames.name] = MethodNames()
gdb.events.before_prompt.connect(Stepping.stopped)
gdb.events.stop.connect(lambda _: GdbHost().address_of("minobjc_debug"))
gdb.events.new_objfile.connect(lambda _: GdbHost.symbols.clear())
gdb.minobjc_stepping = Stepping
for hooked in ("step", "finish"):
    for hook, call in (("hook", f"before({hooked == 'step'})"), ("hookpost", "after()")):
        body = f"python gdb.minobjc_stepping.{call}"
        gdb.execute(f"define {hook}-{hooked}\n{body}\nend", to_string=True)
