"""Write loops as LLVM code, in vectors.

The text is made from our own names and numbers alone, so nothing that a user typed reaches it.
A loop is vectorised along the grid, or along the velocities if it has anything wide. Each value is
computed in the outermost loop that it can be. Fused multiply-adds are allowed, but NaN and infinity
keep their meaning, so that a blow-up shows.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from imexcore.equations import loops
from imexcore.equations.expr import ACROSS, ONE, Expr, apply, constant, walk, where
from imexcore.equations.loops import CELL, Loop

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_TESTS = {"lt": "olt", "le": "ole", "eq": "oeq"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor"}
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in a double's last bits
_LN2 = 0.693147180369123816490, 1.90821492927058770002e-10  # in two parts, the first one short


def module(functions: Mapping[str, Sequence[Loop]], lanes: int) -> str:
    """Each function takes the table of integers and the array of scalars."""
    declarations: dict[str, None] = {}
    bodies = []
    for name, body in functions.items():
        writer = _Function(lanes, declarations)
        for loop in body:
            for part in _by_width(loop):
                _LoopWriter(writer, part).write()
        text = "\n".join(writer.lines)
        bodies.append(f"define void @{name}(ptr %table, ptr %scalars) {{\n{text}\nret void\n}}")
    return "\n".join([*declarations, *bodies])


def _by_width(loop: Loop) -> list[Loop]:
    statements = {**loop.stores, **loop.sums, **loop.maxima}
    if not statements or loop.side is not None:
        return [loop] if statements else []
    wide = {
        target
        for target, q in statements.items()
        if target.wide or any(node.wide for node in walk([q]))
    }
    return [loop.only(kept) for kept in (statements.keys() - wide, wide) if kept]


def _expanded(node: Expr) -> Expr | None:
    """The node in simpler operations, if it has no instruction of its own."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "sign":
            return (a > 0) - (a < 0)
        case "chain":
            return where(apply("eq", a, 0), 0, where(apply("eq", b, 0), 0, a * b))
        case "min" | "max":
            return where(a < b if node.op == "min" else a > b, a, b)
        case "div" if CELL in a.names and CELL not in b.names and not b.wide:
            return a * (1 / b)
        case "pow" if b.op == "constant" and (2 * b.data).is_integer() and abs(b.data) < 64:
            return _power(a, b.data)
        case "exp":
            return _exponential(a)
        case "log" if CELL in node.names:
            return _logarithm(a)
        case "pow" if CELL in node.names:
            size = where(apply("eq", b, 0), 1, apply("exp", b * apply("log", abs(a))))
            whole, even = (apply("eq", q, apply("floor", q)) for q in (b, 0.5 * b))
            return size * where(a < 0, where(whole, 2 * even - 1, math.nan), 1)
    return None


def _power(base: Expr, exponent: float) -> Expr:
    if exponent < 0:
        return 1 / _power(base, -exponent)
    if exponent < 2:
        return (base if exponent >= 1 else ONE) * (apply("sqrt", base) if exponent % 1 else ONE)
    half = _power(base, exponent // 2)
    return half * half * _power(base, exponent % 2)


def _exponential(z: Expr) -> Expr:
    """2^n·exp(r) with |r| ≤ ln(2)/2, to the last digit. The C library's is not vectorised."""
    rounded = z * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = z - n * _LN2[0] - n * _LN2[1]
    square, even, odd = r * r, constant(0), constant(0)
    for k in range(12, 0, -2):
        even, odd = even * square + 1 / math.factorial(k), odd * square + 1 / math.factorial(k + 1)
    result = (1 + (r + square * (even + r * odd))) * apply("twos", rounded)
    return where(z < -708, 0, where(z > 709, math.inf, result))


def _logarithm(z: Expr) -> Expr:
    """n·ln(2) + 2 artanh((m - 1)/(m + 1)), for z = 2^n·m with m between √½ and √2."""
    n = apply("octave", z * math.sqrt(2)) - (2.0**52 + 1023)
    m = z * apply("twos", _ROUNDER - n)
    s, series = (m - 1) / (m + 1), constant(0)
    for k in range(21, 1, -2):
        series = (series + 2 / k) * (s * s)
    result = n * _LN2[0] + (2 * s + (s * series + n * _LN2[1]))
    return where(z < 1e-307, where(z < 0, math.nan, -math.inf), where(z > 1e307, math.inf, result))


@dataclass
class _Scope:
    """The code of one loop body, and the values that it has computed."""

    lanes: int
    lines: list[str] = field(default_factory=list)
    known: dict[object, str] = field(default_factory=dict)

    @property
    def type(self) -> str:
        return self.of("double")

    def of(self, element: str) -> str:
        return element if self.lanes == 1 else f"<{self.lanes} x {element}>"

    def literal(self, text: str, element: str = "double") -> str:
        return text if self.lanes == 1 else f"<{', '.join([f'{element} {text}'] * self.lanes)}>"


class _Function:
    def __init__(self, lanes: int, declarations: dict[str, None]) -> None:
        self.lanes, self.declarations = lanes, declarations
        self.lines: list[str] = []
        self.numbers = count()

    def name(self) -> str:
        return f"%v{next(self.numbers)}"

    def emit(self, scope: _Scope, instruction: str, shared: bool = True) -> str:
        if not shared or instruction not in scope.known:
            scope.known[instruction] = self.name()
            scope.lines.append(f"{scope.known[instruction]} = {instruction}")
        return scope.known[instruction]

    def call(self, scope: _Scope, kind: str, function: str, arguments: Sequence[str]) -> str:
        self.declarations[f"declare {kind} @{function}({', '.join([kind] * len(arguments))})"] = (
            None
        )
        listed = ", ".join(f"{kind} {argument}" for argument in arguments)
        return self.emit(scope, f"call {kind} @{function}({listed})")


def _number(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex().upper()}"


class _LoopWriter:
    """Three nested scopes: before the loop, at a point or a vector of points, and at velocities."""

    def __init__(self, function: _Function, loop: Loop) -> None:
        self.f, self.loop = function, loop
        self.nodes = walk([*loop.values, *loop.stores])
        single = loop.side is not None or any(node.wide for node in self.nodes)
        self.before, self.point = _Scope(1), _Scope(1 if single else function.lanes)
        self.inner, self.m = _Scope(function.lanes), ""
        self.n, self.i = self.entry(loops.POINTS), function.name()

    def entry(self, index: int) -> str:
        address = self.f.emit(self.before, f"getelementptr i64, ptr %table, i64 {index}")
        return self.f.emit(self.before, f"load i64, ptr {address}")

    def pointer(self, index: int) -> str:
        return self.f.emit(self.before, f"inttoptr i64 {self.entry(index)} to ptr")

    def home(self, node: Expr) -> _Scope:
        if node.wide:
            return self.inner
        return self.point if CELL in node.names or node.op in ACROSS else self.before

    def write(self) -> None:
        loop, f, point = self.loop, self.f, self.point
        self.across()
        stores = [(t, self.get(q, point)) for t, q in loop.stores.items() if not t.wide]
        reductions = [
            (target, op, self.get(q, point))
            for op, group in (("sum", loop.sums), ("top", loop.maxima))
            for target, q in group.items()
        ]
        for target, result in stores:
            address = self.address(target, point)
            point.lines.append(f"store {point.type} {result}, ptr {address}, align 8")
        if loop.side is not None:
            self.before.lines.append(
                f"{self.i} = add i64 {self.n}, -1" if loop.side else f"{self.i} = add i64 0, 0"
            )
            f.lines += self.before.lines + point.lines
            return
        stop = f.emit(self.before, f"add i64 {self.n}, {loop.last}")
        if point.lanes > 1:
            reductions = [(t, op, self.masked(op, q, stop)) for t, op, q in reductions]
        results = self.repeat(point, self.before, self.i, loop.first, stop, reductions)
        for (target, _, _), result in zip(reductions, results, strict=True):
            address = self.address(target, self.before)
            self.before.lines.append(f"store double {result}, ptr {address}")
        f.lines += self.before.lines

    def masked(self, op: str, value: str, stop: str) -> str:
        """The lanes that have run past the end of the loop must not count."""
        f, point = self.f, self.point
        left = f.emit(point, f"sitofp i64 {f.emit(point, f'sub i64 {stop}, {self.i}')} to double")
        lanes = ", ".join(f"double {k}.0" for k in range(point.lanes))
        inside = f.emit(point, f"fcmp ogt {point.type} {self.splat(left, point)}, <{lanes}>")
        neutral = point.literal(_number(0.0 if op == "sum" else -math.inf))
        return self.select(point, inside, value, neutral)

    def select(self, scope: _Scope, test: str, yes: str, no: str) -> str:
        kind = scope.type
        return self.f.emit(scope, f"select {scope.of('i1')} {test}, {kind} {yes}, {kind} {no}")

    def combine(self, scope: _Scope, op: str, a: str, b: str) -> str:
        if op == "sum":
            return self.f.emit(scope, f"fadd contract {scope.type} {a}, {b}")
        return self.select(scope, self.f.emit(scope, f"fcmp ogt {scope.type} {a}, {b}"), a, b)

    def repeat(
        self,
        body: _Scope,
        outer: _Scope,
        index: str,
        first: int,
        stop: str,
        reductions: Sequence[tuple[Expr, str, str]],
    ) -> list[str]:
        """Put the body in a loop at the end of `outer`. Returns the reductions' results."""
        f = self.f
        start, head, tail, done, following = (f.name() for _ in range(5))
        phis = [f"{index} = phi i64 [{first}, {start}], [{following}, {tail}]"]
        totals = []
        for _, op, value in reductions:
            running, neutral = f.name(), body.literal(_number(0.0 if op == "sum" else -math.inf))
            totals.append((op, self.combine(body, op, value, running)))
            phis.append(
                f"{running} = phi {body.type} [{neutral}, {start}], [{totals[-1][1]}, {tail}]"
            )
        more = f.name()
        outer.lines += [f"br label {start}", f"{start[1:]}:", f"br label {head}", f"{head[1:]}:"]
        outer.lines += [*phis, *body.lines, f"br label {tail}", f"{tail[1:]}:"]
        outer.lines += [
            f"{following} = add nsw i64 {index}, {body.lanes}",
            f"{more} = icmp slt i64 {following}, {stop}",
            f"br i1 {more}, label {head}, label {done}",
            f"{done[1:]}:",
        ]
        results = []
        for op, vector in totals:
            parts = [self.lane(outer, body, vector, k) for k in range(body.lanes)]
            while len(parts) > 1:
                parts = [*parts[2:], self.combine(outer, op, *parts[:2])]
            results.append(parts[0])
        return results

    def lane(self, scope: _Scope, of: _Scope, vector: str, k: int) -> str:
        if of.lanes == 1:
            return vector
        return self.f.emit(scope, f"extractelement {of.type} {vector}, i32 {k}")

    def gathered(self, scope: _Scope, parts: Sequence[str]) -> str:
        if scope.lanes == 1:
            return parts[0]
        vector = "undef"
        for k, part in enumerate(parts):
            vector = self.f.emit(
                scope, f"insertelement {scope.type} {vector}, double {part}, i32 {k}"
            )
        return vector

    def across(self) -> None:
        """The loops over the velocities: one for each depth of moments within moments."""
        depth: dict[Expr, int] = {}
        for node in self.nodes:
            depth[node] = max((depth[a] for a in node.args), default=0) + (node.op in ACROSS)
        moments = [node for node in self.nodes if node.op in ACROSS]
        stores = {target: q for target, q in self.loop.stores.items() if target.wide}
        last = max([depth[m] for m in moments] + [depth[q] + 1 for q in stores.values()] + [0])
        for phase in range(1, last + 1):
            self.inner, self.m = _Scope(self.f.lanes), self.f.name()
            inner = self.inner
            due = [(m, m.op, self.get(m.args[0], inner)) for m in moments if depth[m] == phase]
            if phase == last:
                for target, result in [(t, self.get(q, inner)) for t, q in stores.items()]:
                    address = self.address(target, inner)
                    inner.lines.append(f"store {inner.type} {result}, ptr {address}, align 8")
            results = self.repeat(inner, self.point, self.m, 0, self.entry(loops.VELOCITIES), due)
            self.point.known.update(zip((m for m, _, _ in due), results, strict=True))

    def splat(self, value: str, scope: _Scope, lanes: int | None = None) -> str:
        wide = _Scope(lanes or scope.lanes)
        one = self.f.emit(scope, f"insertelement {wide.type} undef, double {value}, i32 0")
        mask = f"{wide.of('i32')} zeroinitializer"
        return self.f.emit(scope, f"shufflevector {wide.type} {one}, {wide.type} undef, {mask}")

    def get(self, root: Expr, scope: _Scope) -> str:
        """The value of `root`, in the type of `scope`."""
        if root.op == "constant":
            return scope.literal(_number(root.data))
        for node in walk([root], self.is_known):
            if not self.is_known(node):
                home = self.place(node)
                home.known[node] = self.compute(node, home)
        home = self.place(root)
        value = home.known[root]
        return value if home.lanes == scope.lanes else self.splat(value, home, scope.lanes)

    def place(self, node: Expr) -> _Scope:
        """What uses a moment cannot come before the loop, even if it reads no row."""
        home = self.home(node)
        if home is self.before and any(arg in self.point.known for arg in node.args):
            return self.point
        return home

    def is_known(self, node: Expr) -> bool:
        return node.op == "constant" or node in self.place(node).known

    def address(self, node: Expr, scope: _Scope, m: str | None = None) -> str:
        f, before = self.f, self.before
        if node.op == "scalar":
            return f.emit(before, f"getelementptr double, ptr %scalars, i64 {node.data}")
        width = self.entry(loops.VELOCITIES) if node.wide else "1"
        if node.op == "column":
            base, index = self.pointer(loops.COLUMNS), str(node.data)
        else:
            row, level, offset, origin, _ = node.data
            start = self.pointer(loops.WORK if level is None else loops.LEVELS + level)
            row_start = self.entry(loops.OFFSETS + row)
            base = f.emit(before, f"getelementptr double, ptr {start}, i64 {row_start}")
            index = {"here": self.i, "zero": "0"}.get(origin) or f.emit(
                self.point, f"sub i64 {f.emit(before, f'add i64 {self.n}, -1')}, {self.i}"
            )
            index = f.emit(self.point, f"add nsw i64 {index}, {offset}")
        if not node.wide:
            return f.emit(self.point, f"getelementptr double, ptr {base}, i64 {index}")
        index = f.emit(self.point, f"mul nsw i64 {index}, {width}")
        base = f.emit(self.point, f"getelementptr double, ptr {base}, i64 {index}")
        return f.emit(scope, f"getelementptr double, ptr {base}, i64 {m or self.m}")

    def load(self, node: Expr, scope: _Scope) -> str:
        f = self.f
        if node.op != "cell" or not node.data.flipped:
            return f.emit(scope, f"load {scope.type}, ptr {self.address(node, scope)}, align 8")
        flips = f.emit(scope, f"getelementptr i64, ptr {self.pointer(loops.FLIPS)}, i64 {self.m}")
        parts = []
        for k in range(scope.lanes):
            m = f.emit(
                scope, f"load i64, ptr {f.emit(scope, f'getelementptr i64, ptr {flips}, i64 {k}')}"
            )
            parts.append(f.emit(scope, f"load double, ptr {self.address(node, scope, m)}"))
        return self.gathered(scope, parts)

    def test(self, node: Expr, scope: _Scope) -> str:
        """Whether the node is nonzero, as bits."""
        if node.op in _TESTS:
            a, b = (self.get(arg, scope) for arg in node.args)
            return self.f.emit(scope, f"fcmp {_TESTS[node.op]} {scope.type} {a}, {b}")
        zero = scope.literal("0.0")
        return self.f.emit(scope, f"fcmp une {scope.type} {self.get(node, scope)}, {zero}")

    def compute(self, node: Expr, scope: _Scope) -> str:
        f, kind, op = self.f, scope.type, node.op
        if not node.args:
            return self.load(node, scope)
        if (simpler := _expanded(node)) is not None:
            return self.get(simpler, scope)
        if op in _TESTS:
            return self.select(scope, self.test(node, scope), *map(scope.literal, ("1.0", "0.0")))
        if op == "where":
            yes, no = (self.get(arg, scope) for arg in node.args[1:])
            return self.select(scope, self.test(node.args[0], scope), yes, no)
        args = [self.get(arg, scope) for arg in node.args]
        if op in _ARITHMETIC:
            return f.emit(scope, f"{_ARITHMETIC[op]} contract nsz {kind} {', '.join(args)}")
        if op == "neg":
            return f.emit(scope, f"fneg contract nsz {kind} {args[0]}")
        if op in _INTRINSICS:
            suffix = "f64" if scope.lanes == 1 else f"v{scope.lanes}f64"
            return f.call(scope, kind, f"llvm.{_INTRINSICS[op]}.{suffix}", args)
        if op == "twos":  # 2^n, from the n that _ROUNDER has left in the last bits
            whole = scope.of("i64")
            bits = f.emit(scope, f"bitcast {kind} {args[0]} to {whole}")
            bits = f.emit(scope, f"add {whole} {bits}, {scope.literal('1023', 'i64')}")
            bits = f.emit(scope, f"shl {whole} {bits}, {scope.literal('52', 'i64')}")
            return f.emit(scope, f"bitcast {whole} {bits} to {kind}")
        if op == "octave":  # 2^52 plus the exponent's bits
            whole = scope.of("i64")
            bits = f.emit(scope, f"bitcast {kind} {args[0]} to {whole}")
            bits = f.emit(scope, f"lshr {whole} {bits}, {scope.literal('52', 'i64')}")
            bits = f.emit(scope, f"or {whole} {bits}, {scope.literal(str(1075 << 52), 'i64')}")
            return f.emit(scope, f"bitcast {whole} {bits} to {kind}")
        each = [[self.lane(scope, scope, arg, k) for arg in args] for k in range(scope.lanes)]
        return self.gathered(scope, [f.call(scope, "double", op, lane) for lane in each])
