"""The commands that decide where the program stops."""

from __future__ import annotations

import re

if __name__ != "__main__":
    from minobjc_memory import Host, Place, Problem, Runtime
    from minobjc_send import Send
    from minobjc_source import first_line, is_sends, is_users, method_title


def objc_break(runtime: Runtime, text: str) -> str:
    """objc-break -[Class selector] or +[Class selector]: stop at a method's first line."""
    host, match = runtime.host, re.fullmatch(r"([-+])\[\s*(\S+)\s+(\S+)\s*\]", text)
    if match is None:
        raise Problem("Usage: objc-break -[Class selector], or objc-break +[Class selector]")
    sign, name, selector = match.groups()

    def set_breakpoint(runtime: Runtime, cls: int) -> str:
        methods = runtime.inherited(runtime.word(cls) if sign == "+" else cls)
        method = next((m for m in methods if runtime.string(m.sel) == selector), None)
        if method is None:
            return f"There is no method {text}."
        code = runtime.code_of(method.imp)
        number = host.add_breakpoint(first_line(host, code) or host.after_prologue(code))
        return f"Breakpoint {number} at {runtime.method_name(method.owner, method.sel)}"

    cls = runtime.named(name)
    if cls is not None:
        return set_breakpoint(runtime, cls)
    waiting = [name]

    def class_defined() -> None:
        later = Runtime(host)
        if waiting and later.name(later.classes[0]) == name:
            waiting.clear()
            print(set_breakpoint(later, later.classes[0]))

    host.watch(runtime.layout["class_defined"], class_defined)
    return f"No class is called {name} yet; the breakpoint will be set if one is defined."


# The runtime sends these itself, on the way to another method.
OWN_MESSAGES = ("initialize", "resolveInstanceMethod:", "resolveClassMethod:")


# A send can spend long in these, and they call none of its hooks.
SLOW_PATHS = (
    r"lookup::miss$|look_up_imp_or_forward$|search_code$|::intern$|^(std|alloc)::(sys|raw_vec)"
)


def way_in(runtime: Runtime) -> list[int]:
    """Each address at which a send can arrive. In a release build a hit skips the messenger."""
    methods = [method for cls in runtime.classes for method in runtime.methods(cls)]
    imps = [method.imp for method in methods if runtime.string(method.sel) not in OWN_MESSAGES]
    return imps + runtime.pads()


def call_returns(runtime: Runtime, back: int) -> None:
    """Runs a call. It can send messages of its own, which come to `back` on a deeper stack."""
    host, sp = runtime.host, runtime.host.register("sp")
    host.run_until([back])
    while host.register("sp") < sp:
        host.run_until([back])


def leave_messenger(runtime: Runtime) -> bool:
    """Runs to where the messenger jumps. Returns whether it does, and does not just return."""
    host, notes, last = runtime.host, runtime.notes(), ""
    while (pc := host.register("pc")) in notes:
        last = notes[pc].code
        if last.split()[0] in ("call", "bl"):
            call_returns(runtime, min(address for address in notes if address > pc))
        else:
            host.step()
    return last != "ret"


def enter_method(runtime: Runtime) -> None:
    """Runs from the start of an IMP to the first line that the user wrote, or until it returns.

    A closure or a hook is reached through a trampoline and functions of the runtime's, and an
    observer after the property's own accessors.
    """
    host, top = runtime.host, runtime.host.register("sp")
    back = runtime.word(top) if runtime.is_x86 else host.register("x30")
    starts_here = True
    for _ in range(20_000):
        pc = host.register("pc")
        if pc == back and host.register("sp") >= top:
            return
        if pc in runtime.notes():
            leave_messenger(runtime)
            starts_here = True
            continue
        if starts_here:
            name, place = host.symbol_at(pc) or "", next(host.frames())
            line = first_line(host, pc) if place.line else None
            # The runtime's own dependencies are called on the way too.
            is_dependency = "/registry/src/" in place.file and not method_title(name)
            if line is not None and is_users(place._replace(line=-1)) and not is_dependency:
                return host.run_until([line]) if line != pc else None
            if re.search(SLOW_PATHS, name):
                caller = (
                    runtime.word(host.register("sp")) if runtime.is_x86 else host.register("x30")
                )
                call_returns(runtime, caller)
        code = host.disassemble(host.register("pc"), runtime.is_x86)[0]
        starts_here = bool(re.match(r"(call|bl|blr|br)\s|jmp\s+(r|[qQ])", code))
        host.step()


def objc_step(runtime: Runtime, _text: str) -> str:
    """objc-step: run from a send, or from before one, to the first line of its method."""
    host = runtime.host
    if host.register("pc") not in runtime.notes():
        host.step()
        host.run_until(way_in(runtime))
    runtime = Runtime(host)
    send = Send(runtime) if host.register("pc") in runtime.notes() else None
    if not leave_messenger(runtime):
        return f"No method runs, so the send has returned.\n{host.location()}"
    pc = host.register("pc")
    if send and not send.stub and runtime.is_forwarding(pc, send.sel):
        return f"There is no such method, so this is the forwarding stub.\n{host.location()}"
    is_written = method_title(host.symbol_at(pc) or "") or not host.rows(pc) and host.symbol_at(pc)
    if is_written:
        line = first_line(host, pc) or host.after_prologue(pc)
        if line != pc:
            host.run_until([line])
    else:
        enter_method(runtime)
    return host.location()


def finish_step(host: Host, start: Place) -> None:
    """Carries on a `step` from the user's line `start` that has ended in other code, until it is in
    a method, in the user's first hook, or on another line of the caller."""
    for _ in range(1000):
        runtime, pc, frames = Runtime(host), host.register("pc"), host.frames()
        place = next(frames)
        arrivals = way_in(runtime)
        if pc in runtime.notes() or pc in arrivals:
            if leave_messenger(runtime):
                enter_method(runtime)
        elif is_users(place) and place[:3] != start[:3]:
            return
        elif is_users(place) or place.is_inlined or method_title(place.function):
            host.step_line()
        else:
            caller = next(frames, None)
            if caller is None or not any(map(is_users, [caller, *frames])):
                return
            host.run_until([*arrivals, caller.pc])


def finish_sender(host: Host) -> None:
    """Carries on a `finish` from the user's code that has ended in the code of a send."""
    between: list[Place] = []
    for place in host.frames():
        if is_users(place):
            break
        between.append(place)
    if not is_users(place) or not any(map(is_sends, between)):
        return
    if not all(it.is_inlined for it in between):
        call_returns(Runtime(host), place.pc)
    # A send to `super` ends in code that is inlined into its sender.
    while (place := next(host.frames())).is_inlined and not is_users(place):
        host.step()
