"""A STAND-IN for juliacall that computes nothing: it answers with unit matrices, or misbehaves.

The file named by STAND_IN_MODE tells it which.
"""

import ctypes
import os
from pathlib import Path
from types import SimpleNamespace

MODE = Path(os.environ["STAND_IN_MODE"])
CONFIG = {"exepath": MODE.with_name("julia"), "project": MODE.with_name("project")}


def hold_the_gil(seconds):
    """As Julia does."""
    if os.name == "nt":
        ctypes.PyDLL("kernel32").Sleep(1000 * seconds)
    else:
        ctypes.PyDLL(None).sleep(seconds)


def solve(request):
    mode, (header, *lines) = MODE.read_text(), request.split("\n")
    with MODE.with_name("calls").open("a") as calls:
        named = "PYTHON_JULIACALL_EXE" in os.environ
        print(os.getpid(), ",".join(lines[::2]), header.split()[0], named, file=calls)
    print("chatter on standard output")
    if mode == "crash":
        os.abort()
    if mode == "hang":
        hold_the_gil(100)
    if mode == "exception":
        raise RuntimeError("DomainError with 0.5\nStacktrace: ...")
    if mode == "too few bits":
        return mode
    answer = []
    for sides in lines[::2]:
        unit = " ".join(str(int(j == k)) for j in range(len(sides)) for k in range(len(sides)))
        answer += [unit, unit, " ".join("1" * sides.count("i"))]
    return "\n".join(answer)


def seval(code):
    if "ModCone" not in code:
        return "(stand-in)" if "VERSION" in code else Path
    if MODE.read_text() == "no package":
        raise RuntimeError("ArgumentError: Package GenericLinearAlgebra not found")
    return solve


Main = SimpleNamespace(seval=seval)
