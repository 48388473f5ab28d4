"""A profile: where its facts come from, and the lines that it gives to each table of a site file.

The lines are `str.format` templates. `{read:2}` and `{written:2}` give the next free address and take 2 of them;
the other fields are named beside each template. What only the user can know is marked REPLACE.
"""

import re
import tomllib
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ...primitives.validation import suggestion
from ..signals import Table

Kind = Literal["controller", "module"]


class Profile(Table):
    version: Literal[1]
    title: str
    tested: str
    from_manual: str = ""
    unconfirmed: str = ""
    needs: str = ""
    device: str
    first_read: int = 0
    first_written: int = 0


class Module(Profile):
    """How the channels of one temperature module are addressed and scaled."""

    temperature: str  # {channel} from 0, and {unit_id} from 1
    channels_per_unit: int = Field(default=10_000, gt=0)


class Controller(Profile):
    """How one controller gives its signals, and takes offsets and flags."""

    cycle_s: float = 1.0
    signal: str  # any number that the controller supplies
    spindle_speed: str | None = None  # in rpm
    spindle_load: str | None = None  # in %
    position: str | None = None  # {axis}, a letter
    axis: str  # {axis}
    unnamed_axis: str | None = None  # for a target of no known axis, where `axis` needs a letter
    slope: str | None = None  # {axis}
    heartbeat: str
    valid: str
    ready: str | None = None


def profile_names(kind: Kind) -> list[str]:
    """The names of the shipped profiles of a kind: "controller" or "module"."""
    return sorted(path.stem for path in Path(__file__).with_name(f"{kind}s").glob("*.toml"))


def load_controller(name: str) -> Controller:
    """A shipped profile, by its name. Raises ValueError if there is none."""
    return Controller.model_validate(_read("controller", name))


def load_module(name: str) -> Module:
    """A shipped profile, by its name. Raises ValueError if there is none."""
    return Module.model_validate(_read("module", name))


def _read(kind: Kind, wanted: str) -> dict[str, Any]:
    """By its name in any spelling ("WAGO 750-464"), or by a word of it that no other has ("wago")."""
    names, key = profile_names(kind), _squeezed(wanted)
    found = [name for name in names if key == _squeezed(name)] or [name for name in names if key in name.split("-")]
    if len(found) != 1:
        hint = f"Choose {' or '.join(found)}." if found else suggestion(wanted, names)
        raise ValueError(f"there is no {kind} profile {wanted!r}. {hint}")
    return tomllib.loads((Path(__file__).with_name(f"{kind}s") / f"{found[0]}.toml").read_text(encoding="utf-8"))


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
