"""minobjc's commands and printers for lldb: `command script import debugger/minobjc_lldb.py`."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Callable, Iterator
from typing import Any

import lldb

from minobjc_commands import objc_commands, run_command
from minobjc_memory import Place, Problem, Runtime
from minobjc_running import finish_sender, finish_step
from minobjc_source import (
    breakpoint_pattern,
    first_line,
    frame_title,
    is_meant,
    is_users,
    method_title,
    unescape,
)
from minobjc_values import (
    BASE_FIELD,
    POINTEE_TYPES,
    UNAVAILABLE,
    VALUE_TYPES,
    Nesting,
    ivar_offset,
    object_fields,
    summarize,
)
from minobjc_view import VIEW_HEIGHT, VIEW_WIDTH, View

WATCHES: dict[int, Callable[[], None]] = {}


def place_of(frame: lldb.SBFrame) -> Place:
    row, name = frame.GetLineEntry(), unescape(frame.GetFunctionName() or "")
    file, line = (row.GetFileSpec().fullpath, row.GetLine()) if row else ("", 0)
    return Place(name, file, line, frame.IsInlined(), frame.GetPC())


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
        return unescape(name) if name else None

    def disassemble(self, address: int, is_x86: bool) -> tuple[str, int]:
        at = self.target.ResolveLoadAddress(address)
        for found in self.target.ReadInstructions(at, 1, "intel" if is_x86 else "default"):
            text = f"{found.GetMnemonic(self.target)} {found.GetOperands(self.target)}"
            return text, int(found.GetByteSize())
        raise Problem(f"Cannot read memory at {address:#x}.")

    def resolve(self, address: int) -> lldb.SBAddress:
        """Before the program runs, an address is one in its file."""
        resolve = (
            self.target.ResolveLoadAddress if self.has_memory() else self.target.ResolveFileAddress
        )
        return resolve(address)

    def number(self, address: lldb.SBAddress) -> int:
        return int(
            address.GetLoadAddress(self.target) if self.has_memory() else address.GetFileAddress()
        )

    def after_prologue(self, function: int) -> int:
        found = self.resolve(function).GetFunction()
        starts_here = found and self.number(found.GetStartAddress()) == function
        return function + int(found.GetPrologueByteSize()) if starts_here else function

    def rows(self, function: int) -> list[tuple[int, str, int]]:
        found, rows = self.resolve(function).GetFunction(), []
        if not found:
            return []
        at, end = self.number(found.GetStartAddress()), self.number(found.GetEndAddress())
        file = self.resolve(at).GetLineEntry().GetFileSpec().fullpath
        while at < end:
            row = self.resolve(at).GetLineEntry()
            if row.GetLine() and row.GetFileSpec().fullpath == file:
                rows.append((at, file, row.GetLine()))
            at = max(at + 1, self.number(row.GetEndAddress()) if row else 0)
        return rows

    def frames(self) -> Iterator[Place]:
        return map(place_of, self.thread())

    def threads(self) -> list[tuple[int, int]]:
        return [(it.GetIndexID(), it.GetFrameAtIndex(0).GetPC()) for it in self.process]

    def field_values(self, cls: str, path: str, address: int) -> list[tuple[str, str]]:
        kinds = (it for it in self.target.FindTypes(path or cls) if it.GetName() == (path or cls))
        kind, values = max(kinds, key=lambda it: it.GetNumberOfFields(), default=None), []
        for field in kind.get_fields_array() if kind else []:
            offset = field.GetOffsetInBytes() if path else ivar_offset(self, cls, field.name)
            if offset is not None and field.name != BASE_FIELD:
                place = lldb.SBAddress(address + offset, self.target)
                value = self.target.CreateValueFromAddress(field.name, place, field.GetType())
                values.append(
                    (field.name, "(a bit field)" if field.IsBitfield() else text_of(value))
                )
        return values

    def step_line(self) -> None:
        self.quietly(self.thread().StepInto, [])

    def add_breakpoint(self, address: int) -> int:
        return int(self.target.BreakpointCreateBySBAddress(self.resolve(address)).GetID())

    def watch(self, address: int, reached: Callable[[], None]) -> None:
        point = self.target.BreakpointCreateByAddress(address)
        WATCHES[point.GetID()] = reached
        point.SetScriptCallbackFunction(f"{__name__}.on_watch")

    def quietly(
        self, run: Callable[[], object], points: list[lldb.SBBreakpoint], are_ours: bool = True
    ) -> None:
        """Runs with no breakpoints but `points`, which are then deleted if they `are_ours`."""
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
            for point in points if are_ours else []:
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
        name = method_title(name or "") or name
        if not line.IsValid():
            return str(name)
        sources = self.target.GetSourceManager()
        sources.DisplaySourceLinesWithLineNumbers(line.file, line.line, 0, 0, "->", source)
        return f"{name} at {line.file.basename}:{line.line}\n{source.GetData()}".rstrip()


class Watcher:
    """The stop hook. It adds printers for new classes, and prints the view if that is on."""

    NO_LISTING = {
        "stop-line-count-before": "0",
        "stop-line-count-after": "0",
        "stop-disassembly-display": "never",
    }
    view: View | None = None
    is_quiet = False
    printed: set[str] = set()
    users_settings: dict[str, str] = {}

    def __init__(self, _target: lldb.SBTarget, _arguments: Any, _globals: Any) -> None:
        pass

    def handle_stop(self, context: lldb.SBExecutionContext, stream: lldb.SBStream) -> bool:
        if not Watcher.is_quiet:
            add_printers(context.GetTarget())
            if Watcher.view:
                stream.Print(render(Watcher.view, LldbHost(context.GetTarget())) + "\n")
        return True


def render(view: View, host: LldbHost) -> str:
    columns, lines = shutil.get_terminal_size()
    return view.render(host, max(columns - 2, VIEW_WIDTH), max(lines - 9, VIEW_HEIGHT))


def add_printers(target: lldb.SBTarget) -> None:
    """lldb finds a printer only by the name of a type."""
    try:
        runtime = Runtime(LldbHost(target))
        names = {runtime.type_name(it) or runtime.name(it) for it in runtime.classes[::2]}
    except Problem:
        return
    category = target.GetDebugger().GetDefaultCategory()
    for name in names - Watcher.printed:
        printer = lldb.SBTypeSummary.CreateWithFunctionName(f"{__name__}.instance")
        printer.SetOptions(
            lldb.eTypeOptionCascade | lldb.eTypeOptionHideChildren | lldb.eTypeOptionHideValue
        )
        category.AddTypeSummary(lldb.SBTypeNameSpecifier(name), printer)
    Watcher.printed |= names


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
        result.AppendMessage(render(Watcher.view, LldbHost(debugger.GetSelectedTarget())))


def builtin(debugger: lldb.SBDebugger, command: str, result: Any) -> None:
    debugger.GetCommandInterpreter().HandleCommand(command, result)


def break_at(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
    """lldb's `b`, which also takes a method, such as Dog::sound, or a function of objc4's."""
    text, host = text.strip(), LldbHost(debugger.GetSelectedTarget())
    pattern, starts = breakpoint_pattern(text), set()
    if pattern is not None:
        hint = (
            f"_{text.rpartition('::')[2]}_imp"
            if "__minobjc" in pattern
            else pattern.rpartition("::")[2]
        )
        for found in host.target.FindGlobalFunctions(hint, 0, lldb.eMatchTypeRegex):
            name = unescape(found.GetSymbol().GetName() or "")
            if is_meant(text, name):
                starts.add(host.number(found.GetSymbol().GetStartAddress()))
    for start in sorted(starts):
        number = host.add_breakpoint(first_line(host, start) or host.after_prologue(start))
        result.AppendMessage(f"Breakpoint {number}: {text}")
    if not starts:
        builtin(debugger, f"_regexp-break {text}", result)


def run_to_users_code(debugger: lldb.SBDebugger, text: str, result: Any, is_step: bool) -> None:
    host = LldbHost(debugger.GetSelectedTarget())
    try:
        runtime, start = Runtime(host), next(host.frames())
        if not text.strip() and is_users(start):
            if is_step:
                # Objective-C's messengers have no lines, so lldb would step over them.
                pads = [host.target.BreakpointCreateByAddress(at) for at in runtime.pads()]
                for point in pads:
                    point.SetThreadID(host.thread().GetThreadID())
                host.quietly(host.thread().StepInto, pads)
                finish_step(host, start)
            else:
                frame = host.thread().GetSelectedFrame()
                host.quietly(
                    lambda: host.thread().StepOutOfFrame(frame),
                    [*host.target.breakpoint_iter()],
                    False,
                )
                finish_sender(host)
            add_printers(host.target)
            result.AppendMessage(render(Watcher.view, host) if Watcher.view else host.location())
            return
    except Problem as problem:
        if not host.has_memory():
            result.AppendMessage(str(problem))
            return
    builtin(debugger, f"thread step-{'in' if is_step else 'out'} {text}", result)


def step(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
    """lldb's `thread step-in`, which from a send goes on to the method."""
    run_to_users_code(debugger, text, result, True)


def finish(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
    """lldb's `thread step-out`, which from a method goes on to its sender."""
    run_to_users_code(debugger, text, result, False)


def frame_name(frame: lldb.SBFrame, _globals: Any) -> str:
    """A frame's function and arguments, with a method under its own name."""
    place = place_of(frame)
    Nesting.depth += 1
    try:
        arguments = frame.GetVariables(True, False, False, True)
        values = [
            f"{it.name}={it.GetSummary() or it.GetValue() or '...'}" for it in arguments if it.name
        ]
    finally:
        Nesting.depth -= 1
    return (frame_title(place) or place.function) + (f"({', '.join(values)})" if values else "")


def text_of(value: lldb.SBValue) -> str:
    inside = (f"{child.name} = {text_of(child)}" for child in value.children[:20])
    return str(value.GetSummary() or value.GetValue() or f"{{{', '.join(inside)}}}")


def with_fields(host: LldbHost, address: int) -> str:
    fields = ", ".join(f"{name} = {value}" for name, value in object_fields(host, address))
    return summarize(host, "", address.to_bytes(8, "little")) + (f" {{{fields}}}" if fields else "")


def instance(value: lldb.SBValue, _globals: Any) -> str:
    is_pointer = value.GetType().IsPointerType()
    address = value.GetValueAsUnsigned() if is_pointer else value.GetLoadAddress()
    return UNAVAILABLE if is_unstored(value) else with_fields(LldbHost(value.GetTarget()), address)


def atomic(value: lldb.SBValue, _globals: Any) -> str:
    inner = value.GetType().GetTemplateArgumentType(0)
    return text_of(value.CreateValueFromData("value", value.GetData(), inner))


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
    host, name, words = LldbHost(value.GetTarget()), value.GetTypeName(), bytes_of(value)
    if "::selector::" in name.partition("<")[0]:
        return summarize(host, name, words)
    return with_fields(host, int.from_bytes(words[:8], "little"))


def command(name: str) -> Callable[..., None]:
    def run(debugger: lldb.SBDebugger, text: str, result: Any, _globals: Any) -> None:
        host = LldbHost(debugger.GetSelectedTarget())
        result.AppendMessage(run_command(host, name, text))
        add_printers(host.target)
        if name == "objc-step" and Watcher.view:
            result.AppendMessage(render(Watcher.view, host))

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
    debugger.HandleCommand(
        f"{add.replace('.summary', '.atomic')} -x '^minobjc::types::atomic::AtomicValue<.+>$'"
    )
    for alias, function in {
        "b": "break_at",
        "s": "step",
        "step": "step",
        "finish": "finish",
    }.items():
        builtin(debugger, f"command unalias {alias}", lldb.SBCommandReturnObject())
        debugger.HandleCommand(f"command script add -f {__name__}.{function} {alias}")
    builtin(debugger, f"target stop-hook add -P {__name__}.Watcher", lldb.SBCommandReturnObject())

    name = debugger.GetInstanceName()
    layout = (
        "frame #${frame.index}: ${frame.pc}"
        "{ ${module.file.basename}\\`${script.frame:minobjc_lldb.frame_name}}"
        "{${frame.no-debug}${function.pc-offset}}{ at ${line.file.basename}:${line.number}}\n"
    )
    debugger.SetInternalVariable("frame-format", layout, name)
    if not debugger.GetInternalVariableValue("target.expr-prefix", name).GetStringAtIndex(0):
        types = os.path.join(os.path.dirname(os.path.abspath(__file__)), "objc4.h")
        debugger.SetInternalVariable("target.expr-prefix", types, name)
