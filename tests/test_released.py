"""All that release 0.1.0 offered is still there. More may have been added."""

import json

import pytest
import released_interface as interface
from helpers import DATA

RELEASED = json.loads((DATA / "interface-0.1.0.json").read_text())
FOUND = interface.callables()


def lacking(released, found, path=""):
    """The entries of a nested dict that are gone or have changed."""
    if not isinstance(released, dict):
        return [] if released == found else [f"{path}: {released} became {found}"]
    gone = [f"{path}/{key} is gone" for key in released if key not in found]
    kept = released.keys() & found.keys()
    return gone + [line for k in kept for line in lacking(released[k], found[k], f"{path}/{k}")]


def test_names_and_the_bases_of_errors():
    assert set(RELEASED["names"]) <= set(FOUND["names"])
    for name, bases in RELEASED["bases"].items():
        assert set(bases) <= set(FOUND["bases"][name])


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_released_call_binds_as_it_did(name):
    """A required argument may become optional. So may a default become None, for "it depends"."""
    found = {key: (place, *rest) for place, (key, *rest) in enumerate(FOUND["signatures"][name])}
    for place, (key, kind, default) in enumerate(RELEASED["signatures"][name]):
        new_place, new_kind, new_default = found.pop(key)
        assert kind == "KEYWORD_ONLY" or (new_place, new_kind) == (place, kind), key
        assert new_kind in ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"), key
        assert default is None or new_default in (default, "None"), key
    assert all(default is not None or "VAR_" in kind for _, kind, default in found.values())


@pytest.mark.parametrize("command", interface.COMMANDS)
def test_flags(command):
    assert set(RELEASED["flags"][command]) <= set(interface.flags(command))


def test_dims_coordinates_and_plain_attributes():
    assert lacking(RELEASED["layouts"], interface.layouts()) == []
