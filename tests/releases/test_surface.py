"""A program written against a release keeps working."""

import importlib

import pytest

from . import RELEASES, stored, surface
from .live_surface import live

# Defined by a release, but neither exported nor shown, and with no use left.
DEAD = {"adapters.secret:hide_login", "calibration.prediction:BRIDGE_SAMPLES"}

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def listing(release, *kinds):
    return {e: words for e, words in stored.read_json(release / "surface.json").items() if e.startswith(kinds)}


@each_release
def test_every_released_module_imports_with_its_names(release):
    gone = set()
    for entry, names in listing(release, "module").items():
        module = importlib.import_module(f"thermcomp.{entry.split()[1]}")
        gone |= {f"{entry.split()[1]}:{name}" for name in names if not hasattr(module, name)}
    assert gone - DEAD == set()


@each_release
def test_no_released_function_or_class_is_gone_or_narrower(release):
    released = listing(release, "python")
    names = {f"{module}:{name.partition('.')[0]}" for module, name in (e.split()[1].split(":") for e in released)}
    assert surface.broken(released, surface.python(names)) == []


@each_release
def test_no_released_flag_key_state_or_fault_code_is_gone_or_narrower(release):
    released = listing(release, "command", "choice", "table", "value", "state", "fault")
    assert surface.broken(released, surface.commands() | surface.site_keys() | surface.codes()) == []


@pytest.mark.slow
def test_no_released_route_metric_topic_json_key_or_exit_code_is_gone(tmp_path):
    present = live(RELEASES[0], tmp_path)
    for release in RELEASES:
        assert surface.broken(stored.read_json(release / "live-surface.json"), present) == []


@pytest.mark.parametrize(
    ("new", "narrower"),
    [
        (lambda a, b=1, *, c=None, **more: 0, False),
        (lambda a=0, b=1, c=None, d=2, **more: 0, False),
        (lambda a, *, c=None, **more: 0, True),
        (lambda a, b, *, c=None, **more: 0, True),
        (lambda a, b=2, *, c=None, **more: 0, True),
        (lambda a, *, b=1, c=None, **more: 0, True),
        (lambda a, new=0, b=1, *, c=None, **more: 0, True),
        (lambda a, b=1, *, c=None, d, **more: 0, True),
        (lambda a, b=1, *, c=None: 0, True),
    ],
)
def test_a_narrower_signature_is_told_from_a_wider_one(new, narrower):
    released = {"f": surface.signature(lambda a, b=1, *, c=None, **more: 0)}
    assert bool(surface.broken(released, {"f": surface.signature(new)})) == narrower
