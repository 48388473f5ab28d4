"""Reads a site file and its models, and reports all that is wrong with them at once."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..adapters import PROTOCOLS, DeviceSettings, settings_class
from ..models import Model, load_model
from ..primitives.validation import explain, suggestion
from .address_checks import address_problems
from .messages import SiteError
from .model_match import model_problems
from .site import FORMAT_VERSION, Site

MAX_BYTES = 1_000_000
# The parser's memory grows with the square of a key's parts, and by half a kB with each table.
MOST_KEY_PARTS = 16
MOST_TABLES = 100_000
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MOST_KEY_PARTS}}}")
_NAMED_TABLES = ("devices", "inputs", "axes")


@dataclass(frozen=True)
class Setup:
    """A site file with the models that it names, checked against each other."""

    site: Site
    model: Model
    candidate: Model | None = None


def load_site(path: str | Path) -> Site:
    """The site file alone; its model need not exist yet."""
    return site_from_dict(read_toml(Path(path)), Path(path).parent, str(path))


def site_from_dict(document: Mapping[str, Any], folder: Path = Path(), where: str = "site") -> Site:
    """A site from the tables of a site file, whose paths count from `folder`. The error lists every problem."""
    site, problems, _ = _validate(document, folder)
    if problems or site is None:
        raise SiteError(where, problems)
    return site


def state_folder_of(path: str | Path) -> tuple[Path, float]:
    """The state folder and the cycle time alone: a daemon stays within reach while its site file is being edited."""
    document = read_toml(Path(path))
    keys = {key: document[key] for key in ("version", "state_dir", "cycle_s") if key in document}
    site = site_from_dict(keys, Path(path).parent, str(path))
    return site.state_dir, site.cycle_s


def load_setup(path: str | Path) -> Setup:
    """A site file and the models that it names, checked against each other. The error lists every problem."""
    site, problems, broken = _validate(read_toml(Path(path)), Path(path).parent)
    if site is None:
        raise SiteError(path, problems)
    return _with_models(site, path, problems, broken)


def reload_models(site: Site, path: str | Path) -> Setup:
    """The models that the site file names now, checked against the site as it is running."""
    named = load_site(path)
    running = site.model_copy(update={"model": named.model, "candidate_model": named.candidate_model})
    return _with_models(running, path, [], set())


def _with_models(site: Site, where: object, problems: list[str], broken: set[str]) -> Setup:
    if site.model is None and "model" not in broken:
        problems.append('model is missing. Add model = "model.json"; `thermcomp fit` makes the file.')
    if not site.axes and not any(key.startswith("axes") for key in broken):
        problems.append("there is no axis to compensate. Add an [axes.z] table.")
    models: dict[str, Model] = {}
    for key, path in (("model", site.model), ("candidate_model", site.candidate_model)):
        if path is None:
            continue
        try:
            models[key] = load_model(path)
        except (ValueError, OSError) as error:
            problems.append(f"{key}: {error}")
        else:
            prefix = "" if key == "model" else f"{key}: "
            problems += [prefix + problem for problem in model_problems(site, models[key], broken)]
    if problems:
        raise SiteError(where, problems)
    return Setup(site, models["model"], models.get("candidate_model"))


def read_toml(path: Path) -> dict[str, Any]:
    """As any editor saves it, and of bounded size."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SiteError(path, [f"{error.strerror}. Check the path."]) from None
    if len(data) > MAX_BYTES:
        raise SiteError(path, [f"larger than {MAX_BYTES:,} bytes. Is it the right file?"])
    try:
        text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SiteError(path, [f"line {line} is in an encoding that it does not name. Save it as UTF-8."]) from None
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise SiteError(path, [f"line {line} has a key of more than {MOST_KEY_PARTS} parts. Is it the right file?"])
    if sum(map(text.count, ".{[")) > MOST_TABLES:
        raise SiteError(path, [f"more than {MOST_TABLES:,} dots and brackets. Is it the right file?"])
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise SiteError(path, [f"not valid TOML: {error}. {_hint(text, str(error))}"]) from None
    except RecursionError:
        raise SiteError(path, ["nested hundreds of levels deep. Is it the right file?"]) from None


def _hint(text: str, error: str) -> str:
    """Text that was pasted from a web page or a word processor has characters that only look right."""
    place = re.search(r"at line (\d+), column (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    for character in line[int(place[2]) - 1 :] if place else line:
        if not character.isascii() and unicodedata.category(character) in ("Zs", "Zl", "Cf", "Pi", "Pf", "Pd", "Sm"):
            name = unicodedata.name(character, "").lower()
            return f"That line has U+{ord(character):04X} ({name}). Type it again with plain spaces, quotes and minus."
    return "Text needs straight quotes, numbers a decimal point, and paths forward slashes."


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    # A comment may be in any code page: it changes nothing.
    lines = data.removeprefix(codecs.BOM_UTF8).split(b"\n")
    return b"\n".join(
        b"" if line.lstrip().startswith(b"#") and b"\r" not in line[:-1] else line for line in lines
    ).decode()


def _validate(document: Mapping[str, Any], folder: Path) -> tuple[Site | None, list[str], set[str]]:
    """The site without its broken tables, so that the rest can still be checked; the problems; those tables."""
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        return (
            None,
            [f"version = {version} is newer than this thermcomp reads ({FORMAT_VERSION}). Upgrade."],
            set(),
        )
    document = {key: dict(value) if isinstance(value, dict) else value for key, value in document.items()}
    state_dir = document.get("state_dir")
    context = {"folder": folder, "state_dir": folder / (state_dir if isinstance(state_dir, str) else "state")}
    problems: list[str] = []
    broken: set[str] = set()
    if isinstance(tables := document.get("devices"), dict):
        devices = {name: _device(name, table, context, problems) for name, table in tables.items()}
        document["devices"] = {name: device for name, device in devices.items() if device}
        broken |= {f"devices.{name}" for name, device in devices.items() if not device}
    try:
        site = Site.model_validate(document, context=context)
    except ValidationError as error:
        problems += explain(error, Site)
        for location in (item["loc"] for item in error.errors()):
            key = str(location[0])
            if key in _NAMED_TABLES and len(location) == 1:
                return None, problems, broken
            if key in _NAMED_TABLES:
                document[key].pop(location[1], None)
                broken.add(f"{key}.{location[1]}")
            else:
                document.pop(key, None)
                broken.add(key)
        site = Site.model_validate({**document, "version": FORMAT_VERSION}, context=context)
    return site, [*problems, *address_problems(site, broken)], broken


def _device(name: str, table: Any, context: dict[str, Path], problems: list[str]) -> DeviceSettings | None:
    protocol = table.get("protocol") if isinstance(table, dict) else None
    if not isinstance(protocol, str) or protocol not in PROTOCOLS:
        found = "is missing" if protocol is None else f'= "{protocol}" is not known'
        problems.append(f"devices.{name}.protocol {found}. {suggestion(str(protocol), PROTOCOLS)}")
        return None
    settings = settings_class(protocol)
    try:
        return settings.model_validate(table, context=context)
    except ValidationError as error:
        problems += explain(error, settings, ("devices", name))
        return None
