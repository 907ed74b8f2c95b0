"""Turns a path or a file object into chunks of whole lines, whatever its packing and encoding."""

import bz2
import codecs
import contextlib
import gzip
import io
import itertools
import lzma
import os
import re
import sys
import zlib
from collections.abc import Generator, Iterable, Iterator
from typing import IO, Any

from pdhg.errors import InputError, printable
from pdhg.model import memory
from pdhg_kernels.text.numbers import LONGEST_TOKEN

File = str | os.PathLike[str] | IO[bytes] | IO[str]

SLIP = "slip: "  # begins the kind of a warning that may explain a later error
CHUNK = 1 << 20
LARGEST_EXPANSION, EXPANSION_ALLOWED_UP_TO = 500, 128 << 20
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a\x1b"))
_WORD_END = re.compile(rb"[\x00- +<>=:-]")


class _Replay(io.RawIOBase):
    """A stream that can show its first bytes without seeking, and counts what it has read."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._held, self.consumed = stream, memoryview(b""), 0
        self.head = b""
        while len(self.head) < 8 and (more := self._next(8)):
            self.head += more
        self._held = memoryview(self.head)

    def _next(self, size: int) -> bytes:
        data = self._stream.read(size)
        return data.encode("utf-8", "replace") if isinstance(data, str) else data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or memoryview(self._next(len(buffer)))
        size = min(len(buffer), len(self._held))
        buffer[:size], self._held = self._held[:size], self._held[size:]
        self.consumed += size
        return size


class Source:
    """A file being read. It words errors and gathers warnings, each with the file and the line."""

    def __init__(self, file: File) -> None:
        self._file = file
        if isinstance(file, str | os.PathLike):
            name = "<stdin>" if file == "-" else os.fsdecode(file)
        elif hasattr(file, "read"):
            name = str(getattr(file, "name", "<file>"))
        else:
            raise InputError(f"file must be a path or a file object, not {type(file).__name__}")
        self.name = printable(name, 1000)
        self.lines = 0  # in the chunks handed out so far
        self._warnings: dict[str, str] = {}

    def error(self, line: int | None, cause: str) -> InputError:
        slips = (text for kind, text in self._warnings.items() if kind.startswith(SLIP))
        return InputError(
            self._place(line) + cause + "".join(f" (Also, {text}.)" for text in slips)
        )

    def warn(self, kind: str, line: int | None, text: str) -> None:
        """Note a warning, unless there is one of its kind already."""
        self._warnings.setdefault(kind, self._place(line) + text)

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def _place(self, line: int | None) -> str:
        return f"{self.name}: " if line is None else f"{self.name}, line {line}: "

    def check_token(self, line: int, length: int) -> None:
        if length > LONGEST_TOKEN:
            raise self.error(line, f"a name or number is longer than {LONGEST_TOKEN} bytes")

    def decode(self, text: bytes) -> str:
        try:
            return text.decode()
        except UnicodeDecodeError:
            self.warn("encoding", None, "the names are not UTF-8, so they are read as Windows-1252")
        try:
            return text.decode("cp1252")
        except UnicodeDecodeError:
            return text.decode("latin-1")

    def quote(self, text: bytes) -> str:
        return f"'{printable(self.decode(text), 60)}'"

    def chunks(
        self, blocks: Iterable[bytes] | None = None
    ) -> Generator[tuple[int, bytes], None, None]:
        """Yield the number of a line, and text from there that ends in a newline.

        `blocks` are the file's, if they have been read already.
        """
        held: list[bytes] = []
        after_return = False
        for block in itertools.chain(filter(None, blocks or self.blocks()), [b""]):
            last = not block
            if after_return and block.startswith(b"\n"):
                block = block[1:]
            after_return = block.endswith(b"\r")
            if b"\r" in block:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if len(block.translate(None, _CONTROL_BYTES)) < len(block):
                place = min(i for byte in _CONTROL_BYTES if (i := block.find(byte)) >= 0)
                line = self.lines + block.count(b"\n", 0, place) + 1
                raise self.error(line, f"byte {block[place]:#04x} does not belong in a text file")
            if len(block) > LONGEST_TOKEN and not _WORD_END.search(block):
                self.check_token(self.lines + 1, len(block))
            if last and any(held):
                block = b"\n"
            whole, newline, rest = block.rpartition(b"\n")
            if newline:
                text, held = b"".join([*held, whole, newline]), []
                first, self.lines = self.lines + 1, self.lines + text.count(b"\n")
                yield first, text
            held.append(rest)

    def blocks(self) -> Generator[bytes, None, None]:
        """The text as it is, only unpacked."""
        try:
            with self._open() as stream:
                yield from _as_utf8(self._decompress(_Replay(stream)))
        except EOFError:
            raise self.error(None, "the compressed data end early: the file is truncated") from None
        except UnicodeError as error:
            raise self.error(self.lines + 1, f"the text from here on is damaged: {error}") from None
        except InputError:
            raise
        except (OSError, zlib.error, lzma.LZMAError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.error(None, f"cannot be read: {cause}") from None

    def _open(self) -> Any:
        if self._file == "-":
            return contextlib.nullcontext(sys.stdin.buffer)
        if isinstance(self._file, str | os.PathLike):
            return open(self._file, "rb")
        return contextlib.nullcontext(self._file)

    def _decompress(self, raw: _Replay) -> Iterator[bytes]:
        stream: Any = io.BufferedReader(raw)
        for magic, kind in _OTHER_ARCHIVES.items():
            if raw.head.startswith(magic):
                raise self.error(None, f"this is a {kind} archive: unpack it first")
        for magic, open_compressed in _DECOMPRESSORS.items():
            if raw.head.startswith(magic):
                stream = open_compressed(stream)
        size, limit = 0, memory.available()
        while block := stream.read(CHUNK):
            size += len(block)
            if size > limit:
                raise self.error(None, f"the text exceeds the {memory.show(limit)} of free memory")
            if size > max(EXPANSION_ALLOWED_UP_TO, LARGEST_EXPANSION * raw.consumed):
                raise self.error(
                    None,
                    f"it expands more than {LARGEST_EXPANSION} times, which no real model does; "
                    "if this one does, decompress it first",
                )
            yield block


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = tuple(byte == 0 for byte in head[:4])
    if zeros == (False, True) * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == (True, False) * 2 else None


def _as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Recode wide text as UTF-8. Eight-bit text stays, and only its names are decoded."""
    first = next(blocks, b"")
    encoding = _wide_encoding(first)
    while first.startswith(codecs.BOM_UTF8):
        first = first.removeprefix(codecs.BOM_UTF8)
    blocks = itertools.chain([first], blocks)
    if encoding:
        blocks = (text.encode() for text in codecs.iterdecode(blocks, encoding))
    return filter(None, blocks)
