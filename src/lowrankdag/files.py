"""Opening text whatever its encoding, and writing a file whole or not at all."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, TypeAlias

from lowrankdag import limits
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
CHUNK = 2**21
UNPACKED_IN_MEMORY = 2**24
PACKED = ("", ".gz", ".bz2", ".xz")
UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}

_progress: ContextVar[Callable[[str, float], None] | None] = ContextVar("progress", default=None)
_inputs: ContextVar[list[os.stat_result] | None] = ContextVar("inputs", default=None)


@contextmanager
def reporting(progress: Callable[[str, float], None] | None) -> Iterator[None]:
    """Say how far the reading of long files has come."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def report(done: float) -> None:
    if progress := _progress.get():
        progress("Reading", done)


@contextmanager
def sparing_inputs() -> Iterator[None]:
    """No file that is read in this block can be written in it, under whatever name."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def is_same_file(one: PathLike, other: PathLike) -> bool:
    """Links, and file systems that ignore case, give one file several names."""
    try:
        return Path(one).samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


class _Unpacked(tempfile.SpooledTemporaryFile[bytes]):
    """A compressed stream's content. It is unpacked once, since each seek back would start anew."""

    packed_size: int

    def fill(self, packed: IO[bytes], unpack: Callable[[IO[bytes]], Any]) -> None:
        self.packed_size = stored_size(packed)
        with unpack(packed) as content:
            while chunk := content.read(CHUNK):
                limits.check_expansion(self.packed_size, self.tell() + len(chunk))
                self.write(chunk)
                if self.packed_size > CHUNK and (progress := _progress.get()):
                    progress("Unpacking", packed.tell() / self.packed_size)
        self.seek(0)


def stored_size(stream: IO[bytes]) -> int:
    """The bytes that the file behind a stream from ``open_bytes`` takes up."""
    if isinstance(stream, _Unpacked):
        return stream.packed_size
    return os.fstat(stream.fileno()).st_size


def file_name(path: PathLike) -> str:
    """The last part of the path, with an escape for each byte that is not UTF-8."""
    return os.fsencode(Path(path).name).decode(errors="backslashreplace")


def extension(path: PathLike) -> str:
    """The last suffix in lower case, looking past ``.gz``."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


@contextmanager
def open_bytes(path: PathLike) -> Iterator[IO[bytes]]:
    """A seekable stream of a file, or of standard input for "-"; compression is undone."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = (
                sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            )
            if (inputs := _inputs.get()) is not None:
                with suppress(OSError):  # Standard input need not be a file.
                    inputs.append(os.fstat(stream.fileno()))
            if path == "-" or not stream.seekable():
                piped, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(piped, stream)
                stream.seek(0)
            for signature, unpack in UNPACKERS.items():
                if re.match(signature, peek(stream, 10)):
                    content = stack.enter_context(_Unpacked(UNPACKED_IN_MEMORY))
                    content.fill(stream, unpack)
                    stream = content
                    break
            yield stream
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}.") from None


def peek(stream: IO[bytes], size: int) -> bytes:
    start = stream.read(size)
    stream.seek(0)
    return start


def pieces(stream: IO[bytes], encoding: str | None, notices: list[str]) -> Iterator[bytes]:
    """The text as UTF-8, in pieces that end where lines do. Every line end becomes a newline."""
    encoding = encoding or _marked_encoding(peek(stream, 4096))
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding {encoding!r} is not a known text encoding.") from None
    # A first pass meets a stray byte or a limit before any slow work is done.
    if encoding is None:
        encoding = _guess_encoding(stream, notices)
    else:
        for _ in _whole_lines(_recoded(stream, encoding)):
            pass
    size, _ = stream.tell(), stream.seek(0)
    for number, piece in enumerate(_whole_lines(_recoded(stream, encoding))):
        if size > CHUNK:
            report(stream.tell() / size)
        piece = piece if number else piece.removeprefix(codecs.BOM_UTF8)
        if b"\r" in piece:
            piece = piece.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece


def text_of(stream: IO[bytes], notices: list[str]) -> str:
    """A whole small file."""
    return b"".join(pieces(stream, None, notices)).decode().rstrip("\x1a")


def _recoded(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    is_utf8 = codecs.lookup(encoding).name == "utf-8"
    try:
        while chunk := stream.read(CHUNK):
            plain = is_utf8 and chunk.isascii() and not decoder.getstate()[0]
            yield chunk if plain else decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(f"The file is not {encoding} text ({error}). Set encoding.") from None


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A last \r may be the first half of a line end.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        # Only the line that began in earlier chunks can be longer than a chunk.
        if len(rest) + len(chunk) > limits.LINE_BYTES:
            length = len(rest) + len(re.split(rb"[\r\n]", chunk, maxsplit=1)[0])
            if length > limits.LINE_BYTES and not rest.endswith(b"\r"):
                raise limits.past("A line", limits.LINE_BYTES, "bytes")
        if end or rest.endswith(b"\r"):
            yield rest + chunk[:end]
            rest = b""
        rest += chunk[end:]
    if rest:
        yield rest


@contextmanager
def naming(path: PathLike, notices: list[str]) -> Iterator[None]:
    """Say which file the errors and the notices are about."""
    try:
        yield
    except RecursionError:
        raise InputError(f"Cannot read {path}. {limits.too_deep()}") from None
    except ValueError as error:
        raise InputError(f"Cannot read {path}. {error}") from None
    for notice in notices:
        log.warning("%s: %s", path, notice)


@contextmanager
def reading_text(path: PathLike) -> Iterator[str]:
    """A small file's text. Errors in the block are blamed on the file, by its name."""
    notices: list[str] = []
    with open_bytes(path) as stream, naming(path, notices):
        yield text_of(stream, notices)


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Blame the file for any error: each library has its own ways to fail on a damaged one."""
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # A panic in a compiled reader is not an Exception.
        raise InputError(f"Cannot read the file as {kind}: {error}") from None


def check_writable(path: PathLike) -> None:
    """Fail now, not after a long fit."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if target.exists() and any(os.path.samestat(target.stat(), it) for it in _inputs.get() or ()):
        raise InputError(f"{path} is an input, and would be overwritten.")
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
    # A file's name or an argument that is not UTF-8 comes with lone surrogates.
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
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
    chunk = b""
    try:
        for chunk in _whole_lines(iter(lambda: stream.read(CHUNK), b"")):
            if not chunk.isascii():
                chunk.decode()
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
        stream.seek(0, os.SEEK_END)
        return encoding


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    words = [word for word in re.findall(rb"[\w \x80-\xff]+", sample) if not word.isascii()]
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
