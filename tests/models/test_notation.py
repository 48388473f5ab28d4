import pytest
from hypothesis import given
from hypothesis import strategies as st
from thermcomp.models import ModelError
from thermcomp.models.notation import parse_product, parse_products, product_text


@pytest.mark.parametrize(
    ("text", "product"),
    [
        ("1", ()),
        (" Spindle Motor ", (("Spindle Motor",),)),
        ("T6-T7", (("T6", "T7"),)),
        ("(T6 − T7)²", (("T6", "T7"),) * 2),
        ("T2*(T6-T7)", (("T2",), ("T6", "T7"))),
        ("y ^ 3", (("y",),) * 3),
        ("'CH-1' - 'it''s'", (("CH-1", "it's"),)),
    ],
)
def test_terms_are_read_as_people_type_them(text, product):
    assert parse_product(text) == product


@pytest.mark.parametrize("text", ["", "T1 + T2", "T1 - T2 * T3", "T1 *", "(T1", "T1^0", "T1^99", "-T1", "a-b-c"])
def test_a_term_that_could_be_misread_is_refused(text):
    with pytest.raises(ModelError, match="cannot read the term"):
        parse_product(text)


def test_one_term_written_twice_is_refused():
    with pytest.raises(ModelError, match="are the same term"):
        parse_products(["T1 * T2", "T2*T1"])


NAMES = st.text("ab1 '-+*^()²\n", min_size=1, max_size=6) | st.text(min_size=1, max_size=6)


@given(st.lists(st.lists(NAMES, min_size=1, max_size=2).map(tuple), max_size=3).map(tuple))
def test_any_names_survive_being_written_and_read(product):
    assert sorted(parse_product(product_text(product))) == sorted(product)
