"""The `[devices.NAME]` table of an MQTT broker."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, field_validator, model_validator

from ..device import Device, Host, Place, Point, host_and_port, place_by_name
from ..number_text import check_text_keys
from ..secret import LoginSettings, SitePath
from .payload import check_topic, parse_address


class MqttSettings(LoginSettings):
    """An MQTT broker. Addresses are `topic`, or `topic#field` for a field of a JSON message."""

    delivery = "live"

    host: Host = Field(description="The broker's host name or IP address.")
    port: int | None = Field(None, ge=1, le=65535, description="Default: 1883, or 8883 with tls.")
    topic_prefix: str = Field(
        "thermcomp", description="Status, offsets and events are published below it. Give each machine its own."
    )
    client_id: str | None = Field(
        None, min_length=1, max_length=200, description="Default: a new one for each process."
    )
    tls: bool = Field(False, description="Encrypt, and check the broker's certificate and name.")
    ca_file: SitePath | None = Field(None, description="Authorities to trust (PEM). Default: the system's.")
    client_certificate: SitePath | None = Field(None, description="For a broker that asks for one (PEM).")
    client_key: SitePath | None = Field(
        None, description="The unencrypted key of client_certificate, if it is a file of its own."
    )
    keepalive_s: int = Field(
        10, ge=1, le=600, description="A dead link is noticed, and the last will sent, within twice this time."
    )

    @field_validator("topic_prefix")
    @classmethod
    def _plain_prefix(cls, prefix: str) -> str:
        return check_topic(prefix.rstrip("/"))

    @model_validator(mode="after")
    def _certificates_are_used(self) -> Self:
        if not self.tls and (self.ca_file or self.client_certificate):
            raise ValueError("certificates are used only with TLS. Add tls = true")
        if self.client_key and not self.client_certificate:
            raise ValueError("client_key is set without client_certificate. Add it")
        return self

    @property
    def port_in_force(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    def place(self, point: Point, *, writing: bool) -> Place:
        if writing:
            raise ValueError(
                "nothing can be written over MQTT, since no controller confirms it. "
                "Use another device; offsets are published here in any case"
            )
        parse_address(point.address)
        place = place_by_name(point, "MQTT")
        check_text_keys(point)
        return place

    def endpoint(self) -> str:
        return host_and_port(self.host, self.port_in_force)

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        from .client import MqttDevice

        return MqttDevice(self, reads)
