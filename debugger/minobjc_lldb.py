"""minobjc's commands and printers for lldb: `command script import debugger/minobjc_lldb.py`."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import lldb

from minobjc_commands import objc_commands, run_command
from minobjc_memory import Problem
from minobjc_values import POINTEE_TYPES, VALUE_TYPES, summarize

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
        value = self.thread().GetFrameAtIndex(0).FindRegister(name)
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
            run()
        finally:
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


def bytes_of(value: lldb.SBValue) -> bytes:
    data = value.GetNonSyntheticValue().GetData()
    return bytes(data.ReadRawData(lldb.SBError(), 0, min(data.GetByteSize(), 16)) or b"")


def on_watch(_frame: lldb.SBFrame, location: lldb.SBBreakpointLocation, _globals: Any) -> bool:
    WATCHES[location.GetBreakpoint().GetID()]()
    return False


def summary(value: lldb.SBValue, _globals: Any) -> str:
    return summarize(LldbHost(value.GetTarget()), value.GetTypeName(), bytes_of(value))


def command(name: str) -> Callable[..., None]:
    def run(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
        result.AppendMessage(run_command(LldbHost(debugger.GetSelectedTarget()), name, text))

    run.__doc__ = objc_commands()[name].__doc__
    return run


def __lldb_init_module(debugger: lldb.SBDebugger, _globals: Any) -> None:
    for name in objc_commands():
        function = name.replace("-", "_")
        globals()[function] = command(name)
        debugger.HandleCommand(f"command script add -f {__name__}.{function} {name}")
    for types in (VALUE_TYPES, rf"({POINTEE_TYPES}) \*"):
        add = f"type summary add --skip-pointers -F {__name__}.summary"
        debugger.HandleCommand(f"{add} -x '^({types})$'")
