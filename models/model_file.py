"""The model file: versioned JSON that a person can read."""

import json
from dataclasses import asdict
from pathlib import Path

from .family import Input, term_class
from .model import Model, Part

FORMAT_VERSION = 1


def model_to_json(model: Model) -> str:
    parts = [
        {"family": part.term.family, "outputs": part.outputs, "parameters": part.term.parameters()}
        for part in model.parts
    ]
    document = {
        "version": FORMAT_VERSION,
        "inputs": [asdict(item) for item in model.inputs],
        "targets": model.targets,
        "parts": parts,
        "estimator": model.estimator,
        "origin": model.origin,
        "validation": model.validation,
    }
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)


def model_from_json(text: str | bytes, where: str = "model") -> Model:
    document = json.loads(text)
    inputs = tuple(Input(**item) for item in document["inputs"])
    parts = tuple(
        Part(term_class(part["family"]).from_parameters(part["parameters"], inputs), tuple(part["outputs"]))
        for part in document["parts"]
    )
    extras = {key: document.get(key, {}) for key in ("estimator", "origin", "validation")}
    return Model(inputs, tuple(document["targets"]), parts, **extras)


def load_model(path: str | Path) -> Model:
    return model_from_json(Path(path).read_bytes(), str(path))


def save_model(model: Model, path: str | Path) -> None:
    Path(path).write_text(model_to_json(model), encoding="utf-8")
