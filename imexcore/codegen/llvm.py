"""Write loops as LLVM code, in vectors.

The text is made from our own names and numbers alone, so nothing that a user typed reaches it.
A loop is vectorised along the grid, or along the velocities if it has anything wide. Each value is
computed in the outermost loop that it can be.

What is marked `typed` is computed operation by operation, as NumPy does. The method's own
arithmetic may fuse a product with a sum, and multiply by a reciprocal, and its `max` may drop a
NaN.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count

from imexcore.codegen import functions, loops, threads
from imexcore.codegen.loops import CELL, Call, Edge, Loop, Span
from imexcore.symbolic.expr import ACROSS, ONE, ZERO, Expr, equal, walk, where

NEGLIGIBLE = 1e-80  # `flush` makes smaller values 0, before their powers turn denormal and slow
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_TESTS = {"lt": "olt", "le": "ole", "eq": "oeq"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "fma": "fma", "fmuladd": "fmuladd"}
_NEUTRAL = {"sum": 0.0, "top": -math.inf}


def module(named: Mapping[str, Sequence[Loop | Call]], lanes: int) -> str:
    """Each function takes the table of integers and the array of scalars."""
    declarations: dict[str, None] = {}
    bodies = []
    for name, body in named.items():
        writer = _Function(lanes, declarations)
        for k, part in enumerate(part for loop in body for part in _by_width(loop)):
            if isinstance(part, Call):
                _LoopWriter(writer, Loop(over=(), when=part.when)).call_back(part.number)
                continue
            if len(part.over) > 1:
                bodies.append(
                    _LoopWriter(_Function(lanes, declarations), part).lines(f"{name}.{k}")
                )
            _LoopWriter(writer, part).write(f"{name}.{k}")
        text = "\n".join(writer.lines)
        bodies.append(f"define void @{name}(ptr %table, ptr %scalars) {{\n{text}\nret void\n}}")
    if any(isinstance(q, Loop) and len(q.over) > 1 for body in named.values() for q in body):
        bodies.append(threads.ASSEMBLY)
    return "\n".join([*declarations, *bodies, '!0 = !{!"branch_weights", i32 1, i32 100}'])


def _by_width(loop: Loop | Call) -> list[Loop | Call]:
    if isinstance(loop, Call):
        return [loop]
    statements = loop.statements
    if not statements or loop.at_edge:
        return [loop] if statements else []
    wide = {
        target
        for target, q in statements.items()
        if target.wide or any(node.wide for node in walk([q]))
    }
    narrow = loop.changed(lambda target, q: None if target in wide else q)
    broad = loop.changed(lambda target, q: q if target in wide else None)
    return [part for part in (narrow, broad) if part.statements]


def _expanded(node: Expr, exact: bool) -> tuple[Expr, bool] | None:
    """The node in simpler operations, if it has no instruction; and whether those are exact."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "flush":
            return where(abs(a) < NEGLIGIBLE, 0, a), exact
        case "still":
            return ZERO, exact
        case "sign":
            return where(a > 0, 1, where(a < 0, -1, a)), exact
        case "chain":
            return where(equal(a, 0), 0, where(equal(b, 0), 0, a * b)), exact
        case "min" | "max":
            chosen = where(a < b if node.op == "min" else a > b, a, b)
            return where(equal(a, a), chosen, a) if exact and a.op != "constant" else chosen, exact
        case "div" if not exact and CELL in a.names and CELL not in b.names and not b.wide:
            return a * (1 / b), exact
        case "pow" if b.op == "constant" and (2 * b.data).is_integer() and abs(b.data) < 64:
            return functions.small_power(a, b.data), exact
        case "pow" if CELL in node.names:
            return functions.power(a, b, exact), True
        case op if op in functions.VECTORISED and (CELL in node.names or node.wide):
            return functions.VECTORISED[op](a), True
    return None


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


@lru_cache(maxsize=100_000)
def _has_moment(node: Expr) -> bool:
    return node.op in ACROSS or any(map(_has_moment, node.args))


def _number(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex().upper()}"


class _LoopWriter:
    """Three nested scopes: before the loop, at a point or a vector of points, and at velocities."""

    def __init__(self, function: _Function, loop: Loop) -> None:
        self.f, self.loop = function, loop
        self.nodes = walk([*loop.statements.values(), *loop.stores, loop.where])
        single = loop.at_edge or any(node.wide for node in self.nodes)
        self.before, self.point = _Scope(1), _Scope(1 if single else function.lanes)
        self.inner, self.m = _Scope(function.lanes), ""
        self.index = [function.name() for _ in loop.over]  # along each axis
        #: For the arguments of the function that is being expanded, whether each is exact.
        self.modes: dict[Expr, bool] = {}

    def entry(self, index: int, scope: _Scope | None = None) -> str:
        scope = scope or self.before
        address = self.f.emit(scope, f"getelementptr i64, ptr %table, i64 {index}")
        return self.f.emit(scope, f"load i64, ptr {address}")

    def pointer(self, index: int) -> str:
        return self.f.emit(self.before, f"inttoptr i64 {self.entry(index)} to ptr")

    def bounds(self, axis: int, scope: _Scope) -> tuple[str, str]:
        """The first index, and the one after the last."""
        f, span = self.f, self.loop.over[axis]
        n = self.entry(loops.POINTS + axis, scope)
        if isinstance(span, Span):
            return str(span.first), f.emit(scope, f"add i64 {n}, {span.last}")
        return (f.emit(scope, f"add i64 {n}, -1"), n) if span.side else ("0", "1")

    def write(self, name: str) -> None:
        """With two axes it calls the function of `lines`, which has this name."""
        f, loop, skip = self.f, self.loop, []
        if loop.when is not ONE:
            skip = self.branch(self.before, self.test(loop.when, self.before, False))
            f.lines += self.before.lines
            self.before = _Scope(1)
        outer, reductions = self.before, self.line() if len(loop.over) < 2 else self.share(name)
        for target, _, result in reductions:
            address = f.emit(outer, f"getelementptr double, ptr %scalars, i64 {target.data}")
            outer.lines.append(f"store double {result}, ptr {address}")
        f.lines += [*outer.lines, *skip]

    def call_back(self, number: int) -> None:
        skip = self.branch(self.before, self.test(self.loop.when, self.before, False))
        function = self.pointer(loops.CALLBACK)
        self.before.lines.append(f"call void {function}(i64 {number}, ptr %table)")
        self.f.lines += [*self.before.lines, *skip]

    def lines(self, name: str) -> str:
        """A function for some lines of a plane. It keeps each line's reductions apart."""
        outer = _Scope(1)
        for k, (_, _, result) in enumerate(self.line()):
            self.before.lines.append(f"store double {result}, ptr {self.partial(k, self.before)}")
        self.repeat(self.before, outer, self.index[1], "%first", "%stop", [])
        text = "\n".join(outer.lines)
        return f"define internal void @{name}({threads.ARGUMENTS}) {{\n{text}\nret void\n}}"

    def share(self, name: str) -> list[tuple[Expr, str, str]]:
        """The lines' reductions are taken in order, so that any number of threads agree."""
        f, loop, outer, line = self.f, self.loop, self.before, _Scope(1)
        first, stop = self.bounds(1, outer)
        arguments = f"ptr %table, ptr %scalars, i64 {first}, i64 {stop}"
        outer.lines.append(
            f"call void @{name}({arguments})"
            if loop.at_edge
            else f"call void @share(ptr @{name}, {arguments})"
        )
        kinds = [*((q, "sum") for q in loop.sums), *((q, "top") for q in loop.maxima)]
        partials = [
            (target, op, f.emit(line, f"load double, ptr {self.partial(k, line)}"))
            for k, (target, op) in enumerate(kinds)
        ]
        results = self.repeat(line, outer, self.index[1], first, stop, partials) if kinds else []
        return [(*kind, result) for kind, result in zip(kinds, results, strict=True)]

    def partial(self, k: int, scope: _Scope) -> str:
        f, count = self.f, len(self.loop.sums) + len(self.loop.maxima)
        line = f.emit(scope, f"add i64 {self.index[1]}, {threads.MARGIN}")
        place = f.emit(scope, f"add i64 {f.emit(scope, f'mul i64 {line}, {count}')}, {k}")
        partials = self.pointer(loops.PARTIALS)
        return f.emit(scope, f"getelementptr double, ptr {partials}, i64 {place}")

    def branch(self, scope: _Scope, bits: str) -> list[str]:
        """Go on only if some lane is set. Returns the lines at which the two ways meet."""
        f = self.f
        packed = f.emit(scope, f"bitcast {scope.of('i1')} {bits} to i{scope.lanes}")
        needed, taken, after = (
            f.emit(scope, f"icmp ne i{scope.lanes} {packed}, 0"),
            f.name(),
            f.name(),
        )
        scope.lines += [f"br i1 {needed}, label {taken}, label {after}", f"{taken[1:]}:"]
        return [f"br label {after}", f"{after[1:]}:"]

    def line(self) -> list[tuple[Expr, str, str]]:
        """Write one line along x into `before`.

        Returns each reduction's target, kind and result.
        """
        loop, point, skip = self.loop, self.point, []
        if loop.where is not ONE:
            assert all(target in loop.stores and not target.wide for target in loop.statements)
            skip = self.branch(point, bits := self.test(loop.where, point, False))
        self.across()
        stores = [(t, self.get(q, point)) for t, q in loop.stores.items() if not t.wide]
        reductions = [
            (target, op, self.get(q, point))
            for op, group in (("sum", loop.sums), ("top", loop.maxima))
            for target, q in group.items()
        ]
        for target, result in stores:
            address = self.address(target, point)
            kept = self.select(point, bits, result, self.load(target, point)) if skip else result
            point.lines.append(f"store {point.type} {kept}, ptr {address}, align 8")
        point.lines += skip
        if not loop.over:
            self.before.lines += point.lines
            return reductions
        first, stop = self.bounds(0, self.before)
        if isinstance(loop.over[0], Edge):
            self.before.lines += [f"{self.index[0]} = add i64 {first}, 0", *point.lines]
            return reductions
        if point.lanes > 1:
            reductions = [(t, op, self.masked(op, q, stop)) for t, op, q in reductions]
        results = self.repeat(point, self.before, self.index[0], first, stop, reductions)
        return [(t, op, q) for (t, op, _), q in zip(reductions, results, strict=True)]

    def masked(self, op: str, value: str, stop: str) -> str:
        """The lanes that have run past the end of the loop must not count."""
        f, point = self.f, self.point
        left = f.emit(
            point, f"sitofp i64 {f.emit(point, f'sub i64 {stop}, {self.index[0]}')} to double"
        )
        lanes = ", ".join(f"double {k}.0" for k in range(point.lanes))
        inside = f.emit(point, f"fcmp ogt {point.type} {self.splat(left, point)}, <{lanes}>")
        neutral = point.literal(_number(_NEUTRAL[op]))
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
        first: str,
        stop: str,
        reductions: Sequence[tuple[Expr, str, str]],
    ) -> list[str]:
        """Put the body in a loop at the end of `outer`. Returns the reductions' results."""
        f = self.f
        start, head, tail, done, following = (f.name() for _ in range(5))
        phis = [f"{index} = phi i64 [{first}, {start}], [{following}, {tail}]"]
        totals = []
        for _, op, value in reductions:
            running, neutral = f.name(), body.literal(_number(_NEUTRAL[op]))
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
        typed = set(walk(node for node in self.nodes if node.op == "typed")) if moments else ()
        stores = {target: q for target, q in self.loop.stores.items() if target.wide}
        last = max([depth[m] for m in moments] + [depth[q] + 1 for q in stores.values()] + [0])
        for phase in range(1, last + 1):
            self.inner, self.m = _Scope(self.f.lanes), self.f.name()
            inner = self.inner
            due = [
                (m, m.op, self.get(m.args[0], inner, m in typed))
                for m in moments
                if depth[m] == phase
            ]
            if phase == last:
                for target, result in [(t, self.get(q, inner)) for t, q in stores.items()]:
                    address = self.address(target, inner)
                    inner.lines.append(f"store {inner.type} {result}, ptr {address}, align 8")
            results = self.repeat(inner, self.point, self.m, "0", self.entry(loops.VELOCITIES), due)
            for (moment, _, _), result in zip(due, results, strict=True):
                self.point.known |= {(moment, exact): result for exact in (False, True)}

    def splat(self, value: str, scope: _Scope, lanes: int | None = None) -> str:
        wide = _Scope(lanes or scope.lanes)
        one = self.f.emit(scope, f"insertelement {wide.type} undef, double {value}, i32 0")
        mask = f"{wide.of('i32')} zeroinitializer"
        return self.f.emit(scope, f"shufflevector {wide.type} {one}, {wide.type} undef, {mask}")

    def get(self, root: Expr, scope: _Scope, exact: bool = False) -> str:
        """The value of `root`, in the type of `scope`."""
        if root.op == "constant":
            return scope.literal(_number(root.data))
        exact = self.modes.get(root, exact)

        def is_known(node: Expr) -> bool:
            own = self.modes.get(node, exact)
            return node.op == "constant" or (node, own) in self.place(node).known

        # These two compute their own arguments.
        for node in walk([root], lambda q: q.op in ("typed", "rarely") or is_known(q)):
            if not is_known(node):
                home, own = self.place(node), self.modes.get(node, exact)
                home.known[node, own] = self.compute(node, home, own)
        home = self.place(root)
        value = home.known[root, exact]
        return value if home.lanes == scope.lanes else self.splat(value, home, scope.lanes)

    def place(self, node: Expr) -> _Scope:
        """A value is computed in the innermost loop that anything in it depends on."""
        if node.wide:
            return self.inner
        return self.point if CELL in node.names or _has_moment(node) else self.before

    def address(self, node: Expr, scope: _Scope, m: str | None = None) -> str:
        f, before = self.f, self.before
        if node.op == "scalar":
            return f.emit(before, f"getelementptr double, ptr %scalars, i64 {node.data}")
        width = self.entry(loops.VELOCITIES) if node.wide else "1"
        if node.op == "column":
            base, index = self.pointer(loops.COLUMNS), str(node.data)
        else:
            row, level = node.data[:2]
            start = self.pointer(loops.WORK if level is None else loops.LEVELS + level)
            row_start = self.entry(loops.OFFSETS + row)
            base = f.emit(before, f"getelementptr double, ptr {start}, i64 {row_start}")
            index = self.position(node.data, 0, self.point)
            if len(self.index) > 1:
                line = self.position(node.data, 1, before)
                line = f.emit(before, f"mul nsw i64 {line}, {self.entry(loops.PITCH)}")
                index = f.emit(self.point, f"add nsw i64 {index}, {line}")
        if not node.wide:
            return f.emit(self.point, f"getelementptr double, ptr {base}, i64 {index}")
        index = f.emit(self.point, f"mul nsw i64 {index}, {width}")
        if node.op == "cell" and node.data.lane:
            index = f.emit(self.point, f"add nsw i64 {index}, {node.data.lane}")
        base = f.emit(self.point, f"getelementptr double, ptr {base}, i64 {index}")
        return f.emit(scope, f"getelementptr double, ptr {base}, i64 {m or self.m}")

    def position(self, place: loops.Place, axis: int, scope: _Scope) -> str:
        f, index = self.f, self.index[axis]
        if place.origin[axis] == "far":
            last = f.emit(self.before, f"add i64 {self.entry(loops.POINTS + axis)}, -1")
            index = f.emit(scope, f"sub i64 {last}, {index}")
        start = "0" if place.origin[axis] == "zero" else index
        return f.emit(scope, f"add nsw i64 {start}, {place.offset[axis]}")

    def load(self, node: Expr, scope: _Scope) -> str:
        f = self.f
        if node.op != "cell" or not node.data.flipped:
            return f.emit(scope, f"load {scope.type}, ptr {self.address(node, scope)}, align 8")
        table = self.pointer(loops.FLIPS + node.data.flipped - 1)
        flips = f.emit(scope, f"getelementptr i64, ptr {table}, i64 {self.m}")
        parts = []
        for k in range(scope.lanes):
            m = f.emit(
                scope, f"load i64, ptr {f.emit(scope, f'getelementptr i64, ptr {flips}, i64 {k}')}"
            )
            parts.append(f.emit(scope, f"load double, ptr {self.address(node, scope, m)}"))
        return self.gathered(scope, parts)

    def test(self, node: Expr, scope: _Scope, exact: bool) -> str:
        """Whether the node is nonzero, as bits."""
        if node.op in _TESTS and node not in self.modes:
            a, b = (self.get(arg, scope, exact) for arg in node.args)
            return self.f.emit(scope, f"fcmp {_TESTS[node.op]} {scope.type} {a}, {b}")
        value, zero = self.get(node, scope, exact), scope.literal("0.0")
        return self.f.emit(scope, f"fcmp une {scope.type} {value}, {zero}")

    def rarely(self, node: Expr, scope: _Scope, exact: bool) -> str:
        """A branch that is taken only if some lane needs it."""
        f, (test, yes, no) = self.f, node.args
        bits, usual = self.test(test, scope, exact), self.get(no, scope, exact)
        packed = f.emit(scope, f"bitcast {scope.of('i1')} {bits} to i{scope.lanes}")
        needed = f.emit(scope, f"icmp ne i{scope.lanes} {packed}, 0")
        start, rare, end, after = (f.name() for _ in range(4))
        scope.lines += [f"br label {start}", f"{start[1:]}:"]
        scope.lines += [f"br i1 {needed}, label {rare}, label {after}, !prof !0", f"{rare[1:]}:"]
        known = dict(scope.known)
        value = self.select(scope, bits, self.get(yes, scope, exact), usual)
        scope.known = known
        scope.lines += [f"br label {end}", f"{end[1:]}:", f"br label {after}", f"{after[1:]}:"]
        return f.emit(scope, f"phi {scope.type} [{usual}, {start}], [{value}, {end}]", shared=False)

    def compute(self, node: Expr, scope: _Scope, exact: bool) -> str:
        f, kind, op = self.f, scope.type, node.op
        if not node.args:
            return self.load(node, scope)
        if op in ("typed", "rarely"):
            return (
                self.rarely(node, scope, exact)
                if op == "rarely"
                else self.get(node.args[0], scope, True)
            )
        if (expansion := _expanded(node, exact)) is not None:
            outer = self.modes
            self.modes = dict.fromkeys(node.args, exact) | outer
            value = self.get(expansion[0], scope, expansion[1])
            self.modes = outer
            return value
        if op in _TESTS:
            a, b = (self.get(arg, scope, exact) for arg in node.args)
            bits = f.emit(scope, f"fcmp {_TESTS[op]} {kind} {a}, {b}")
            return self.select(scope, bits, *map(scope.literal, ("1.0", "0.0")))
        if op == "where":
            yes, no = (self.get(arg, scope, exact) for arg in node.args[1:])
            return self.select(scope, self.test(node.args[0], scope, exact), yes, no)
        args = [self.get(arg, scope, exact) for arg in node.args]
        if op in _ARITHMETIC:
            freedom = "" if exact else "contract nsz "
            return f.emit(scope, f"{_ARITHMETIC[op]} {freedom}{kind} {', '.join(args)}")
        if op in _INTRINSICS:
            suffix = "f64" if scope.lanes == 1 else f"v{scope.lanes}f64"
            return f.call(scope, kind, f"llvm.{_INTRINSICS[op]}.{suffix}", args)
        if op == "twos":  # 2^n, from the n that rounding has left in the last bits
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
        name = op.removeprefix(functions.LIBRARY)
        return self.gathered(scope, [f.call(scope, "double", name, lane) for lane in each])
