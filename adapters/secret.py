"""Passwords and tokens: they come from a file or the environment, and never appear in any text."""

import os
import re
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from .device import DeviceSettings

MAX_SECRET_BYTES = 4096


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]


def read_secret(file: Path | None, variable: str | None, key: str = "password") -> str | None:
    """The secret behind the keys `KEY_file` and `KEY_env`, or None if neither is set. Raises ValueError.

    Messages name the key and not its value, in case the secret itself was typed there.
    """
    if variable is not None:
        if not os.environ.get(variable):
            raise ValueError(
                f"the environment variable that {key}_env names is empty or not set. "
                f"Set it where thermcomp runs, or use {key}_file"
            )
        return os.environ[variable]
    if file is None:
        return None
    try:
        with file.open("rb") as stream:
            content = stream.read(MAX_SECRET_BYTES + 1)
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        secret = re.sub(r"[\r\n]\s*\Z", "", content.decode(encoding))  # spaces on its own line are part of it
    except OSError as error:
        raise ValueError(
            f"{key}_file cannot be read: {error.strerror}. Check its path (relative to the site file) "
            "and that thermcomp's user may read it"
        ) from None
    except UnicodeError:
        raise ValueError(f"{key}_file is not UTF-8 text. Save it as UTF-8") from None
    if not secret or len(content) > MAX_SECRET_BYTES or re.search(r"[\r\n\0]", secret):
        raise ValueError(f"{key}_file must hold the {key} alone, on one line of up to {MAX_SECRET_BYTES} bytes")
    return secret


def split_url(url: str, schemes: tuple[str, ...], example: str) -> SplitResult:
    """The parts of a URL that is safe to show. The ValueError for any other does not quote it."""
    if "@" in url:
        raise ValueError("holds a login. Remove it, and use username with password_file or password_env")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        raise ValueError(f"has a malformed host or port. Write it like {example}") from None
    if not sound or parts.query or parts.fragment or re.search(r"\s", url):
        raise ValueError(f"must be a plain address like {example}")
    return parts


class LoginSettings(DeviceSettings):
    """A device that may ask for a user name and password."""

    username: str | None = Field(None, min_length=1, description="The user to log in as. Default: anonymous.")
    password_file: SitePath | None = Field(None, description="A file that holds the password alone.")
    password_env: str | None = Field(
        None, min_length=1, description="The name of an environment variable that holds the password."
    )

    @model_validator(mode="after")
    def _one_password_with_a_user(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("password_file and password_env are both set. Keep one")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password is set without a username. Add username")
        return self

    def read_password(self) -> str | None:
        """Read anew at each connection, so that a changed file needs no restart."""
        return read_secret(self.password_file, self.password_env)
