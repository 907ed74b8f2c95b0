"""Translates single instructions."""

import re

from tests.ptx.syntax import (
    ATOMICS,
    BASE,
    COMPARISONS,
    FLOAT_OPS,
    INTEGER_OPS,
    ROUNDINGS,
    SPECIAL,
    Instruction,
    UnsupportedPTX,
    elements,
    mangle,
    width,
)


class Instructions:
    """Each kind of instruction has a method, which returns None for any other kind."""

    def __init__(self) -> None:
        self.registers: dict[str, int] = {}
        self.declared: set[str] = set()
        self.symbols: dict[str, str] = {}
        self.params: dict[str, str] = {}
        self.resume_lines: list[int] = []

    def register(self, name: str) -> str:
        """Return the C lvalue of a register; every register is a 64-bit slot."""
        if name not in self.declared:
            raise UnsupportedPTX(f"unsupported operand '{name}'")
        return f"t->r[{self.registers.setdefault(name, len(self.registers))}]"

    def read(self, operand: str, kind: str) -> str:
        """Return a C expression for ``operand`` viewed as type ``kind``."""
        if operand.startswith("!"):
            return f"(!{self.read(operand[1:], kind)})"
        if re.fullmatch(r"0f[0-9A-F]{8}|0d[0-9A-F]{16}", operand, re.IGNORECASE):
            bits = f"0x{operand[2:]}ull"
        elif re.fullmatch(r"-?(0x[0-9A-Fa-f]+|\d+)U?", operand) and kind[0] != "f":
            bits = operand.rstrip("U") + "ull"
        else:
            bits = SPECIAL.get(operand) or self.symbols.get(operand) or self.register(operand)
        if kind == "pred":
            return f"((pred){bits} & 1)"
        return f"to_{kind}({bits})" if kind[0] == "f" else f"(({kind}){bits})"

    def write(self, operand: str, kind: str, value: str) -> str:
        """Return a C statement storing ``value``, converted to ``kind``, in a register."""
        if operand == "_":
            return ""
        convert = f"from_{kind}" if kind[0] == "f" else f"({kind})"
        return f"{self.register(operand)} = {convert}({value});"

    def wait(self, ins: Instruction, state: str, **fields: str) -> str:
        """Hand the thread to the scheduler; it resumes right after this code."""
        self.resume_lines.append(ins.line)
        setup = "".join(f"t->{name} = {value}; " for name, value in fields.items())
        return f"{setup}t->state = {state}; t->line = {ins.line}; return; resume{ins.line}:;"

    def control(self, ins: Instruction) -> str | None:
        """Branches, barriers, shuffles and votes."""
        ops = ins.operands
        match ins.form:
            case "bra":
                check = f'if (!fuel--) fault(t, {ins.line}, "branch limit reached");'
                return f"{check} goto {mangle(ops[0])};"
            case "ret" | "exit":
                return "t->state = DONE; return;"
            case "trap":
                return f'fault(t, {ins.line}, "trap");'
            case "membar" | "membar.gl":
                return ";"
            case "bar.sync" | "barrier.sync" | "barrier.sync.aligned" if ops == ["0"]:
                return self.wait(ins, "BARRIER")
            case "bar.warp.sync":
                return self.wait(ins, "SYNCWARP", mask=self.read(ops[0], "u32"))
            case "vote.sync.all" | "vote.sync.any" | "vote.sync.ballot":
                value, mask = self.read(ops[1], "pred"), self.read(ops[2], "u32")
                code = self.wait(ins, ins.modifiers[1].upper(), value=value, mask=mask)
                return code + self.write(ops[0], ins.types[0], "t->result")
            case "shfl.sync.up" | "shfl.sync.down" | "shfl.sync.bfly" | "shfl.sync.idx":
                value, lane, clamp, mask = (self.read(op, "u32") for op in ops[1:])
                mode = ins.modifiers[1].upper()
                code = self.wait(ins, mode, value=value, lane=lane, clamp=clamp, mask=mask)
                target, _, flag = ops[0].partition("|")
                code += self.write(target, "u32", "t->result")
                return code + self.write(flag or "_", "pred", "t->in_range")
        return None

    def pointer(self, ins: Instruction, operand: str, space: str, count: int) -> str:
        """Declare ``p``, pointing at ``count`` elements at an address like ``[a+8]``."""
        kind = ins.types[0]
        base, _, offset = operand.strip("[]").replace(" ", "").partition("+")
        if space == "param":
            if base not in self.params:
                raise UnsupportedPTX(f"unknown parameter '{base}'")
            address = f"(u8 *)&params[{list(self.params).index(base)}] + {offset or 0}"
        else:
            where = f"{self.read(base, 'u64')} + {offset or 0}"
            if space in ("shared", "local"):
                where = f"{BASE[space]} + (u32)({where})"
            address = f"checked(t, {ins.line}, {where}, {count * width(kind) // 8})"
        return f"{kind} *p = ({kind} *)({address});"

    def memory(self, ins: Instruction) -> str | None:
        """Loads, stores, atomics and address-space conversions."""
        ops = ins.operands
        space = next((m for m in ins.modifiers if m in BASE or m == "param"), "")
        rest = ".".join(m for m in ins.modifiers if m not in (space, "v2", "v4"))
        if len(ins.types) != 1:
            return None
        kind = ins.types[0]
        if ins.name == "ld" and not rest:
            targets = elements(ops[0])
            loads = (self.write(op, kind, f"p[{k}]") for k, op in enumerate(targets))
            return self.pointer(ins, ops[1], space, len(targets)) + "".join(loads)
        if space == "param":
            return None
        if ins.name == "st" and not rest:
            sources = elements(ops[1])
            stores = (f"p[{k}] = {self.read(op, kind)};" for k, op in enumerate(sources))
            return self.pointer(ins, ops[0], space, len(sources)) + "".join(stores)
        if ins.name in ("atom", "red") and rest in ATOMICS:
            target, address, *sources = ops if ins.name == "atom" else ["_", *ops]
            new = ATOMICS[rest].format(*(self.read(op, kind) for op in sources))
            code = f"{self.pointer(ins, address, space, 1)} {kind} old = *p; *p = {new};"
            return code + self.write(target, kind, "old")
        if ins.name == "cvta" and rest in ("", "to"):
            sign = "-" if rest else "+"
            return self.write(ops[0], kind, f"{self.read(ops[1], kind)} {sign} {BASE[space]}")
        return None

    def convert(self, ins: Instruction) -> str | None:
        """Moves, packing and unpacking, and numeric conversions."""
        ops = ins.operands
        if ins.form == "mov" and len(ins.types) == 1:
            kind, targets, sources = ins.types[0], elements(ops[0]), elements(ops[1])
            if len(targets) == len(sources) == 1:
                return self.write(ops[0], kind, self.read(ops[1], kind))
            n = width(kind) // max(len(targets), len(sources))
            if len(sources) > 1:
                parts = (
                    f"(u64){self.read(op, f'u{n}')} << {k * n}" for k, op in enumerate(sources)
                )
                return self.write(ops[0], kind, " | ".join(parts))
            whole = self.read(ops[1], kind)
            return "".join(
                self.write(op, f"u{n}", f"{whole} >> {k * n}") for k, op in enumerate(targets)
            )
        if ins.name != "cvt" or len(ins.types) != 2:
            return None
        (to, source), mode = ins.types, ".".join(ins.modifiers)
        value = self.read(ops[1], source)
        if mode in ("", "rn"):
            return self.write(ops[0], to, value)
        if mode not in ROUNDINGS:
            return None
        value = f"{ROUNDINGS[mode]}({value})"
        if to[0] == "f":
            return self.write(ops[0], to, value)
        n = width(to)  # conversion to an integer saturates
        low, high = (-(2 ** (n - 1)), 2 ** (n - 1) - 1) if to[0] == "s" else (0, 2**n - 1)
        nan = 2 ** (n - 1) if source == "f64" or n == 64 else 0
        result = (
            f"x != x ? {nan}ull : x <= {low}.0 ? {low}ull : x >= {high}.0 ? {high}ull : ({to})x"
        )
        return f"f64 x = {value};" + self.write(ops[0], to, result)

    def compute(self, ins: Instruction) -> str | None:
        """Arithmetic, logic and comparisons."""
        if len(ins.types) != 1 or not ins.operands:
            return None
        kind, (target, *ops) = ins.types[0], ins.operands
        n = width(kind)
        wide = f"{'s' if kind[0] == 's' else 'u'}{2 * n}"

        def read(*kinds: str) -> list[str]:
            return [self.read(op, k) for op, k in zip(ops, kinds, strict=True)]

        match ins.form.split("."):
            case ["setp", test] if test in COMPARISONS:
                return self.write(target, "pred", COMPARISONS[test].format(*read(kind, kind)))
            case ["selp"]:
                return self.write(target, kind, "{2} ? {0} : {1}".format(*read(kind, kind, "pred")))
            case ["mul", "wide"]:
                a, b = read(kind, kind)
                return self.write(target, wide, f"({wide}){a} * {b}")
            case ["mad", "wide"]:
                a, b, c = read(kind, kind, wide)
                return self.write(target, wide, f"({wide}){a} * {b} + {c}")
            case ["shl" | "shr"]:
                a, b = read(kind, "u32")
                shift = "<<" if ins.name == "shl" else ">>"
                return self.write(target, kind, f"({wide}){a} {shift} ({b} < {n} ? {b} : {n})")
            case ["bfi"]:
                arguments = ", ".join(read(kind, kind, "u32", "u32"))
                return self.write(target, kind, f"insert_bits({arguments})")
            case ["bfe"] if kind[0] == "u":
                a, pos, length = read(kind, "u8", "u8")
                return self.write(
                    target, kind, f"{pos} < {n} ? {a} >> {pos} & low_bits({length}) : 0"
                )
        if kind[0] == "f":
            template = FLOAT_OPS.get(ins.form.removesuffix(".rn"))
        else:
            template = INTEGER_OPS.get(ins.form)
        if template is None:
            return None
        sources = read(*[kind] * len(ops))
        value = template.format(*sources, w=wide, n=n, f="f" if n == 32 else "", line=ins.line)
        return self.write(target, kind, value)
