"""The commands that decide where the program stops."""

from __future__ import annotations

import re

if __name__ != "__main__":
    from minobjc_memory import Problem, Runtime
    from minobjc_send import Send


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
        number = host.add_breakpoint(host.after_prologue(runtime.code_of(method.imp)))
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

    host.watch(runtime.layout["&class_defined"], class_defined)
    return f"No class is called {name} yet; the breakpoint will be set if one is defined."


# The runtime sends these itself, on the way to another method.
OWN_MESSAGES = ("initialize", "resolveInstanceMethod:", "resolveClassMethod:")


def objc_step(runtime: Runtime, _text: str) -> str:
    """objc-step: run from a send, or from before one, to the first line of its method."""
    host, notes = runtime.host, runtime.notes()
    if host.register("pc") not in notes:
        # In a release build a hit goes straight to its method.
        methods = [method for cls in runtime.classes for method in runtime.methods(cls)]
        imps = [method.imp for method in methods if runtime.string(method.sel) not in OWN_MESSAGES]
        pads = [address for address, note in notes.items() if note.code in ("endbr64", "bti c")]
        host.step()
        host.run_until(imps + [pad for pad in pads if "msgSend" in notes[pad].function])

    send = Send(Runtime(host)) if host.register("pc") in notes else None
    last = ""
    while (pc := host.register("pc")) in notes:
        last = notes[pc].code
        if last.split()[0] in ("call", "bl"):
            # The call can send messages of its own, which come back here on a deeper stack.
            sp, back = host.register("sp"), min(address for address in notes if address > pc)
            while host.register("pc") != back or host.register("sp") != sp:
                host.run_until([back])
        else:
            host.step()
    if last == "ret":
        return f"No method runs, so the send has returned.\n{host.location()}"
    if send and not send.stub and runtime.is_forwarding(pc, send.sel):
        return f"There is no such method, so this is the forwarding stub.\n{host.location()}"

    # A closure is reached through a trampoline and a few functions of the runtime's.
    if re.search(r"^$|minobjc::types::signature::.*entry", host.symbol_at(pc) or ""):
        glue = re.compile(r"^$|^<?(core|minobjc|minobjc_runtime)::|minobjc::types::signature::")
        for _ in range(500):
            if not glue.search(host.symbol_at(host.register("pc")) or ""):
                break
            host.step()
    start = host.register("pc")
    first_line = host.after_prologue(start)
    while start <= host.register("pc") < first_line:
        host.step()
    return host.location()
