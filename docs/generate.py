"""Writes the reference pages and the JSON Schemas from the code: `make reference`."""

import json
from pathlib import Path

from docs.generators.api import api_page
from docs.generators.commands import commands_page
from docs.generators.faults import faults_page
from docs.generators.model_file import model_page, model_schema
from docs.generators.site_file import site_page, site_schema

FOLDER = Path(__file__).with_name("reference")


def pages() -> dict[Path, str]:
    schemas = {"site": site_schema(), "model": model_schema()}
    return {
        FOLDER / "site-file.md": site_page(),
        FOLDER / "model-file.md": model_page(),
        FOLDER / "commands.md": commands_page(),
        FOLDER / "faults.md": faults_page(),
        FOLDER / "python.md": api_page(),
        **{
            FOLDER / f"{name}.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
            for name, schema in schemas.items()
        },
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
