"""From a file's bytes to pieces of text that end at a line's end."""

import codecs
from collections.abc import Generator, Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from rig.errors import InputError
from rig.recordings.labels import fold

PIECE = 1 << 20  # characters
LONGEST_LINE = 1_000_000  # characters
MOST_LINES_IN_A_CELL = 8
_HEAD = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "big5", "cp1253", "cp1254", "cp850")
_UNIT_SIGNS = ("°C", "°F", "m³/h", "µs")
_ENOUGH_TO_DETECT = 24  # distinct bytes outside ASCII; with fewer, detection is a coin toss
_BINARY = {b"PK\x03\x04": "a zip archive", b"\x1f\x8b": "compressed", b"%PDF": "a PDF"}


def find_encoding(path: Path, chosen: str | None, expected: Sequence[str]) -> str:
    with path.open("rb") as file:
        head = file.read(_HEAD)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if chosen:
        try:
            "".encode(chosen)
        except LookupError:
            raise InputError(
                f'--encoding: "{chosen}" is not an encoding. Try cp1252, cp1251 or gbk.'
            ) from None
        return chosen
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and head.count(0) < 0.55 * len(head):
            return encoding
    _refuse_binary(path, head)
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    stray = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    if not stray:
        return "utf-8"
    likeliest = "utf-8" if sum(letter > "\x7f" for letter in as_utf8) >= 3 * stray else _code_page(head)
    wanted = [fold(word) for word in (*expected, *_UNIT_SIGNS) if not word.isascii()]

    def words_found(encoding: str) -> int:
        text = fold(head.decode(encoding, "replace"))
        return sum(word in text for word in wanted)

    return max((likeliest, "utf-8", *_CODE_PAGES), key=words_found)


def pieces(path: Path, encoding: str) -> Generator[str, None, None]:
    """The text, with every kind of line end as a line feed. Only the last piece can lack one."""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(PIECE):
            if not text.endswith("\n"):
                text += file.readline(LONGEST_LINE + 1)
            _check_lines(path, text)
            for _ in range(MOST_LINES_IN_A_CELL):
                if '"' not in text or text.count('"') % 2 == 0:
                    break
                text += file.readline(PIECE)
            # A logger that loses power leaves NULs, and files joined end to end keep their marks.
            yield text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")


def _check_lines(path: Path, text: str) -> None:
    start = 0
    while len(text) - start > LONGEST_LINE:
        end = text.rfind("\n", start, start + LONGEST_LINE + 1)
        if end < 0 and "\0" not in text:
            raise InputError(
                f"{path}: the line that begins {text[start : start + 30]!r} is longer than the limit of "
                f"{LONGEST_LINE:,} characters. A recording has one line for each time."
            )
        start = end + 1 if end >= 0 else len(text)


def _code_page(head: bytes) -> str:
    if len({byte for byte in head if byte > 0x7F}) < _ENOUGH_TO_DETECT:
        return _CODE_PAGES[0]
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(foreign, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _CODE_PAGES[0]


def _refuse_binary(path: Path, head: bytes) -> None:
    kind = next((name for start, name in _BINARY.items() if head.startswith(start)), None)
    controls = sum(head.count(code) for code in range(1, 9))
    if kind or controls > 0.005 * len(head):
        raise InputError(
            f"{path} is {kind or 'a binary file'}, not delimited text. Save or export it as CSV."
        )
