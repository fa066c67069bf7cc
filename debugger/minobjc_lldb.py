"""minobjc's commands and printers for lldb: `command script import debugger/minobjc_lldb.py`."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import lldb

from minobjc_commands import objc_commands, run_command
from minobjc_memory import Problem
from minobjc_values import POINTEE_TYPES, UNAVAILABLE, VALUE_TYPES, summarize
from minobjc_view import View

WATCHES: dict[int, Callable[[], None]] = {}


class LldbHost:
    """A `Host` for lldb."""

    def __init__(self, target: lldb.SBTarget) -> None:
        self.target, self.process = target, target.GetProcess()

    def thread(self) -> lldb.SBThread:
        if not self.has_memory():
            raise Problem("The program has exited.")
        return self.process.GetSelectedThread()

    def has_memory(self) -> bool:
        return bool(self.process.IsValid() and self.process.GetState() != lldb.eStateExited)

    def read(self, address: int, size: int) -> bytes | None:
        error = lldb.SBError()
        data = self.process.ReadMemory(address, size, error)
        return bytes(data) if error.Success() and len(data) == size else None

    def register(self, name: str) -> int:
        value = (
            self.thread().GetFrameAtIndex(0).FindRegister("rflags" if name == "eflags" else name)
        )
        if not value.IsValid():
            raise Problem(f"There is no register called {name}.")
        return int(value.GetValueAsUnsigned())

    def evaluate(self, text: str) -> int | None:
        value = self.thread().GetSelectedFrame().GetValueForVariablePath(text)
        return int.from_bytes(bytes_of(value)[:8], "little") if value.GetError().Success() else None

    def address_of(self, symbol: str) -> int | None:
        for found in self.target.FindSymbols(symbol):
            return int(found.GetSymbol().GetStartAddress().GetLoadAddress(self.target))
        return None

    def symbol_at(self, address: int) -> str | None:
        name = self.target.ResolveLoadAddress(address).GetSymbol().GetName()
        if not name:
            return None
        # lldb leaves the escapes of Rust's older mangling in place.
        name = re.sub(r"^_(?=\$)|::h[0-9a-f]{16}$", "", name).replace("..", "::")
        name = re.sub(r"\$u([0-9a-f]+)\$", lambda code: chr(int(code[1], 16)), name)
        return name.replace("$LT$", "<").replace("$GT$", ">").replace("$C$", ",")

    def disassemble(self, address: int, is_x86: bool) -> tuple[str, int]:
        at = self.target.ResolveLoadAddress(address)
        for found in self.target.ReadInstructions(at, 1, "intel" if is_x86 else "default"):
            text = f"{found.GetMnemonic(self.target)} {found.GetOperands(self.target)}"
            return text, int(found.GetByteSize())
        raise Problem(f"Cannot read memory at {address:#x}.")

    def after_prologue(self, function: int) -> int:
        found = self.target.ResolveLoadAddress(function).GetFunction()
        starts_here = found and found.GetStartAddress().GetLoadAddress(self.target) == function
        return function + int(found.GetPrologueByteSize()) if starts_here else function

    def add_breakpoint(self, address: int) -> int:
        return int(self.target.BreakpointCreateByAddress(address).GetID())

    def watch(self, address: int, reached: Callable[[], None]) -> None:
        point = self.target.BreakpointCreateByAddress(address)
        WATCHES[point.GetID()] = reached
        point.SetScriptCallbackFunction(f"{__name__}.on_watch")

    def quietly(self, run: Callable[[], object], points: list[lldb.SBBreakpoint]) -> None:
        debugger = self.target.GetDebugger()
        spared = {point.GetID() for point in points} | WATCHES.keys()
        others = [p for p in self.target.breakpoint_iter() if p.enabled and p.GetID() not in spared]
        was_async = debugger.GetAsync()
        try:
            for point in others:
                point.SetEnabled(False)
            debugger.SetAsync(False)
            Watcher.is_quiet = True
            run()
        finally:
            Watcher.is_quiet = False
            debugger.SetAsync(was_async)
            for point in others:
                point.SetEnabled(True)
            for point in points:
                self.target.BreakpointDelete(point.GetID())

    def step(self) -> None:
        error = lldb.SBError()
        self.quietly(lambda: self.thread().StepInstruction(False, error), [])
        if error.Fail():
            raise Problem(f"The program cannot run: {error.GetCString()}")

    def run_until(self, addresses: list[int]) -> None:
        points = [self.target.BreakpointCreateByAddress(address) for address in set(addresses)]
        for point in points:
            point.SetThreadID(self.thread().GetThreadID())
        self.quietly(self.process.Continue, points)
        if self.register("pc") not in addresses:
            raise Problem("The program stopped before it reached a method.")

    def location(self) -> str:
        frame, source = self.thread().GetFrameAtIndex(0), lldb.SBStream()
        line = frame.GetLineEntry()
        name = self.symbol_at(frame.GetPC())
        if not line.IsValid():
            return str(name)
        sources = self.target.GetSourceManager()
        sources.DisplaySourceLinesWithLineNumbers(line.file, line.line, 0, 0, "->", source)
        return f"{name} at {line.file.basename}:{line.line}\n{source.GetData()}".rstrip()


class Watcher:
    """The stop hook that prints the view, in place of lldb's own listing."""

    NO_LISTING = {
        "stop-line-count-before": "0",
        "stop-line-count-after": "0",
        "stop-disassembly-display": "never",
    }
    view: View | None = None
    is_hooked = is_quiet = False
    users_settings: dict[str, str] = {}

    def __init__(self, target: lldb.SBTarget, _arguments: Any, _globals: Any) -> None:
        self.target = target

    def handle_stop(self, _context: lldb.SBExecutionContext, stream: lldb.SBStream) -> bool:
        if Watcher.view and not Watcher.is_quiet:
            stream.Print(Watcher.view.render(LldbHost(self.target)) + "\n")
        return True


def objc_watch(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
    """objc-watch [off]: print the instruction, the registers and the cache at each stop."""
    if text.strip() not in ("", "off"):
        result.AppendMessage("Usage: objc-watch [off]")
        return
    instance = debugger.GetInstanceName()
    if Watcher.view is None:
        Watcher.users_settings = {
            name: debugger.GetInternalVariableValue(name, instance).GetStringAtIndex(0)
            for name in Watcher.NO_LISTING
        }
    Watcher.view = None if text.strip() else View()
    for name, value in (Watcher.NO_LISTING if Watcher.view else Watcher.users_settings).items():
        debugger.SetInternalVariable(name, value, instance)
    if Watcher.view:
        if not Watcher.is_hooked:
            add = f"target stop-hook add -P {__name__}.Watcher"
            debugger.GetCommandInterpreter().HandleCommand(add, lldb.SBCommandReturnObject())
            Watcher.is_hooked = True
        result.AppendMessage(Watcher.view.render(LldbHost(debugger.GetSelectedTarget())))


def is_unstored(value: lldb.SBValue) -> bool:
    """Whether `value` is an argument in a frame that is not set up yet, or is taken down."""
    frame, target = value.GetFrame(), value.GetTarget()
    if value.GetValueType() != lldb.eValueTypeVariableArgument or frame.GetFrameID() != 0:
        return False
    if value.GetLoadAddress() == lldb.LLDB_INVALID_ADDRESS:
        return False
    start = frame.GetFunction().GetStartAddress().GetLoadAddress(target)
    host = LldbHost(target)
    code = host.disassemble(frame.GetPC(), False)[0]
    return frame.GetPC() < host.after_prologue(start) or bool(re.match(r"ret|popq? %?rbp", code))


def bytes_of(value: lldb.SBValue) -> bytes:
    data = value.GetNonSyntheticValue().GetData()
    return bytes(data.ReadRawData(lldb.SBError(), 0, min(data.GetByteSize(), 16)) or b"")


def on_watch(_frame: lldb.SBFrame, location: lldb.SBBreakpointLocation, _globals: Any) -> bool:
    WATCHES[location.GetBreakpoint().GetID()]()
    return False


def summary(value: lldb.SBValue, _globals: Any) -> str:
    if is_unstored(value):
        return UNAVAILABLE
    return summarize(LldbHost(value.GetTarget()), value.GetTypeName(), bytes_of(value))


def command(name: str) -> Callable[..., None]:
    def run(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
        host = LldbHost(debugger.GetSelectedTarget())
        result.AppendMessage(run_command(host, name, text))
        if name == "objc-step" and Watcher.view:
            result.AppendMessage(Watcher.view.render(host))

    run.__doc__ = objc_commands()[name].__doc__
    return run


def __lldb_init_module(debugger: lldb.SBDebugger, _globals: Any) -> None:
    for name in objc_commands():
        function = name.replace("-", "_")
        globals()[function] = command(name)
        debugger.HandleCommand(f"command script add -f {__name__}.{function} {name}")
    debugger.HandleCommand(f"command script add -f {__name__}.objc_watch objc-watch")
    for types in (VALUE_TYPES, rf"({POINTEE_TYPES}) \*"):
        add = f"type summary add --skip-pointers -F {__name__}.summary"
        debugger.HandleCommand(f"{add} -x '^({types})$'")
