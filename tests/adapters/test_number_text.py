import pytest
from thermcomp.adapters import Point
from thermcomp.adapters.number_text import NumberText, check_text_keys


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("00E6", {}, 230),
        ("0100", {}, 256),
        ("0x12e4", {}, 0x12E4),
        ("FF9C", {"type": "int16"}, -100),
        ("E600", {"type": "int16", "byte_order": "BADC"}, 230),
        ("0001 00E6 FFFF", {"type": "int16", "first_byte": 2}, 230),
    ],
)
def test_hex_is_read_as_hex_where_the_site_file_says_so(text, keys, value):
    assert NumberText(Point("t", number_format="hex", **keys)).reading(text).value == value


@pytest.mark.parametrize("texts", [["00E6"], ["0100"], ["12E4"], ["0xE6"], ["0FFF", "1000"]])
def test_what_looks_like_hex_is_never_read_as_a_decimal_unasked(texts):
    reader = NumberText(Point("t"))
    assert all("number_format" in reader.reading(text).problem for text in texts)


@pytest.mark.parametrize(
    ("text", "number_format"), [("215", None), ("021.5", None), ("3e2", None), ("0100", "decimal")]
)
def test_a_decimal_stays_one(text, number_format):
    assert NumberText(Point("t", number_format=number_format)).reading(text).value == float(text)


@pytest.mark.parametrize(
    ("text", "keys"), [("21.5", {}), ("00E600", {"type": "int16"}), ("E6", {"type": "int16", "first_byte": 1})]
)
def test_hex_that_does_not_fit_is_a_bad_reading(text, keys):
    assert text in NumberText(Point("t", number_format="hex", **keys)).reading(text).problem


def test_a_place_in_the_text_needs_hex_and_a_type():
    with pytest.raises(ValueError, match="first_byte needs"):
        check_text_keys(Point("t", first_byte=2))
