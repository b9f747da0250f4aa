"""Opening text whatever its encoding, and writing a file whole or not at all."""

import codecs
import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TypeAlias, cast

from lowrankdag.errors import InputError, log

PathLike: TypeAlias = str | os.PathLike[str]

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = ["cp932", "cp949", "cp950", "gbk", "koi8_r", *(f"cp{k}" for k in range(1250, 1258))]
CHUNK = 2**20


def extension(path: PathLike) -> str:
    """The last suffix in lower case, looking past ``.gz``."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


@contextmanager
def open_bytes(path: PathLike) -> Iterator[IO[bytes]]:
    """A seekable stream of a file, or of standard input for "-"; gzip is undone."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = (
                sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            )
            if path == "-" or not stream.seekable():
                piped, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(piped, stream)
                stream.seek(0)
            if peek(stream, 2) == b"\x1f\x8b":
                stream = cast(IO[bytes], stack.enter_context(gzip.open(stream)))
            yield stream
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}.") from None


def peek(stream: IO[bytes], size: int) -> bytes:
    start = stream.read(size)
    stream.seek(0)
    return start


@contextmanager
def decode(stream: IO[bytes], encoding: str | None, notices: list[str]) -> Iterator[IO[str]]:
    """The stream as text, with its line ends as they are."""
    encoding = encoding or _marked_encoding(peek(stream, 4096)) or _guess_encoding(stream, notices)
    try:
        encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
        text = io.TextIOWrapper(stream, encoding, newline="")
    except LookupError:
        raise InputError(f"encoding {encoding!r} is not a known text encoding.") from None
    try:
        yield text
    except UnicodeError as error:
        raise InputError(f"The file is not {encoding} text ({error}). Set encoding.") from None
    finally:
        text.detach()


def text_of(stream: IO[bytes], notices: list[str]) -> str:
    """A whole small file, with every kind of line end made a newline."""
    with decode(stream, None, notices) as text:
        return re.sub(r"\r+\n|\r", "\n", text.read()).rstrip("\x1a")


@contextmanager
def naming(path: PathLike, notices: list[str]) -> Iterator[None]:
    """Say which file the errors and the notices are about."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"Cannot read {path}. {error}") from None
    for notice in notices:
        log.warning("%s: %s", path, notice)


def check_writable(path: PathLike) -> None:
    """Fail now, not after a long fit."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only.")


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream whose content takes the file's place only if the block ends without an error."""
    check_writable(path)
    target = Path(path).resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: PathLike, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    with replacing(path) as stream:
        stream.write(gzip.compress(data, mtime=0) if str(path).lower().endswith(".gz") else data)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd:
        raise InputError("The file is not text. Save it as CSV, xlsx, Parquet or npy.")
    return None


def _guess_encoding(stream: IO[bytes], notices: list[str]) -> str:
    decoder = codecs.getincrementaldecoder("utf-8")()
    chunk = b""
    try:
        while following := stream.read(CHUNK):
            decoder.decode(chunk := following)
        decoder.decode(b"", final=True)
        return "utf-8"
    except UnicodeDecodeError as error:
        decoded = chunk.decode(errors="replace")
        if 0 < decoded.count("\ufffd") <= len(re.findall(r"[\x80-\u017f]", decoded)):
            near = error.object[max(error.start - 15, 0) : error.end + 15].decode(errors="replace")
            raise InputError(f"The file is UTF-8 but for a stray byte, in {near!r}.") from None
        encoding = _code_page(chunk)
        notices.append(
            f"The file is not UTF-8, and was read as {encoding}. "
            "If names look wrong, save it as UTF-8 or set encoding."
        )
        return encoding
    finally:
        stream.seek(0)


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    words = re.findall(rb"[\w ]*[\x80-\xff][\w \x80-\xff]*", sample)
    text = b" ".join(dict.fromkeys(words))
    # Only accents among Latin letters can be trusted: names are too short for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x80-\xbf]{2}|[\x81\x8d\x8f\x90\x9d]", text):
        return "cp1252"
    best = from_bytes(text, cp_isolation=CODE_PAGES).best()
    guess = f" (perhaps {best.encoding})" if best else ""
    raise InputError(
        f"The file is not UTF-8, and does not say which code page it is in{guess}. "
        "Save it as UTF-8 or, for a table, set encoding."
    )
