"""Bytes as people save them, to UTF-8 text."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from surveillance.core.errors import refusal
from surveillance.core.storage import File
from surveillance.reading import limits
from surveillance.reading.context import Context
from surveillance.reading.packing import unpacking

BLOCK_BYTES = 8 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (*(f"cp{number}" for number in range(1250, 1258)), "cp874", "cp932", "gbk", "cp949", "cp950")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_LONGEST_WESTERN_RUN = 3  # accents stand alone or nearly so; other scripts fill whole words


def declared_encoding(head: bytes, given: str | None) -> str | None:
    """The encoding that a file's first bytes or its settings name. None stands for UTF-8 or a code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith(codecs.BOM_UTF8):
        return None
    if given is None and len(head) >= 4:
        if head[1] == head[3] == 0 and head[0]:
            return "utf-16-le"
        if head[0] == head[2] == 0 and head[1]:
            return "utf-16-be"
    # One setting covers all of a venue's files, and a code page is never valid UTF-8 by chance for long.
    return None if given and not given.startswith("utf") and _is_accented_utf8(head) else given


def _is_accented_utf8(head: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeDecodeError:
        return False


def western(data: bytes) -> str | None:
    """The text, if whatever in it is not UTF-8 looks like Windows-1252."""

    def recode(match: re.Match[bytes]) -> bytes:
        run = match.group()
        try:
            return run.decode().encode()
        except UnicodeDecodeError:
            if len(run) > _LONGEST_WESTERN_RUN:
                raise
            return run.decode("cp1252").encode()

    try:
        return _HIGH_RUN.sub(recode, data).decode()
    except UnicodeDecodeError:
        return None


def small_text(file: File) -> str:
    """The whole of a file that someone typed, such as settings or SQL."""
    data = file.read()
    encoding = declared_encoding(data, None)
    text = data.decode(encoding, "replace") if encoding else western(data)
    if text is None:
        raise refusal(file.name, "is not UTF-8, and its code page is not certain", "Save it with the encoding UTF-8")
    return text.removeprefix("\ufeff")


def unpacked(context: Context, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """The file's bytes, out of their wrapper if they have one."""
    with unpacking(context.source.file) as (stream, packed):
        while block := stream.read(size):
            context.bytes_read = packed.tell()
            yield block


def text_blocks(context: Context, broken: Callable[[bytes], bytes] = bytes) -> Iterator[bytes]:
    """UTF-8 blocks of whole lines, each ended by LF but perhaps the file's last. `broken` may add line ends."""
    recode: Callable[[bytes, bool], bytes] | None = None
    rest, lines = b"", 0
    for block in unpacked(context):
        if recode is None:
            recode = _recoder(context, block)
            block = block.removeprefix(codecs.BOM_UTF8)
        text = rest + recode(block, False)
        held = b"\r" if text.endswith(b"\r") else b""  # its LF may open the next block
        text = broken(_unix_lines(text.removesuffix(held)))
        _require_short_lines(context, text, lines)
        cut = text.rfind(b"\n") + 1
        rest = text[cut:] + held
        if cut:
            yield _valid(context, text[:cut], lines)
            lines += count_of(b"\n", text)
    if recode and (last := _unix_lines(rest + recode(b"", True)).removesuffix(b"\x1a")):
        yield _valid(context, last, lines)


def count_of(byte: bytes, text: bytes) -> int:
    """Several times as fast as bytes.count."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(byte)))


def _unix_lines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _recoder(context: Context, head: bytes) -> Callable[[bytes, bool], bytes]:
    encoding = declared_encoding(head, context.options.encoding)
    if encoding is None:
        return lambda block, _: block
    decoder = codecs.getincrementaldecoder(encoding)()

    def recode(block: bytes, final: bool) -> bytes:
        try:
            return decoder.decode(block, final).encode()
        except UnicodeError as error:
            remedy = f"Export it again, or name its encoding {context.source.how_to_set('encoding', 'cp1252')}"
            raise context.refusal(f"is not whole {encoding} text", remedy) from error

    return recode


def _require_short_lines(context: Context, text: bytes, lines_before: int) -> None:
    start = 0
    while len(text) - start > limits.LINE_BYTES:
        end = text.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            line = lines_before + text.count(b"\n", 0, start) + 1
            problem = f"is longer than the limit of {limits.LINE_BYTES:,} bytes"
            raise context.refusal(problem, "Check that this is a text file with one record a line", f"line {line:,}")
        start = end + 1


def _valid(context: Context, data: bytes, lines_before: int) -> bytes:
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if (text := western(data)) is not None:
            hint = context.source.how_to_set("encoding", "cp1250")
            context.note(f"not UTF-8, so read as Windows-1252; if names look wrong, give the code page {hint}")
            return text.encode()
        line = lines_before + data.count(b"\n", 0, error.start) + 1
        setting = context.source.where_to_set("encoding")
        remedy = f"Save it as UTF-8, or name the code page that reads rightly{_readings(data, error.start)} {setting}"
        raise context.refusal("is not UTF-8, and its code page is not certain", remedy, f"line {line:,}") from None
    return data


def _readings(data: bytes, start: int) -> str:
    """A cell in each code page that can read it. Only its owner can tell which is right, so none is guessed."""
    line = data[data.rfind(b"\n", 0, start) + 1 :].partition(b"\n")[0]
    cell = max(re.split(rb"[,;\t]", line), key=lambda cell: sum(byte > 127 for byte in cell)).strip(b'" ')
    readings = []
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings.append(f"{code_page} {cell.decode(code_page)[:16]!r}")
    return f" ({', '.join(readings)})" if readings else ""
