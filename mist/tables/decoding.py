"""Text in whatever encoding it was saved."""

import codecs
import re

from mist.base.errors import InputError
from mist.tables.notes import Notes, listed

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gbk"]
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE_LINES = 5_000


def to_utf8(content: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The same text as UTF-8, with no mark and with lines that end in a line feed."""
    chosen = encoding or _unicode_form(content)
    if chosen is None and len(_CONTROL_BYTES.findall(content, 0, 4096)) > min(len(content), 4096) / 50:
        raise InputError(f"{name} is not a table that mist reads: CSV or TSV text, Excel, Parquet, .rds or .RData.")
    try:
        text = content.decode(chosen or "utf-8")
    except (LookupError, TypeError) as error:
        raise InputError(f"encoding={encoding!r} is not a known encoding. Try 'utf-8' or 'cp1252'.") from error
    except UnicodeError as error:
        if chosen:
            raise InputError(f"{name} is not {chosen} text ({error}). Name its encoding with encoding=.") from error
        text = _from_code_page(content, name, notes)
    # DOS ends a file with Ctrl-Z, and each of several joined files may bring its own mark.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name} has a zero byte in row {line}: it is damaged, or needs another encoding=.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").encode()


def _unicode_form(content: bytes) -> str | None:
    """UTF-16 or UTF-32, from a mark or from the zero byte that UTF-16 puts beside each digit."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(content: bytes, name: str, notes: Notes) -> str:
    """A code page is a guess, so show the words that depend on it."""
    sample = b"\n".join([line for line in content.splitlines() if _is_not_utf8(line)][:_SAMPLE_LINES])
    page = _likely_code_page(sample)
    try:
        text = _decode(content, page)
    except UnicodeError as error:
        raise InputError(f"{name} is not UTF-8, and its code page is unclear. Name it: encoding='cp1250'.") from error
    words = sorted({cell.strip() for cell in re.split(r'[,;\t\n"]', _decode(sample, page)) if not cell.isascii()})
    notes.say(f"{name} is not UTF-8; read as {page}, it has {listed(words, 3)}. If that looks wrong, give encoding=.")
    return text


def _decode(content: bytes, page: str) -> str:
    if page != _WESTERN:
        return content.decode(page)
    # Text pasted in from a UTF-8 file stays as it is, or one species would get two names.
    text = content.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]+", lambda run: run[0].encode(errors="surrogateescape").decode(page), text)


def _is_not_utf8(line: bytes) -> bool:
    return not line.isascii() and "\ufffd" in line.decode(errors="replace")


def _likely_code_page(sample: bytes) -> str:
    """Western accents come one or two at a time; whole words of high bytes are another script."""
    words = sorted(set(filter(_is_not_utf8, re.findall(rb"[\x80-\xff]{4,}[^,;\t\n]*", sample))))
    if not words:
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else _WESTERN
