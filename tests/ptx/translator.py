"""Translates a module of PTX."""

import re

from tests.ptx.instructions import Instructions
from tests.ptx.syntax import (
    HINTS,
    INSTRUCTION,
    TYPES,
    VARIABLE,
    Instruction,
    UnsupportedPTX,
    elements,
    mangle,
    until_closing_brace,
    width,
)


class Translator(Instructions):
    """Translates one PTX module; ``source`` is the C, ``params`` the parameter types."""

    def __init__(self, ptx: str) -> None:
        super().__init__()
        self.sizes = {"global": 16, "shared": 16, "local": 16}
        self.regions: list[str] = []

        ptx = re.sub(r"//.*", "", ptx)
        if (count := len(re.findall(r"\.entry\b", ptx))) != 1:
            raise UnsupportedPTX(f"expected exactly one kernel, found {count}")
        if re.search(r"^\s*(@\S+\s+)?call\b", ptx, re.MULTILINE):
            raise UnsupportedPTX("function calls are not supported: inline the callee")
        entry = re.search(r"\.entry\s+[\w$]+\s*\(([^)]*)\)[^{]*\{", ptx)
        if entry is None:
            raise UnsupportedPTX("cannot find the body of the kernel")

        for text in filter(str.strip, entry[1].split(",")):
            words = text.split()
            if words[1][1:] not in TYPES or "[" in text:
                raise UnsupportedPTX(f"unsupported parameter: {text.strip()}")
            self.params[words[-1]] = words[1][1:]
        for text in ptx[: entry.start()].splitlines():
            self.declare(" ".join(text.split()).rstrip(";"))

        body = []
        first_line = ptx.count("\n", 0, entry.end()) + 1
        for line, row in enumerate(until_closing_brace(ptx[entry.end() :]).split("\n"), first_line):
            for text in row.split(";"):
                text = " ".join(text.split()).lstrip("{} ")
                try:
                    body.append(self.statement(line, text))
                except (UnsupportedPTX, IndexError, ValueError) as error:
                    raise UnsupportedPTX(f"PTX line {line}: {error} in '{text}'") from None

        self.source = "\n".join(
            [
                f"#define REGISTERS {len(self.registers) + 1}",
                *(f"#define {space.upper()}_BYTES {n}" for space, n in self.sizes.items()),
                f"#define VARIABLES {', '.join(self.regions)}",
                '#include "runtime.h"',
                "static void advance(Thread *t) {",
                "switch (t->line) {",
                *(f"case {line}: goto resume{line};" for line in self.resume_lines),
                "}",
                *filter(None, body),
                "t->state = DONE;",
                "}",
            ]
        )

    def declare(self, text: str) -> bool:
        """Allocate a variable if ``text`` declares one, leaving a gap to catch overruns."""
        if not (match := VARIABLE.fullmatch(text)):
            return False
        space, kind, name, count = match.groups()
        offset, size = self.sizes[space], width(kind) // 8 * int(count or 1)
        self.sizes[space] += (size + 31) // 16 * 16
        self.symbols[name] = f"((u64)global + {offset})" if space == "global" else str(offset)
        if space != "local":
            self.regions.append(f"{{(u64){space} + {offset}, {size}}}")
        return True

    def statement(self, line: int, text: str) -> str:
        """Translate one declaration, label or instruction."""
        if not text or text.startswith((".loc ", ".pragma ")) or self.declare(text):
            return ""
        if text.endswith(":"):
            return f"{mangle(text[:-1])}:;"
        if match := re.fullmatch(r"\.reg ?\.\w+ (.+)", text):
            for name in elements(match[1]):
                stem, _, count = name.rstrip(">").partition("<")
                self.declared |= {f"{stem}{k}" for k in range(int(count))} if count else {stem}
            return ""
        if not (match := INSTRUCTION.fullmatch(text)):
            raise UnsupportedPTX("unsupported directive")
        guard, opcode, rest = match.groups()
        name, *parts = opcode.split(".")
        ins = Instruction(
            line,
            name,
            [part for part in parts if part not in TYPES | HINTS],
            [part for part in parts if part in TYPES],
            re.findall(r"\{[^}]*\}|\[[^]]*\]|[^,\s]+", rest),
        )
        code = self.control(ins) or self.memory(ins) or self.convert(ins) or self.compute(ins)
        if code is None:
            raise UnsupportedPTX(f"unsupported instruction '{opcode}'")
        condition = f"if ({self.read(guard, 'pred')}) " if guard else ""
        return f"{condition}{{ {code} }} /* {line}: {opcode} */"
