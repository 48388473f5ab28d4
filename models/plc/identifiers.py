"""Makes any name a legal and distinct identifier, and any text safe inside a comment."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import count

LONGEST = 60  # characters; the standard sets no limit, but vendors do
_TYPES = (
    "BOOL|BYTE|[DL]?WORD|U?[SDL]?INT|L?REAL|W?STRING|W?CHAR|L?TIME|L?DATE|L?TOD|L?DT|L?TIME_OF_DAY|L?DATE_AND_TIME|BCD"
)
_KEYWORDS = (
    "ACTION|AND|ANY|ANY_(BIT|DATE|DERIVED|ELEMENTARY|INT|MAGNITUDE|NUM|REAL|STRING)|ARRAY|AT|BY|CASE|CONFIGURATION"
    "|CONSTANT|DO|ELSE|ELSIF|EN|ENO|EXIT|FALSE|F_EDGE|FOR|FROM|FUNCTION|FUNCTION_BLOCK|IF|INITIAL_STEP|INTERVAL|MOD"
    "|NON_RETAIN|NOT|OF|ON|OR|PRIORITY|PROGRAM|READ_ONLY|READ_WRITE|REPEAT|RESOURCE|RETAIN|RETURN|R_EDGE|SINGLE|STEP"
    "|STRUCT|TASK|THEN|TO|TRANSITION|TRUE|TYPE|UNTIL|VAR|WHILE|WITH|XOR"
    "|VAR_(ACCESS|CONFIG|EXTERNAL|GLOBAL|INPUT|INST|IN_OUT|OUTPUT|STAT|TEMP)"
    # Instruction List, whose operators some compilers reserve in every language
    "|ANDN|CALC?N?|JMPC?N?|LDN?|ORN|R|RETC?N?|S|STN?|XORN"
    # The third edition, and words that vendors add
    "|ABSTRACT|ADR|BEGIN|BIT|CLASS|CONTINUE|EXTENDS|FINAL|GOTO|IMPLEMENTS|INTERFACE|INTERNAL|METHOD|NAMESPACE|NULL"
    "|OVERLAP|OVERRIDE|PERSISTENT|POINTER|PRIVATE|PROPERTY|PROTECTED|PUBLIC|REF|REFERENCE|REF_TO|REGION|SIZEOF|SUPER"
    "|THIS|UNION|USING|VOID"
)
_LIBRARY = (
    "ABS|A?COS|A?SIN|A?TAN|ATAN2|CONCAT|DELETE|EQ|EXPT?|FIND|GE|GT|INSERT|LE|LEFT|LEN|LIMIT|LN|LOG|LT|MAX|MID|MIN|MOVE"
    "|MUX|NE|REPLACE|RIGHT|RO[LR]|SEL|SH[LR]|SQRT|TRUNC|MULTIME|DIVTIME"
    f"|(ADD|SUB|MUL|DIV|CONCAT)(_({_TYPES})){{0,2}}|(({_TYPES})_)*(TO|TRUNC)(_({_TYPES}))+"
    "|CT(U|D|UD)(_U?[DL]?INT)?|[FR]_TRIG|RS|SR|RTC|SEMA|TOF|TON|TP|DERIVATIVE|HYSTERESIS|INTEGRAL|PID|RAMP"
)
# Compilers that go through C write names in capitals, where they would meet the macros of its headers.
_C_MACROS = "BUFSIZ|DOMAIN|EOF|HUGE|HUGE_VAL|INFINITY|M_E|M_PI|NAN|OVERFLOW|SING|UNDERFLOW|(U?INT|CHAR|LONG)_M(AX|IN)"
_RESERVED = re.compile(f"(SAFE)?({_TYPES})|(END_)?({_KEYWORDS})|{_LIBRARY}|{_C_MACROS}", re.IGNORECASE)
_SPELLED = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ß": "ss", "µ": "u", "μ": "u", "°": "deg"}
    | {"ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "Δ": "d"}
)


def legal(name: str, fallback: str) -> str:
    """The nearest legal identifier. `fallback` goes before a name that has no letter to start with."""
    plain = re.sub("[^A-Za-z0-9]+", "_", _in_ascii(name)).strip("_")
    plain = (plain if plain[:1].isalpha() else f"{fallback}_{plain}")[:LONGEST].rstrip("_")
    return plain.replace("_", "") + "_1" if _RESERVED.fullmatch(plain) else plain


def comment_text(text: str, longest: int = 80) -> str:
    """One line of ASCII, with nothing that opens or closes a comment, a pragma, a string or a section."""
    plain = re.sub(r"[^\w .,:%+=()\[\]/-]|/(?=/)", "?", _in_ascii(text), flags=re.ASCII)
    plain = re.sub(r"(?i)(END|VAR|FUNCTION)_", r"\1 ", plain)
    return plain if len(plain) <= longest else f"{plain[: longest - 3]}..."


class Identifiers:
    """Hands out each identifier once. Structured Text does not tell capitals from small letters."""

    def __init__(self, *taken: str) -> None:
        self._taken = {name.upper() for name in taken}

    def __contains__(self, name: str) -> bool:
        return name.upper() in self._taken

    def new(self, name: str, fallback: str = "Value") -> str:
        stem = found = legal(name, fallback)
        numbers = count(2)
        while found in self:
            found = f"{stem}_{next(numbers)}"
        self._taken.add(found.upper())
        return found

    def for_all(self, names: Sequence[str], fallbacks: Sequence[str]) -> list[str]:
        """Names that are legal as they stand choose first, so that no other takes their place."""
        found = [self.new(name) if legal(name, "") == name and name not in self else "" for name in names]
        return [one or self.new(name, fallback) for one, name, fallback in zip(found, names, fallbacks, strict=True)]


def _in_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFC", text).translate(_SPELLED))
    return "".join(sign if sign.isascii() else "?" for sign in letters if not unicodedata.combining(sign))
