"""Runs one function block of Structured Text, and refuses what a strict IEC 61131-3 compiler would.

blark parses each expression. It takes tens of milliseconds for one, so it parses each shape of expression once.
What a PLC would fault on, or vendors disagree about, raises: an index out of bounds, a division by zero, MIN of a NaN.
"""

import math
import re
from functools import cache

import blark.parse
from lark import Token

_TOKEN = re.compile(
    r"\d+\.\d+(?:E[-+]?\d+)?(?![\w.])|\d+(?!\w|\.(?!\.))|[A-Z_]\w*|:=|<=|>=|<>|\.\.|[-+*/<>=(),;:\[\]]|\s+"
)
_OPERATORS = {"AND", "OR", "NOT", "TRUE", "FALSE"}
_TYPES = {"BOOL": "False", "LREAL": "0.0", "INT": "0", "UINT": "0"}
_WHOLE = {"INT": range(-(2**15), 2**15), "UINT": range(2**16)}
# Written apart from the product's own list, so that a word which that one lacks is noticed.
_RESERVED = re.compile(
    "ABS|ACOS|ACTION|ADD|AND|ARRAY|ASIN|AT|ATAN|BOOL|BY|BYTE|CASE|CONCAT|CONSTANT|COS|CTD|CTU|CTUD|DATE|DELETE|DINT|DIV"
    "|DO|DT|DWORD|ELSE|ELSIF|EN|END_.*|ENO|EQ|EXIT|EXP|EXPT|FALSE|FIND|FOR|FROM|FUNCTION|FUNCTION_BLOCK|F_EDGE|F_TRIG|GE|GT"
    "|IF|INSERT|INT|INTERVAL|LE|LEFT|LEN|LIMIT|LINT|LN|LOG|LREAL|LT|LWORD|MAX|MID|MIN|MOD|MOVE|MUL|MUX|NE|NOT|OF|ON|OR|PID"
    "|PRIORITY|PROGRAM|RAMP|REAL|REPEAT|REPLACE|RESOURCE|RETAIN|RETURN|RIGHT|ROL|ROR|RS|RTC|R_EDGE|R_TRIG|SEL|SHL|SHR|SIN"
    "|SINGLE|SINT|SQRT|SR|STEP|STRING|STRUCT|SUB|TAN|TASK|THEN|TIME|TO|TOD|TOF|TON|TP|TRUE|TRUNC|TYPE|UDINT|UINT|ULINT"
    "|UNTIL|USINT|VAR|VAR_(INPUT|OUTPUT|IN_OUT|TEMP|GLOBAL)|WHILE|WITH|WORD|XOR|(L?REAL|[DU]?INT|BOOL)_TO_(L?REAL|[DU]?INT)"
)


class NotStandardError(Exception):
    """A strict compiler would refuse the text."""


def _need(condition, problem):
    if not condition:
        raise NotStandardError(problem)


def _of_numbers(function):
    def checked(*values):
        if any(map(math.isnan, values)):
            raise ArithmeticError("PLCs differ on the least or greatest of a NaN")
        return function(*values)

    return checked


def _within(value, allowed):
    if value not in allowed:
        raise ArithmeticError(f"{value} is outside {allowed}")
    return value


_FUNCTIONS = {  # how many arguments, all LREAL
    "ABS": (1, abs),
    "EXP": (1, math.exp),
    "LN": (1, math.log),
    "COS": (1, math.cos),
    "SQRT": (1, math.sqrt),
    "MIN": (2, _of_numbers(min)),
    "MAX": (2, _of_numbers(max)),
    "LIMIT": (3, _of_numbers(lambda low, value, high: min(max(value, low), high))),
}


def _tokens(source):
    _need(source.isascii(), "not ASCII")
    _need(all("(*" not in comment[2:] for comment in re.findall(r"(?s)\(\*.*?\*\)", source)), "a nested comment")
    _need(not re.search(r"[{}]", source), "a pragma")
    code = re.sub(r"(?s)\(\*.*?\*\)", " ", source).upper()
    found = _TOKEN.findall(code)
    _need("".join(found) == code, f"stray signs: {_TOKEN.sub('', code)[:20]}")
    return [token for token in found if not token.isspace()]


def _placeholder(token):
    if token[0].isdigit():
        return "1.0"
    if token[0].isalpha() or token[0] == "_":
        return token if token in _OPERATORS else "v"
    return {"-": "+", "/": "*", ">": "<", "<=": "<", ">=": "<", "<>": "="}.get(token, token)


@cache
def _tree(shape):
    try:
        return blark.parse.get_parser().parse(f"v := {shape};", start="statement_list").children[0].children[-1]
    except Exception as error:
        raise NotStandardError(f"no expression: {shape}") from error


class _Compiler:
    """From Structured Text to Python, with the type of every expression checked."""

    def __init__(self, source):
        self.tokens = _tokens(source)[::-1]
        self.types, self.bounds, self.sections, self.named_arrays = {}, {}, {}, {}
        self.starts, self.body, self.counters = [], [], []
        if self.accept("TYPE"):
            name = self.name()
            self.expect(":")
            self.named_arrays[name] = self.type()
            self.expect(";", "END_TYPE")
        self.expect("FUNCTION_BLOCK")
        self.block_name = self.name()
        while self.tokens[-1] in ("VAR_INPUT", "VAR_OUTPUT", "VAR"):
            self.declarations(self.tokens.pop())
        self.statements(0, "END_FUNCTION_BLOCK")
        _need(self.tokens == ["END_FUNCTION_BLOCK"], "text after the block")

    def accept(self, token):
        return self.tokens[-1] == token and self.tokens.pop()

    def expect(self, *tokens):
        for token in tokens:
            _need(self.accept(token), f"{self.tokens[-1]} in place of {token}")

    def until(self, end):
        _need(end in reversed(self.tokens), f"no {end}")
        return list(iter(self.tokens.pop, end))

    def name(self):
        name = self.tokens.pop()
        _need(re.fullmatch(r"_?[A-Z](_?[A-Z\d])*", name), f"{name} is no identifier")
        _need(not _RESERVED.fullmatch(name), f"{name} is reserved")
        _need(name not in (*self.types, *self.named_arrays, getattr(self, "block_name", "")), f"{name} comes twice")
        return name

    def type(self):
        bounds = None
        if self.accept("ARRAY"):
            self.expect("[")
            bounds = range(int(*self.until("..")), int(*self.until("]")) + 1)
            self.expect("OF")
        name = self.tokens.pop()
        _need(name in _TYPES or name in self.named_arrays, f"unknown type {name}")
        return self.named_arrays.get(name, (name, bounds))

    def declarations(self, section):
        _need(self.tokens[-1] != "END_VAR", f"an empty {section}")
        while not self.accept("END_VAR"):
            name = self.name()
            self.expect(":")
            (kind, bounds), self.sections[name] = self.type(), section
            start = _TYPES[kind]
            if self.accept(":="):
                written = self.until(";")
                _need(not bounds and re.fullmatch(r"-?\d[-+\d.E]*|TRUE|FALSE", "".join(written)), "no plain literal")
                start = self.expression(written, kind)
            else:
                self.expect(";")
            self.types[name], self.bounds[name] = kind, bounds
            self.starts.append(f"{name} = " + (f"dict.fromkeys({bounds}, {start})" if bounds else start))

    def statements(self, depth, *ends):
        _need(self.tokens[-1] not in ends, "an empty body")
        while self.tokens[-1] not in ends:
            self.statement(depth)

    def statement(self, depth):
        def emit(line):
            self.body.append("    " * depth + line)

        if self.accept("IF"):
            word = "if"
            while word == "if" or self.accept("ELSIF"):
                emit(f"{word} {self.expression(self.until('THEN'), 'BOOL')}:")
                self.statements(depth + 1, "ELSIF", "ELSE", "END_IF")
                word = "elif"
            if self.accept("ELSE"):
                emit("else:")
                self.statements(depth + 1, "END_IF")
            self.expect("END_IF", ";")
        elif self.accept("WHILE"):
            emit(f"while {self.expression(self.until('DO'), 'BOOL')}:")
            self.statements(depth + 1, "END_WHILE")
            self.expect("END_WHILE", ";")
        elif self.accept("FOR"):
            counter = self.target(self.until(":="))[0]
            _need(self.types.get(counter) == "INT", "a FOR counts in an INT")
            first, last = (self.expression(self.until(end), "INT") for end in ("TO", "DO"))
            emit(f"for {counter} in range({first}, {last} + 1):")
            self.counters.append(counter)
            self.statements(depth + 1, "END_FOR")
            self.counters.pop()
            self.expect("END_FOR", ";")
        else:
            target, kind = self.target(self.until(":="))
            value = self.expression(self.until(";"), kind)
            emit(f"{target} = " + (f"within({value}, {_WHOLE[kind]})" if kind in _WHOLE else value))

    def target(self, tokens):
        _need(self.sections.get(tokens[0]) in ("VAR", "VAR_OUTPUT"), f"{tokens[0]} cannot be assigned")
        _need(tokens[0] not in self.counters and tokens[1:2] in ([], ["["]), f"{' '.join(tokens)} cannot be assigned")
        return self.typed(tokens)

    def expression(self, tokens, wanted):
        code, kind = self.typed(tokens)
        _need(kind == wanted or (kind == "whole" and wanted in _WHOLE), f"{' '.join(tokens)} is no {wanted}")
        return code

    def typed(self, tokens):
        _need(not re.search(r"[-+*/] [-+*]", " ".join(tokens)), "two operators in a row")
        leaves = iter(token for token in tokens if token not in "()[],")
        return self.walk(_tree(" ".join(map(_placeholder, tokens))), leaves)

    def walk(self, node, leaves):
        """The Python for a node, and its type. `leaves` gives the names, numbers and operators in order."""
        children = [child for child in node.children if child is not None]
        if node.data == "constant":
            text = next(leaves)
            if text in ("TRUE", "FALSE"):
                return text.title(), "BOOL"
            _need(math.isfinite(float(text)), f"{text} overflows")
            return (text, "LREAL") if "." in text else (str(int(text)), "whole")
        if node.data in ("variable_name", "multi_element_variable"):
            name = next(leaves)
            _need(name in self.types, f"{name} is not declared")
            _need((node.data == "variable_name") == (self.bounds[name] is None), f"{name} is wrongly indexed")
            if self.bounds[name] is None:
                return name, self.types[name]
            index, kind = self.walk(children[1], leaves)
            _need(kind in ("INT", "whole"), "an index is an INT")
            return f"{name}[within({index}, {self.bounds[name]})]", self.types[name]
        if node.data == "function_call":
            name, given = next(leaves), [self.walk(child, leaves) for child in children[1:]]
            _need(name in _FUNCTIONS and [kind for _, kind in given] == ["LREAL"] * _FUNCTIONS[name][0], f"bad {name}")
            _need(any(re.search(r"\b[A-Z]", code) for code, _ in given), f"{name} of literals has no one type")
            return f"{name}({', '.join(code for code, _ in given)})", "LREAL"
        if isinstance(children[0], Token):
            sign, (code, kind) = next(leaves), self.walk(children[1], leaves)
            _need(kind == "BOOL" if sign == "NOT" else sign == "-" and code[0].isdigit(), f"{sign} before {code}")
            return f"({sign.lower()} {code})", kind
        code, kind = self.walk(children[0], leaves)
        for child in children[2::2]:
            code, kind = _joined(code, kind, next(leaves), *self.walk(child, leaves))
        return code, kind


def _joined(left, kind, sign, right, other):
    kinds = {kind, other} - {"whole"} if {kind, other} & set(_WHOLE) else {kind, other}
    _need(len(kinds) == 1, f"{kind} {sign} {other}")
    kind = kinds.pop()
    _need((kind == "BOOL") == (sign in ("AND", "OR")) and (sign != "/" or kind == "LREAL"), f"{sign} of a {kind}")
    python = {"AND": "&", "OR": "|", "=": "==", "<>": "!="}.get(sign, sign)  # both sides are always worked out
    return f"({left} {python} {right})", kind if sign in ("+", "-", "*", "/") else "BOOL"


@cache
def _compiled(source):
    compiler = _Compiler(source)
    return compiler, compile("\n".join(compiler.body), compiler.block_name, "exec")


class FunctionBlock:
    """An instance. Call it with inputs by name, and read any variable as `block["Name"]`."""

    def __init__(self, source):
        self._declared, self._body = _compiled(source)
        self._values = {name: function for name, (_, function) in _FUNCTIONS.items()} | {"within": _within}
        exec("\n".join(self._declared.starts), self._values)
        self.name = self._declared.block_name

    def names(self, section):
        """In capitals, as declared in VAR_INPUT, VAR_OUTPUT or VAR."""
        return [name for name, where in self._declared.sections.items() if where == section]

    def __getitem__(self, name):
        value = self._values[name.upper()]
        return list(value.values()) if isinstance(value, dict) else value

    def set(self, **inputs):
        for name, value in inputs.items():
            _need(self._declared.sections.get(name := name.upper()) == "VAR_INPUT", f"{name} is no input")
            if bounds := self._declared.bounds[name]:
                self._values[name].update(zip(bounds, map(float, value), strict=False))
            else:
                self._values[name] = float(value) if self._declared.types[name] == "LREAL" else value

    def __call__(self, **inputs):
        self.set(**inputs)
        exec(self._body, self._values)
