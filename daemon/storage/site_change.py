"""A saved state for a site file that has been edited since. No datum is lost or swapped without a word."""

from collections.abc import Mapping
from typing import Any

from ...config.model_match import find_name
from ..step.compensator import Compensator
from ..step.memory import Doubt

_BY_AXIS = ("datum_um", "rezeroed_at_um", "candidate_shift_um", "scores", "rezeros", "doubts", "probes")
_BY_CHANNEL = ("channels", "axes", "errors_um", "outputs", "last_known")


def for_this_site(compensator: Compensator, saved: Mapping[str, Any]) -> dict[str, Any]:
    """The same plain data, under the names that the axes have now."""
    rules, saved = compensator.rules, _renamed(compensator, saved)
    memory, outputs, axes = dict(saved["memory"]), saved["outputs"], compensator.axes
    orphans = [axis for axis in memory["datum_um"] if axis not in axes]
    for key in _BY_AXIS:
        memory[key] = {axis: item for axis, item in memory.get(key, {}).items() if axis in axes}
    memory["latched"] = [item for item in memory.get("latched", ()) if item[1] in axes]
    rescaled = {rule.name for rule in rules.inputs if saved["scalings"].get(rule.name) != rule.scaling}
    memory["reference"] = {name: value for name, value in memory.get("reference", {}).items() if name not in rescaled}

    channels = dict(saved["channels"])
    for rule in rules.channels if rules.edition > 1 else ():
        was, why = outputs.get(rule.name, {}), None
        old_target = find_name(was.get("target", rule.target), compensator.active.model.targets)
        if rule.axis not in outputs:
            why = "the saved state has none for it" + (f", but one for {', '.join(orphans)}" if orphans else "")
        elif old_target not in (None, find_name(rule.target, compensator.active.model.targets)):
            why = f"it was set when the axis cancelled {old_target}"
        elif was.get("scaling", rule.scaling) != rule.scaling:
            why = "the scale, sign or unit of its offset has changed"
        elif was.get("place", rule.place) != rule.place:
            why = "the address of its offset has changed"
        elif was.get("limit_um", 0.0) > rule.limit_um:  # Our own offset may be beyond the new limit.
            leeway_um = max(was["limit_um"], channels[rule.name].get("leeway_um", 0.0))
            channels[rule.name] = {**channels[rule.name], "leeway_um": leeway_um}
        if why and saved["estimator"]:
            for key in ("datum_um", "rezeroed_at_um", "rezeros"):
                memory[key].pop(rule.axis, None)
            memory["doubts"][rule.axis] = Doubt(why)._asdict()
    if saved["estimator"] and (moved := _moved_sensors(compensator, saved)):
        doubt = Doubt(f"the address of {', '.join(moved)} has changed since the reference was taken")._asdict()
        memory["doubts"] |= dict.fromkeys(axes, doubt)
    return {**saved, "memory": memory, "channels": channels}


def _moved_sensors(compensator: Compensator, saved: Mapping[str, Any]) -> list[str]:
    rules, was = compensator.rules, saved.get("input_places", {})
    read = [(rules.inputs[c], rules.input_places[c]) for c in compensator.active.columns if rules.input_places]
    return [rule.name for rule, place in read if rule.unit == "degC" and was.get(rule.name, place) != place]


def _renamed(compensator: Compensator, saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """An axis that is gone and one that is new are the same, if they alone cancel the same error."""
    channels, outputs = compensator.rules.channels, saved["outputs"]
    gone = {a: outputs[a].get("target") for a in saved["memory"]["datum_um"] if a in outputs.keys() - compensator.axes}
    new = {axis: channels[index].target for axis, index in compensator.active.offsets.items() if axis not in outputs}
    names: dict[str, str] = {}
    for axis, target in new.items():
        old = [name for name, old_target in gone.items() if old_target == target]
        if len(old) == 1 == list(new.values()).count(target):
            names |= {old[0] + rule.name.removeprefix(axis): rule.name for rule in channels if rule.axis == axis}
            names[f"rezero.{old[0]}"] = f"rezero.{axis}"
    if not names:
        return saved

    def again(table: Mapping[str, Any]) -> dict[str, Any]:
        return {names.get(name, name): item for name, item in table.items()}

    memory = {**saved["memory"], **{key: again(saved["memory"][key]) for key in _BY_AXIS}}
    memory["latched"] = [(code, names.get(axis, axis), detail) for code, axis, detail in memory["latched"]]
    counters = {
        name: {**item, "applied_um": again(item["applied_um"]), "error_um": again(item["error_um"])}
        for name, item in again(saved["counters"]).items()
    }
    return {**saved, **{key: again(saved[key]) for key in _BY_CHANNEL}, "memory": memory, "counters": counters}
