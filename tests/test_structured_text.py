"""The evaluator that the PLC tests rely on must itself compute rightly, and be strict."""

import math

import pytest

from .structured_text import FunctionBlock, NotStandardError


def block(body, declared="k : INT;"):
    return FunctionBlock(
        "FUNCTION_BLOCK Trial VAR_INPUT x : LREAL; END_VAR VAR_OUTPUT y : LREAL; b : BOOL; END_VAR"
        f" VAR {declared} END_VAR {body} END_FUNCTION_BLOCK"
    )


@pytest.mark.parametrize(
    ("body", "y"),
    [
        ("y := 10.0 - x - 1.0;", 7),
        ("y := -1.5 * x + 8.0 / x / 4.0;", -2),
        ("y := LIMIT(-1.0, X, 1.5) * (x + 2.0E-1);", 3.3),
        ("FOR k := 1 TO 3 DO y := y + x; END_FOR;", 6),
        ("WHILE y < 5.0 DO y := y + x; END_WHILE;", 6),
        ("IF b AND b OR NOT b THEN y := 1.0; END_IF;", 1),
        ("IF x > 2.0 THEN y := 1.0; ELSIF x <> 2.0 THEN y := 2.0; ELSE y := 3.0; END_IF;", 3),
    ],
)
def test_it_computes_as_the_standard_says(body, y):
    (trial := block(body))(x=2)
    assert trial["y"] == pytest.approx(y)


@pytest.mark.parametrize(
    "declared", ["X : INT;", "a__b : INT;", "a_ : INT;", "Limit : INT;", "ton : INT;", "trial : INT;", "", "é : INT;"]
)
def test_an_illegal_declaration_is_refused(declared):
    with pytest.raises(NotStandardError):
        block("y := x;", declared)


@pytest.mark.parametrize(
    "body",
    [
        *("", "y := 1;", "y := k;", "y := x * 2;", "b := x;", "y := 1E5;", "y := .5;", "y := x - -1.0;", "y := -x;"),
        *("x := y;", "y := z;", "y := x ** 2.0;", "y := EXPT(x, 2.0);", "y := EXP(1.0);", "y := x", "y := x y;"),
        *("(* (* a *) *) y := x;", "{pragma} y := x;", "// remark\ny := x;", "IF b THEN END_IF;"),
        *("IF b THEN y := x; END_IF", "FOR k := 1 TO 2 DO k := 1; END_FOR;"),
    ],
)
def test_what_a_strict_compiler_may_refuse_is_refused(body):
    with pytest.raises(NotStandardError):
        block(body)


@pytest.mark.parametrize(("body", "x"), [("y := a[k];", 0), ("y := 1.0 / x;", 0), ("y := MIN(x, y);", math.nan)])
def test_what_would_stop_a_plc_raises(body, x):
    with pytest.raises(ArithmeticError):
        block(body, "k : INT; a : ARRAY[1..2] OF LREAL;")(x=x)
