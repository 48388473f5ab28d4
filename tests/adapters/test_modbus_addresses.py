"""What a site file may say about a Modbus point, checked without connecting."""

import math

import pytest
from pydantic import ValidationError
from thermcomp.adapters import Point, settings_class


def settings(protocol="modbus-tcp", **table):
    return settings_class(protocol).model_validate({"protocol": protocol, "host": "127.0.0.1", **table})


@pytest.mark.parametrize(
    ("point", "writing", "advice"),
    [
        (Point("40001"), False, "holding:0"),
        (Point("register:1"), False, "coil, discrete, input or holding"),
        (Point("holding:-1"), False, "zero-based"),
        (Point("holding:" + "9" * 5000), False, "zero-based"),
        (Point("holding:65535", "float32"), False, "past 65535"),
        (Point("holding:1.16"), False, "0 .lowest. to 15"),
        (Point("coil:1.0"), False, "coils have none"),
        (Point("coil:1", "int16"), False, "Use bool"),
        (Point("coil:1", byte_order="DCBA"), False, "Remove byte_order"),
        (Point("holding:1", "int8"), False, "int16"),
        (Point("holding:1", "int32", "ACBD"), False, "CDAB"),
        (Point("holding:1", unit_id=256), False, "0 to 255"),
        (Point("input:1"), True, "only be read"),
        (Point("discrete:1"), True, "only be read"),
        (Point("holding:1.3"), True, "whole register"),
    ],
)
def test_a_bad_point_is_refused_with_advice(point, writing, advice):
    with pytest.raises(ValueError, match=advice):
        settings().place(point, writing=writing)


def test_a_number_that_would_need_two_requests_is_refused():
    with pytest.raises(ValueError, match="max_registers to 2"):
        settings(max_registers=1).place(Point("input:0", "int32"), writing=False)
    with pytest.raises(ValueError, match="one request"):
        settings(write_functions="single").place(Point("holding:0", "int32"), writing=True)


def test_an_offset_is_never_broadcast_on_a_serial_line():
    with pytest.raises(ValueError, match="1 to 247"):
        settings("modbus-rtu-over-tcp").place(Point("holding:0", unit_id=0), writing=True)


@pytest.mark.parametrize("host", ["", "10.0.0.1:502", "tcp://plc", "a..b", "plc ", "x" * 64])
def test_a_host_is_a_name_or_an_address_alone(host):
    with pytest.raises(ValidationError, match="no port"):
        settings(host=host)


def test_places_overlap_only_where_the_registers_do():
    def overlap(*points):
        a, b = (settings().place(point, writing=False) for point in points)
        return a.space == b.space and a.start < b.stop and b.start < a.stop

    wide = Point("holding:0x10", "float32")
    assert overlap(wide, Point("holding:17"))
    assert overlap(wide, Point("holding:17.15", unit_id=1))
    assert not overlap(wide, Point("holding:18"))
    assert not overlap(wide, Point("input:16"))
    assert not overlap(wide, Point("holding:16", unit_id=2))
    assert not overlap(Point("coil:1"), Point("coil:2"))


def test_a_tiny_float_shows_its_true_value_in_another_byte_order():
    misread = -1.0 * 2**-121 * (1 + 0x4609 / 2**23)  # 8300 4609 as ABCD: a plausible 0 degrees
    others = settings().in_other_byte_orders(Point("input:0", "float32"), misread)
    assert others.keys() == {"CDAB", "BADC", "DCBA"}
    assert others["CDAB"] == 8800.75
    assert settings().in_other_byte_orders(Point("input:0"), 5) == {}
    assert settings().in_other_byte_orders(Point("input:0", "float32"), math.nan) == {}
