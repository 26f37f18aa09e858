"""Teaches gdb about elided sections. It is installed as libsle.so-gdb.py: see docs/debugging.md.

Breakpoints are set in the program's own code, which an elided section does not run. So no section
is elided while gdb lets the program run. One that is already under way has published nothing, and
is shown at its lock call, where it would restart.

This only reads and writes memory, by the names in the shim's debug information. It calls nothing
in the program, so it works on a core dump too.
"""

# Debian's type stubs for gdb lack some of what gdb 13 has.
# mypy: disable-error-code="attr-defined"

import os
import re
from dataclasses import dataclass

import gdb
import gdb.unwinder

SHIM = "libsle.so"
CHECKPOINT_REGISTERS = ("rbx", "rbp", "r12", "r13", "r14", "r15")
ADDRESS_BITS = 48
# The parts of pic/cache/trampolines.S that run inside a section. No static rule can unwind them.
TRAMPOLINE = re.compile(r"<trampoline_(abort|barrier)[+>]")


class Eliding(gdb.Parameter):
    """When off, all sections take the real lock while gdb runs the program."""

    set_doc = "Set whether locks are elided under gdb. Elided sections miss breakpoints."
    show_doc = "Show whether locks are elided under gdb."

    def __init__(self) -> None:
        super().__init__("sle-elide", gdb.COMMAND_RUNNING, gdb.PARAM_BOOLEAN)
        self.value = False


def is_shim(path: str | None) -> bool:
    return os.path.basename(path or "") == SHIM


def shim_value(name: str) -> gdb.Value:
    for shim in (objfile for objfile in gdb.objfiles() if is_shim(objfile.username)):
        symbol: gdb.Symbol | None = shim.lookup_global_symbol(name)
        if symbol := symbol or shim.lookup_static_symbol(name):
            return symbol.value()
    raise LookupError(name)


def write_byte(address: int, value: int) -> None:
    gdb.selected_inferior().write_memory(address, bytes([value]), 1)


def suspend(suspended: bool) -> None:
    """Does what process_suspend() does, short of waiting, in a byte that the shim never sets."""
    try:
        process = shim_value("process")
        write_byte(int(process["suspended"].address) + 3, suspended)
        segment = process["segment"]
        if not suspended or not segment:
            return
        keys = segment["keys"]
        keys.fetch_lazy()
        control_type = gdb.lookup_type("union shm_control").pointer()
        for row in range(keys.type.range()[1] + 1):
            if keys[row]:
                word = segment["locks"][row]["control"]
                generation = word.address.cast(control_type).dereference()["generation"]
                write_byte(int(generation.address), (int(generation) + 1) % 256)
    except (LookupError, gdb.MemoryError):
        pass  # The shim is not loaded, or the process has ended.


def on_continue(_event: object) -> None:
    suspend(not gdb.parameter("sle-elide"))


def on_stop(_event: object) -> None:
    """The program may be detached next."""
    suspend(False)


def on_load(event: object) -> None:
    if is_shim(event.new_objfile.username):
        catch_up()


def catch_up() -> None:
    """The shim, or this script, may be loaded while the program is running."""
    thread = gdb.selected_thread()
    if thread is not None and thread.is_running():
        on_continue(None)


def is_translated(pc: int) -> bool:
    start = int(shim_value("cache")["runnable"])
    if start != 0 and 0 <= pc - start < int(shim_value("CACHE_BYTES")):
        return True
    return is_shim(gdb.solib_name(pc)) and TRAMPOLINE.search(gdb.format_address(pc)) is not None


def thread_on_stack(sp: int) -> gdb.Value:
    threads = shim_value("registry")["threads"]
    for slot in range(threads.type.range()[1] + 1):
        if int(threads[slot]) == 0:
            break
        thread = threads[slot].dereference()
        stack = thread["section"]["stack"]
        if int(stack["low"]) <= sp < int(stack["high"]):
            return thread
    raise LookupError(sp)


def lock_call(thread: gdb.Value) -> dict[str, int]:
    """The registers at the return of the lock call, or of the outermost wrapper around it."""
    checkpoint = thread["section"]["checkpoint"]
    stack = int(checkpoint["stack"])
    saved = {name: int(checkpoint["registers"][i]) for i, name in enumerate(CHECKPOINT_REGISTERS)}
    key = int((thread["taken"] or thread["attempt"])["path"]["key"])
    parent, pc = divmod(key, 1 << ADDRESS_BITS)
    if parent == 0:
        return saved | {"rip": pc, "rsp": stack}

    # The section has overwritten its wrappers' frames, and with them the registers that they saved.
    sp = stack + int(shim_value("paths")[parent - 1]["caller"])
    bp = saved["rbp"]
    while stack <= bp < sp:
        outer = int(thread["section"]["frames"]["saved"][(bp - stack) // 8])
        bp = outer if outer > bp else 0
    return {"rip": pc, "rsp": sp, "rbp": bp}


@dataclass
class FrameId:
    sp: gdb.Value
    pc: gdb.Value


class SectionUnwinder(gdb.unwinder.Unwinder):  # type: ignore[misc,name-defined]
    def __call__(self, pending_frame: gdb.PendingFrame) -> gdb.UnwindInfo | None:
        pc, sp = pending_frame.read_register("rip"), pending_frame.read_register("rsp")
        try:
            if not is_translated(int(pc)):
                return None
            registers = lock_call(thread_on_stack(int(sp)))
        except (LookupError, gdb.MemoryError):
            return None
        frame = pending_frame.create_unwind_info(FrameId(sp, pc))
        for name, value in registers.items():
            frame.add_saved_register(name, gdb.Value(value).cast(sp.type))
        return frame


Eliding()
gdb.unwinder.register_unwinder(None, SectionUnwinder("sle"), replace=True)
gdb.events.cont.connect(on_continue)
gdb.events.stop.connect(on_stop)
gdb.events.new_objfile.connect(on_load)
catch_up()
