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
_SAMPLE_BYTES = 1 << 20


def to_utf8(content: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The same text as UTF-8, with no mark and with lines that end in a line feed."""
    chosen = encoding or _unicode_form(content)
    if chosen is None and _CONTROL_BYTES.search(content, 0, 4096):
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
    lines = content.splitlines(keepends=True)
    sample = b"".join(line for line in lines if not _is_utf8(line))[:_SAMPLE_BYTES]
    page = _likely_code_page(sample)
    try:
        # Rows pasted from a UTF-8 file stay as they are, or one species would get two names.
        text = "".join(line.decode("utf-8" if page == _WESTERN and _is_utf8(line) else page) for line in lines)
    except UnicodeError as error:
        raise InputError(f"{name} is not UTF-8, and its code page is unclear. Name it: encoding='cp1250'.") from error
    cells = re.split(r'[,;\t\r\n"]', sample.decode(page, errors="ignore"))
    words = sorted({cell.strip() for cell in cells if not cell.isascii()})
    notes.say(f"{name} is not UTF-8; read as {page}, it has {listed(words, 3)}. If that looks wrong, give encoding=.")
    return text


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or "\ufffd" not in line.decode(errors="replace")


def _likely_code_page(sample: bytes) -> str:
    """Western accents come one or two at a time; whole words of high bytes are another script."""
    words = sorted(set(re.findall(rb"[\x80-\xff]{4,}[^,;\t\r\n]*", sample)))
    if not words:
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else _WESTERN
