"""The terms of a polynomial as people write them: `T2`, `T6 - T7`, `T2 * (T6 - T7)`, `y^3`, `1`.

A name that holds one of the signs - + * ^ ( ) goes in single quotes: `'CH-1' * 'CH-2'`.
"""

import re
from collections import Counter
from collections.abc import Iterable

from .family import ModelError

Variable = tuple[str, ...]  # one input, or the first less the second
Product = tuple[Variable, ...]  # a variable is repeated for its powers; empty for the constant

MAX_DEGREE = 12
_SIGNS = r"-+−*·×^²³()'"
_NAME = rf"(?:'(?:[^']|'')++'|[^{_SIGNS}]++)"
_VARIABLE = rf"\s*+({_NAME})\s*+(?:[-−]\s*+({_NAME})\s*+)?"
_ALONE = re.compile(_VARIABLE)
_FACTOR = re.compile(rf"\s*+(?:\({_VARIABLE}\)|({_NAME}))\s*+(?:\^\s*+([1-9]\d?)|([²³]))?\s*+([*·×]|\Z)")


def parse_product(text: str) -> Product:
    if text.strip() == "1":
        return ()
    if alone := _ALONE.fullmatch(text):
        return (_variable(*alone.groups()),)
    product: list[Variable] = []
    at = 0
    while len(product) <= MAX_DEGREE and (factor := _FACTOR.match(text, at)):
        first, second, name, power, raised, times = factor.groups()
        product += [_variable(first or name, second)] * int(power or {"²": 2, "³": 3}.get(raised, 1))
        if not times and len(product) <= MAX_DEGREE:
            return tuple(product)
        at = factor.end()
    raise ModelError(
        f'cannot read the term "{text[:80]}". Write it like "T2", "T6 - T7", "T2 * (T6 - T7)" or "T3^2" '
        f"(degree {MAX_DEGREE} at most), with single quotes round a name that holds a sign or a bracket."
    )


def product_text(product: Product) -> str:
    factors = []
    for variable, power in Counter(product).items():
        text = " - ".join(map(_quoted, variable))
        text = f"({text})" if len(variable) > 1 and len(product) > 1 else text
        factors.append(text if power == 1 else f"{text}^{power}")
    return " * ".join(factors) or "1"


def parse_products(texts: Iterable[str]) -> list[Product]:
    """Refuses one term written in two ways, which is more likely a slip than a sum."""
    products, seen = [], {}
    for text in texts:
        products.append(parse_product(text))
        if (first := seen.setdefault(tuple(sorted(products[-1])), text)) != text:
            raise ModelError(f'"{first}" and "{text}" are the same term. Keep one.')
    return products


def names_in(products: Iterable[Product]) -> list[str]:
    return list(dict.fromkeys(name for product in products for variable in product for name in variable))


def _variable(*names: str | None) -> Variable:
    return tuple(n[1:-1].replace("''", "'") if n.startswith("'") else n.strip() for n in names if n)


def _quoted(name: str) -> str:
    if name == name.strip() and name != "1" and not re.search(f"[{_SIGNS}]", name):
        return name
    return "'" + name.replace("'", "''") + "'"
