"""The `[devices.NAME]` table of an OPC UA server."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..device import Device, Place, Point, host_and_port, place_by_name
from ..number_text import check_text_keys
from ..secret import LoginSettings, SitePath, split_url
from .node_id import parse_node_id

DEFAULT_PORT = 4840


class OpcUaSettings(LoginSettings):
    """An OPC UA server. Addresses are node ids."""

    may_differ: ClassVar = {"timeout_s": max, "connect_timeout_s": max}

    url: str = Field(description="The server's endpoint, such as opc.tcp://cnc:4840.")
    security: Literal[
        "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "Basic256", "Basic128Rsa15", "none"
    ] = Field(
        "Basic256Sha256",
        description="The security policy. Basic256 and Basic128Rsa15 are weak, for old controllers only. "
        '"none" neither encrypts nor checks the server.',
    )
    security_mode: Literal["SignAndEncrypt", "Sign"] = Field(
        "SignAndEncrypt", description="Whether messages are encrypted as well as signed."
    )
    server_certificate: SitePath | None = Field(
        None, description="Accept this certificate (DER or PEM) and no other. Default: those in trusted/."
    )
    certificate_dir: SitePath = Field(
        Path("state/opcua"),
        description="Holds our certificate, trusted/ and rejected/. Default: opcua in state_dir.",
    )
    client_certificate: SitePath | None = Field(
        None, description="Your own client certificate (DER or PEM), instead of a generated one."
    )
    client_key: SitePath | None = Field(None, description="The unencrypted key of client_certificate.")
    connect_timeout_s: float = Field(
        10, gt=0, le=120, description="How long a server that has answered may take to open a session."
    )

    @model_validator(mode="before")
    @classmethod
    def _certificates_live_with_the_state(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict) or "certificate_dir" in table:
            return table
        state_dir = (info.context or {}).get("state_dir")
        return {**table, "certificate_dir": Path(state_dir).absolute() / "opcua" if state_dir else "state/opcua"}

    @field_validator("url")
    @classmethod
    def _url_with_a_port(cls, url: str) -> str:
        parts = split_url(url, ("opc.tcp",), "opc.tcp://cnc:4840")
        return url if parts.port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:{DEFAULT_PORT}").geturl()

    @model_validator(mode="after")
    def _certificates_are_used(self) -> Self:
        if (self.client_certificate is None) != (self.client_key is None):
            raise ValueError("client_certificate and client_key go together. Set both, or neither")
        if self.security == "none" and (self.server_certificate or self.client_certificate):
            raise ValueError('security = "none" uses no certificate. Remove the certificate, or the security line')
        return self

    def place(self, point: Point, *, writing: bool) -> Place:
        place = place_by_name(point, "OPC UA", repr(parse_node_id(point.address)))
        check_text_keys(point)
        return place

    def endpoint(self) -> str:
        parts = urlsplit(self.url)
        return host_and_port(parts.hostname or "", parts.port or DEFAULT_PORT)

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        from .client import OpcUaDevice

        return OpcUaDevice(self, reads, writes)
