"""The commands that every debugger has."""

from __future__ import annotations

from collections.abc import Callable

if __name__ != "__main__":
    from minobjc_memory import Host, Problem, Runtime
    from minobjc_record import objc_record
    from minobjc_running import objc_break, objc_step
    from minobjc_tables import objc_cache, objc_class, objc_explain, objc_garbage
    from minobjc_view import objc_view


def objc_commands() -> dict[str, Callable[[Runtime, str], str]]:
    return {
        "objc-class": objc_class,
        "objc-cache": objc_cache,
        "objc-explain": objc_explain,
        "objc-garbage": objc_garbage,
        "objc-record": objc_record,
        "objc-view": objc_view,
        "objc-break": objc_break,
        "objc-step": objc_step,
    }


def run_command(host: Host, name: str, argument: str) -> str:
    """What a command prints."""
    try:
        return objc_commands()[name](Runtime(host), argument.strip())
    except Problem as problem:
        return str(problem)
