"""The `[devices.NAME]` table of an MTConnect agent."""

from collections.abc import Mapping
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from ..device import Device, Place, Point, host_and_port, place_by_name
from ..number_text import check_text_keys
from ..secret import LoginSettings, SitePath, split_url
from .document import parse_address


class MtConnectSettings(LoginSettings):
    """An MTConnect agent. Addresses are `dataItemId`, `dataItemId[2]` or `dataItemId=WORD`."""

    url: str = Field(
        description="The agent, such as http://cnc:5000, or one of its machines, such as http://cnc:5000/mill."
    )
    timeout_s: float = Field(2.0, gt=0, le=60, description="How long to wait for the whole document.")
    ca_file: SitePath | None = Field(None, description="For https: authorities to trust (PEM). Default: the system's.")

    @field_validator("url")
    @classmethod
    def _url_of_current(cls, url: str) -> str:
        parts = split_url(url, ("http", "https"), "http://cnc:5000/current")
        machine, _, request = parts.path.rstrip("/").rpartition("/")
        path = machine if request in ("current", "probe", "sample") else parts.path.rstrip("/")
        return parts._replace(path=f"{path}/current").geturl()

    def place(self, point: Point, *, writing: bool) -> Place:
        if writing:
            raise ValueError("MTConnect is read only. Write through another device")
        parse_address(point.address)
        place = place_by_name(point, "MTConnect")
        check_text_keys(point)
        return place

    def endpoint(self) -> str:
        parts = urlsplit(self.url)
        return host_and_port(parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80))

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        from .client import MtConnectDevice

        return MtConnectDevice(self, reads)
