"""From a text file's bytes to UTF-8, whatever it was saved in."""

import codecs
import re
import unicodedata

from ..run import RunError
from ..table.fields import NotALogError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 65_536  # enough to hold any header
_TEXT_SHARE = 0.98  # of the bytes: a text file has next to no control signs
_ONE_BYTE_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman", "cp1251")
# For each East Asian code page, the codec and byte range of its everyday characters.
_EVERYDAY = {
    "gb18030": ("gb2312", b"\xb0\xa1", b"\xd7\xf9"),
    "cp950": ("big5", b"\xa4\x40", b"\xc6\x7e"),
    "cp932": ("shift_jis", b"\x82\x9f", b"\x98\x72"),
    "cp949": ("euc_kr", b"\xb0\xa1", b"\xc8\xfe"),
}
_NAMES = {"gb18030": "GBK", "cp950": "Big5", "cp932": "Shift-JIS", "cp949": "Korean cp949"}
# A header is too short for statistics, but a machine shop's words are few.
_SHOP_SIGNS = set(
    "時时間间刻日期秒分温溫度主軸轴承受転轉转速回数數位移変變变誤误差環环境室床台立柱前後后上下左右電电機机馬马達达"
    "絲丝杆桿螺母油冷却卻水頭头座測测量点點通道序号號熱热負负荷載载外気氣气經経過过℃℉ー시간온도주축변위"
)


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """The text as UTF-8 with plain line ends, the encoding's name, and whether that was a guess."""
    codec = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    codec = codec or (_named(encoding) if encoding else _wide(data[:_HEAD_BYTES]))
    guessed = codec is None and not _is_utf8(data)
    codec = codec or (_code_page(data) if guessed else "utf-8")
    if codec != "utf-8" or encoding or guessed:
        try:
            # Not final: a logger that lost power may have stopped inside a character.
            decoder = codecs.getincrementaldecoder(codec)("replace" if guessed else "strict")
            data = decoder.decode(data).lstrip("\ufeff").encode()
        except UnicodeError as error:
            remedy = "Save it as UTF-8, or give the right --encoding."
            raise RunError(f"the text is not valid {codec} ({error}). {remedy}") from None
    data = data.rstrip(b"\0\x1a")  # padding on a memory card, and the end mark of DOS
    head = data[:_HEAD_BYTES]
    if len(head.translate(None, bytes([*range(9), *range(14, 26)]))) < _TEXT_SHARE * len(head):
        raise NotALogError("this is a binary file of an unknown kind. Export it as CSV, Excel or Parquet.")
    if head.count(b"\r") > head.count(b"\r\n") + 1 or (b"\r" in head and b"\n" not in head):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data, _NAMES.get(codec, codec.replace("-sig", " with byte-order mark")), guessed


def _named(encoding: str) -> str:
    try:
        b"1234".decode(encoding, errors="ignore")
    except LookupError:
        remedy = "Use one such as utf-8, cp1252, big5, gbk or shift-jis."
        raise RunError(f"--encoding {encoding!r} is not known. {remedy}") from None
    return codecs.lookup(encoding).name


def _wide(head: bytes) -> str | None:
    """UTF-16 with no mark: every other byte of a digit is zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder, step = codecs.getincrementaldecoder("utf-8")(), 2**20
    try:
        for start in range(0, len(data), step):
            decoder.decode(data[start : start + step])
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    sample = b"\n".join(line for line in data[start : start + _HEAD_BYTES].splitlines() if not line.isascii())
    scores = {}
    as_utf8 = data[: start + _HEAD_BYTES].decode(errors="replace")
    sound_signs = len(re.findall("[\xa0-\xffμ\u2100-\u9fff]", as_utf8))
    if sound_signs >= 2 * as_utf8.count("\ufffd") or re.search("°[CF]|[µμ]m", as_utf8):
        return "utf-8"  # with a stray byte
    for codec in (*_ONE_BYTE_PAGES, *_EVERYDAY):
        try:
            text = codecs.getincrementaldecoder(codec)().decode(sample[:4096])
        except UnicodeDecodeError:
            continue
        scores[codec] = _plausibility(text, codec)
    best = max(scores, key=lambda codec: scores[codec])
    if scores[best] > 0:
        return best
    from charset_normalizer import from_bytes

    found = from_bytes(sample).best()
    return found.encoding if found else best


def _plausibility(text: str, codec: str) -> float:
    """How much the signs beyond ASCII look like a logger's header."""
    score = 0.0
    padded = f" {text} "
    for before, sign, after in zip(padded, padded[1:], padded[2:], strict=False):
        if sign.isascii():
            continue
        if (sign in "°º" and after in "CFK)] ") or (sign in "µμ" and after in "msV"):
            score += 5
        elif codec in _EVERYDAY:
            score += _east_asian(sign, codec) - (before.isascii() and before.islower())
        elif "CYRILLIC" in unicodedata.name(sign, ""):
            score += 1.1 if sign.islower() and "А" <= before <= "я" else -0.2
        elif sign.isalpha() and any(c.isascii() and c.isalpha() for c in (before, after)):
            score += -1 if sign.isupper() and before.islower() else 1.5
        else:
            score += 0.5 if sign in "²³±–—·\xa0" else -1
    return score


def _east_asian(sign: str, codec: str) -> float:
    if sign in _SHOP_SIGNS:
        return 5
    if sign in "（）：，、　":
        return 2
    narrow, first, last = _EVERYDAY[codec]
    return 2 if first <= sign.encode(narrow, errors="ignore") <= last else -1
