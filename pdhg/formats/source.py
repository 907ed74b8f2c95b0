"""Turns a path or a file object into chunks of whole lines, or into text."""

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
from collections.abc import Generator, Iterator
from typing import IO, Any

from pdhg.errors import InputError, printable
from pdhg.model import memory
from pdhg_kernels.text.numbers import LONGEST_TOKEN

File = str | os.PathLike[str] | IO[bytes] | IO[str]
Lines = Iterator[tuple[int, str]]  # those that are not blank, with their numbers

CHUNK, LONGEST_LINE = 1 << 20, 8 << 20
LARGEST_EXPANSION, EXPANSION_ALLOWED_UP_TO = 500, 4 << 20
_UNPACK: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a\x1b"))
_REMARKS = re.compile(rb"(?:\s++|[\\*#][^\r\n]*+)*+")
_DECIMAL_COMMA = re.compile(rb"[+-]?[\d.]*,\d+([eEdD][+-]?\d+)?")


class _Counted(io.RawIOBase):
    """A file object as raw bytes, which counts them."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.size = stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self.size += len(data)
        return len(data)


class Source:
    """A file being read. It words errors and gathers warnings, each with the file and the line.

    Attributes:
        head: Its first bytes: the `remarks`, which are comments and blank lines, and the `body`.
    """

    def __init__(self, file: File) -> None:
        if isinstance(file, str | os.PathLike):
            name = "<stdin>" if file == "-" else os.fsdecode(file)
        elif hasattr(file, "read"):
            name = str(getattr(file, "name", "<file>"))
        else:
            raise InputError(f"file must be a path or a file object, not {type(file).__name__}")
        self.name = printable(name, 1000)
        self.lines = 0  # in the chunks handed out so far
        self.warnings: dict[str, str] = {}  # the first of each kind
        self._blocks = self._read(sys.stdin.buffer if file == "-" else file)
        self.head = next(self._blocks, b"").removeprefix(codecs.BOM_UTF8)
        self.remarks = next(_REMARKS.finditer(self.head))[0]
        self.body = self.head[len(self.remarks) : len(self.remarks) + 1000]
        self._said = b" ".join(self.remarks.lower().split())

    def close(self) -> None:
        self._blocks.close()

    def says(self, text: str) -> bool:
        """Whether the comments at the top of the file hold that text, whatever its spacing."""
        return text.lower().encode() in self._said

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    def warn(self, kind: str, line: int | None, text: str) -> None:
        self.warnings.setdefault(kind, str(self.error(line, text)))

    def check_token(self, line: int, length: int) -> None:
        if length > LONGEST_TOKEN:
            raise self.error(line, f"a name or number is longer than {LONGEST_TOKEN} bytes")

    def decode(self, data: bytes) -> str:
        try:
            return data.decode("utf-8", "surrogatepass")  # which a name in our CSV files may need
        except UnicodeDecodeError as error:
            line = data[data.rfind(b"\n", 0, error.start) + 1 :].partition(b"\n")[0]
            cause = f"{quote(line)} is in another encoding; save the file as UTF-8"
            raise self.error(None, cause) from None

    def text(self) -> str:
        """The whole file, with its line ends as they are."""
        return self.decode(b"".join([self.head, *self._blocks]))

    def numbered_lines(self) -> Lines:
        for first, chunk in self.chunks():
            lines = enumerate(self.decode(chunk).split("\n"), first)
            yield from ((number, line) for number, line in lines if line.strip())

    def chunks(self, at_spaces: bool = False) -> Iterator[tuple[int, bytes]]:
        """Yield the number of a line, and text from there that ends in a newline.

        With `at_spaces`, a long line comes in parts, each with that line's number.
        """
        held = b""
        for block in itertools.chain([self.head], self._blocks, [b""]):
            text, first = held + (block or b"\n" * bool(held)), self.lines + 1
            if len(block.translate(None, _CONTROL_BYTES)) < len(block):
                place = min(i for byte in _CONTROL_BYTES if (i := text.find(byte)) >= 0)
                cause = f"byte {text[place]:#04x} does not belong in a text file"
                advice = "If its encoding is UTF-16 or UTF-32, save it as UTF-8"
                raise self.error(first + text.count(b"\n", 0, place), f"{cause}. {advice}")
            end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
            chunk, held = text[:end], text[end:]
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            self.lines += chunk.count(b"\n")
            if len(held) > LONGEST_LINE:
                if not (at_spaces and b" " in block and b"\\" not in held):
                    raise self.error(first, f"the line is longer than {memory.show(LONGEST_LINE)}")
                part, _, held = held.rpartition(b" ")
                chunk += part + b"\n"
            if chunk:
                yield first, chunk

    def _read(self, file: Any) -> Generator[bytes, None, None]:
        stream: Any
        is_path, free, size = isinstance(file, str | os.PathLike), memory.available(), 0
        try:
            with open(file, "rb") if is_path else contextlib.nullcontext(file) as stream:
                raw, is_text = _Counted(stream), isinstance(stream.read(0), str)
                stream = stream if is_text else _unpacked(io.BufferedReader(raw))
                while block := stream.read(CHUNK):
                    size += len(block)
                    if size > free:
                        raise ValueError(f"the text exceeds the {memory.show(free)} of free memory")
                    if size > max(EXPANSION_ALLOWED_UP_TO, LARGEST_EXPANSION * (raw.size or size)):
                        cause = f"it expands more than {LARGEST_EXPANSION} times"
                        raise ValueError(f"{cause}; if it is a real model, decompress it first")
                    yield block.encode("utf-8", "surrogatepass") if is_text else block
        except EOFError:
            raise self.error(None, "the compressed data end early: the file is truncated") from None
        except (OSError, zlib.error, lzma.LZMAError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise self.error(None, f"cannot be read: {cause}") from None


def _unpacked(stream: io.BufferedReader) -> Any:
    start = stream.peek()
    for magic in filter(start.startswith, _OTHER_ARCHIVES):
        raise ValueError(f"this is a {_OTHER_ARCHIVES[magic]} archive: unpack it first")
    return next((_UNPACK[magic](stream) for magic in filter(start.startswith, _UNPACK)), stream)


def quote(text: bytes | str) -> str:
    """Text from a file, as a message shows it."""
    text = text if isinstance(text, str) else text[:300].decode(errors="backslashreplace")
    return f"'{printable(text, 60)}'"


def not_a_number(word: bytes) -> str:
    if _DECIMAL_COMMA.fullmatch(word):
        return f"{quote(word)} has a decimal comma or a thousands separator: write 1234.5"
    return f"{quote(word)} is not a number" + "; write it in plain ASCII" * (not word.isascii())
