"""Turn the bytes of a user's file into text, whichever editor or spreadsheet saved it."""

import codecs
import re
from itertools import islice

from epihedge.base.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Windows and its spreadsheets write. A longer list only adds exotic wrong guesses.
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 932, 949, 950)]
_CODE_PAGES += ["gb18030"]
_SAMPLE_BYTES = 65_536
_SAMPLE_WORDS = 2_000
_FOREIGN_WORD = re.compile(rb"[A-Za-z ]{0,20}[\x80-\xff][ @-~\x80-\xff]{0,200}")
# Read as cp1252, other alphabets give long accented runs, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0\u2013-\u2026]{4}|(?<![A-Za-z])[À-ÿ]{3}|\ufffd"
    r"|[A-Za-z][¥¦¨¯\xb8¼½¾\u02c6\u02dcƒ]|[£¥¦¨¯\xb8¹³¼½¾\u02c6\u02dcƒ][A-Za-zÀ-ÿ]{2}"
)
_FIX = "Save it again as UTF-8 text."


def decode_text(content: bytes) -> tuple[str, str]:
    """Return the text of `content`, without a byte-order mark, and the name of its encoding."""
    encoding = _declared_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"The file starts as {encoding.upper()} text, but is damaged at byte "
                f"{error.start + 1}. {_FIX}"
            ) from error
        encoding = _code_page(content)
        text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"The file holds binary data, not text. {_FIX}")
    return text.lstrip("\ufeff"), encoding or "utf-8"


def _declared_encoding(content: bytes) -> str | None:
    """Return the encoding that a mark, or the pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits, separators and line ends have a zero high byte in UTF-16, in any language.
    head = content[:_SAMPLE_BYTES]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > max(4 * min(even_zeros, odd_zeros), len(head) // 20):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """Guess the legacy code page from the words that are not ASCII."""
    words: dict[bytes, None] = {}
    for offset in range(0, len(content), _SAMPLE_BYTES):
        block = content[offset : offset + _SAMPLE_BYTES]
        if not block.isascii():
            found = islice(_FOREIGN_WORD.finditer(block), _SAMPLE_WORDS)
            words.update(dict.fromkeys(match[0] for match in found))
            if len(words) > 100 or offset > 16 * _SAMPLE_BYTES:
                break
    sample = b"\n".join(words)
    # Other encodings seldom form valid UTF-8 by chance, so this is UTF-8 with a stray byte.
    as_utf8 = sample.decode(errors="replace")
    if 3 * as_utf8.count("\ufffd") <= sum(not letter.isascii() for letter in as_utf8):
        return "utf-8"
    # Statistics cannot judge a few accents, so plausible Western text is taken as such.
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"
