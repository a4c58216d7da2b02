"""A problem's formulas as expressions: its system, initial data, solution and moments."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

from imexcore.case.operators import check_arguments, check_places
from imexcore.case.problem import Problem
from imexcore.case.quantities import Quantities, read_quantities
from imexcore.case.unknowns import Unknown
from imexcore.config.formula import Formula, expression
from imexcore.config.meaning import CALL, DERIVATIVE
from imexcore.equations.derivatives import given_slope, outermost, whole_flux, with_slopes_as_fluxes
from imexcore.equations.ends import fits_the_pairs
from imexcore.equations.geometry import Radial, Rewriting, as_if_flat, with_redistribution
from imexcore.equations.partition import as_one
from imexcore.equations.split import Split, split
from imexcore.equations.system import End, Equation, System, T, residuals
from imexcore.exceptions import InputError, located
from imexcore.memo import remembered
from imexcore.symbolic.calculus import exact_derivatives, is_affine_in
from imexcore.symbolic.evaluation import (
    COORDINATES,
    D_DX,
    FUNCTION,
    WEIGHT,
    X,
    Y,
    field_symbol,
    function_symbol,
)
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    clip,
    substitute,
    symbol,
    total,
    unmarked,
    walk,
)
from imexcore.symbolic.operators import operators_in
from imexcore.symbolic.velocities import COUNT, conserving


@dataclass(frozen=True)
class Model:
    system: System
    split: Split
    marked: System  # as typed, with `implicit` and `explicit`, and with viscous fluxes as fluxes
    paired: bool  # whether each end's conditions concern conserved unknowns and their fluxes
    initial: dict[str, Expr]  # of the unknowns whose data are formulas
    exact: dict[str, Expr]
    when: Expr | None  # where the exact solution holds, if not always
    moments: dict[str, Expr]
    distribution: Expr | None  # over the velocities, if the problem states one
    quantities: Quantities
    balance: dict[Expr, Expr]  # the steady state's formulas; `initial` gives the others
    meanings: dict[str, Expr]  # of the unknowns, and of the names under `define`
    forcing: dict[str, Expr]  # what each source has gained, for a manufactured solution to hold
    #: The conditions whose zeros are the values of some `edge_name`s, on the physical grid.
    inverted: dict[str, Expr]


def edge_name(name: str, axis: int, side: int) -> str:
    """Name the symbol for an unknown's initial value at an end, the default Dirichlet value.

    In two dimensions, the symbol stands for a function of the coordinate along that side.
    """
    return f"<{name} at end {2 * axis + side}>"


@remembered(lambda problem, alpha: (problem.form, alpha), 1024)
def model_of(problem: Problem, alpha: Formula | None) -> Model:
    """Build the symbolic model of a problem. Raise InputError if its form is not supported.

    `alpha` is the formula for α if that varies in x, and None otherwise.
    """
    rewriting = problem.origin and _rewriting(problem.origin)
    problem = problem.origin or problem
    reader = _Reader(problem, alpha)
    solution = {
        reader.unknowns[name]: reader.given(q, f"manufactured: {name}", name)
        for name, q in problem.manufactured
    }
    radial = {q.name: reader.equation(q) for q in problem.unknowns}
    flattened = partial(as_if_flat, power=problem.axes[0].power)
    forcing = residuals(tuple(map(flattened, radial.values())), solution) if solution else {}
    for name, q in forcing.items():
        e = radial[name].typed
        radial[name] = replace(radial[name], typed=replace(e, source=e.source + q))
    equations = tuple(map(flattened, radial.values()))
    with located("boundary"):
        ends = [
            (reader.end(axis, 0, equations, solution), reader.end(axis, 1, equations, solution))
            for axis in range(len(problem.axes))
        ]
        data = [q for pair in ends for end in pair for q in end.data]
        if found := [q for q in operators_in(data) if q.uses("t", *reader.unknowns)]:
            raise InputError(f"{found[0].op} cannot act on a value that changes in time there")
        if any(q.uses(D_DX.data) for q in data):
            raise InputError(
                "a condition cannot hold `diff` of an unknown; give the `flux` instead, as in "
                "{flux: {u: 0}}, or make the slope a relaxing unknown, as in "
                "`p: {inertia: 0, flux: -u, source: -p}` for p = u_x"
            )
    marked = System(equations, ends[0], reader.velocity)
    if problem.cross:
        marked = replace(marked, cross_ends=ends[1], cross_velocity=reader.cross_velocity)
    marked = with_slopes_as_fluxes(marked)
    system = as_one(marked)
    with located("boundary"):
        paired = all(
            fits_the_pairs(along, end) for along in split(system).axes for end in along.system.ends
        )
    initial = {
        q.name: reader.read(q.initial, problem.initial_key(q.name), q.name)
        for q in problem.unknowns
        if isinstance(q.initial, Formula)
    }
    moments = {name: reader.read(q, f"moments: {name}", None) for name, q in problem.moments}
    meanings = {name: unmarked(q) for name, q in reader.meanings.items()}
    quantities = read_quantities(problem, meanings | moments)
    exact = {
        name: reader.given(q, f"exact: {name}", name)
        for name, q in problem.exact
        if name not in quantities.exact
    }
    if solution:
        initial = {str(q.data): value for q, value in solution.items()}
        exact = dict(initial)
    balance = {
        reader.unknowns[name]: reader.given(q, f"balance: {name}", name)
        for name, q in problem.balance or ()
    }
    when = exact.pop("when", None)
    distribution = expression(stated, reader.meanings) if (stated := problem.distribution) else None
    if rewriting:
        marked, moved = rewriting.system(marked, radial), partial(rewriting.formula, exactly=True)
        system, balance = as_one(marked), {q: moved(state) for q, state in balance.items()}
        initial, exact, meanings, forcing = (
            {name: moved(q) for name, q in own.items()}
            for own in (initial, exact, meanings, forcing)
        )
        when = None if when is None else moved(when)
    return Model(
        system,
        split(system),
        marked,
        paired,
        initial,
        exact,
        when,
        moments,
        distribution,
        quantities,
        balance,
        meanings,
        forcing,
        reader.inverted,
    )


def _rewriting(problem: Problem) -> Rewriting:
    positions = []
    for x, axis in zip(COORDINATES, problem.axes, strict=False):
        share = {"s": (x - axis.domain[0]) / axis.length}
        place = expression(axis.stretch.formula, share) if axis.stretch else None
        positions.append(x if place is None else axis.domain[0] + axis.length * place)
    return Rewriting(tuple(positions), problem.axes[0].power)


class _Reader:
    def __init__(self, problem: Problem, alpha: Formula | None) -> None:
        self.problem = problem
        self.unknowns = {q.name: symbol(q.name, bool(q.over)) for q in problem.unknowns}
        self.meanings = dict(self.unknowns)
        self.velocity = self.cross_velocity = None
        self.inverted: dict[str, Expr] = {}
        if problem.cross:
            self.meanings["y"] = Y
        if problem.velocities:
            components = [symbol(name, wide=True) for name in problem.velocities.components]
            self.velocity, self.cross_velocity = components[0], components[:2][-1]
            self.meanings |= {q.data: q for q in components}
            self.meanings |= {name: symbol(name, wide=True) for name in problem.primes}
            if problem.velocities.rule == "uniform":
                self.meanings[DERIVATIVE + problem.velocities.name] = COUNT
        self.meanings |= {name + CALL: function_symbol(name) for name, _ in problem.functions}
        for name, data in problem.fields:
            places = X, Y if problem.cross else 0, T if "t" in data.along else 0
            self.meanings[name] = apply("field", *places, 0, field_symbol(name))
        if alpha is not None:
            self.meanings["alpha"] = clip(expression(alpha, {}), 0, 1)
        for name, formula in problem.define:
            with located(f"define: {name}"):
                self.meanings[name] = expression(formula, self.meanings)

    def read(
        self,
        formula: Formula,
        place: str,
        owner: str | None,
        slope: Callable[[Expr, int], Expr] | None = None,
    ) -> Expr:
        """Parse a formula, which may depend on the velocity only if the unknown `owner` does."""
        with located(place):
            q = exact_derivatives(expression(formula, self.meanings), self.unknowns, slope)
            if self.velocity is not None:
                check_arguments(self.problem, q)
        q = q if slope else unmarked(q)
        if self.velocity is None and q.uses(WEIGHT.data):
            raise InputError(f"{place}: `mean` and `integral` need `velocities`")
        if q.wide and not (owner in self.unknowns and self.unknowns[owner].wide):
            raise InputError(
                f"{place}: this depends on the velocity, so it must stand inside mean() or "
                "integral(), or belong to an unknown that has `over`"
            )
        return q

    def given(self, formula: Formula, place: str, owner: str, known: Collection[str] = ()) -> Expr:
        """Read a formula for given data, which may use no unknowns except those in `known`."""
        q = self.read(formula, place, owner)
        if q.uses(FUNCTION):
            raise InputError(
                f"{place}: it is needed between the grid's points, where `functions` have no value"
            )
        if used := sorted(q.names.intersection(self.unknowns).difference(known)):
            raise InputError(f"{place}: it must be a formula in x and t, but it uses {used[0]}")
        return q

    def equation(self, q: Unknown) -> Radial:
        periods = [axis.domain if axis.periodic else None for axis in self.problem.axes]
        slope = partial(given_slope, periods=periods)
        keys = "flux", "cross_flux", "gradient", "cross_gradient", "source", "inertia", "factor"
        flux, cross_flux, gradient, cross_gradient, source, inertia, factor = terms = [
            self.read(formula, f"{q.name}: {key.removeprefix('cross_')}", q.name, slope)
            if (formula := getattr(q, key))
            else ZERO
            for key in keys
        ]
        cross_flux += cross_gradient
        if self.problem.homogeneous:
            flux, gradient = ZERO, ZERO
            source = substitute(source, dict.fromkeys(outermost(source), ZERO))
        if any(own.uses(FUNCTION) for own in terms):
            with located(q.name):
                fluxes = flux + gradient, cross_flux
                self._check_functions(q.relaxing, fluxes, source, inertia * factor)
        if self.velocity is not None:
            source = conserving(source, self.velocity)
        own = flux, source, unmarked(inertia), unmarked(factor)
        found = Equation(self.unknowns[q.name], q.relaxing, *own, q.odd, cross_flux, q.cross_odd)
        if self.velocity is not None:
            with located(q.name):
                check_places(self.problem, replace(found, flux=flux + gradient))
                if self.problem.geometry != "flat" and q.over and flux is not ZERO:
                    self._check_streaming(flux)
                    found = with_redistribution(found, self.velocity)
        return Radial(found, gradient)

    def _check_streaming(self, flux: Expr) -> None:
        conserved = [q.name for q in self.problem.unknowns if not q.relaxing]
        assert self.velocity is not None
        if substitute(flux, {self.velocity: ZERO}) is not ZERO or flux.uses(*conserved, D_DX.data):
            raise InputError(
                "flux: in a sphere it must be the cosine times the whole distribution, as in "
                f"{self.velocity.data}*psi"
            )
        if self.problem.balance is not None or self.problem.manufactured:
            raise InputError("transport in a sphere works without `balance` and `manufactured`")

    def _check_functions(
        self, relaxing: bool, fluxes: tuple[Expr, Expr], source: Expr, coefficients: Expr
    ) -> None:
        """Refuse a Python function wherever it would be implicit, or its derivative is needed."""
        problem, in_flux = self.problem, any(q.uses(FUNCTION) for q in fluxes)
        if coefficients.uses(FUNCTION) or (in_flux and relaxing):
            raise InputError(
                "a function is an explicit term, so in a relaxing equation it belongs in the source"
            )
        if any(q.op == "implicit" and q.uses(FUNCTION) for q in walk([*fluxes, source])):
            raise InputError("a function is an explicit term, so it cannot be marked `implicit`")
        if problem.balance is not None:
            raise InputError(
                "`balance` cannot keep the steady state of an equation with `functions`"
            )
        if in_flux and problem.manufactured:
            raise InputError("flux: `manufactured` needs its slope, which a function does not give")
        kinds = (
            end.kind
            for axis, q in zip(problem.axes, fluxes, strict=False)
            if q.uses(FUNCTION)
            for end in axis.boundary
        )
        if set(kinds) - {"periodic", "wall"}:
            raise InputError(
                "flux: an end must know which way the waves go, and a function does not say; "
                "use periodic ends or walls, or type the flux as a formula"
            )

    def _inverts(self, condition: Expr, is_a_flux: bool) -> str | None:
        """Return the one unknown of a nonlinear condition that can be solved before the run."""
        used = [name for name in self.unknowns if condition.uses(name)]
        if len(used) != 1 or self.unknowns[used[0]].wide or is_affine_in([condition], used):
            return None
        return None if is_a_flux or condition.uses("t", D_DX.data, FUNCTION) else used[0]

    def end(
        self,
        axis: int,
        side: int,
        equations: tuple[Equation, ...],
        solution: Mapping[Expr, Expr],
    ) -> End:
        def value_of(quantity: Expr, formula: Formula | None, key: str, name: str) -> Expr:
            if solution:
                return exact_derivatives(substitute(quantity, solution))
            if formula is not None:
                return self.given(
                    formula, f"{key}: {name}", name, emitted if key == "inflow" else ()
                )
            if key != "dirichlet":
                raise InputError(f"{key}: it needs a value, unless the problem is `manufactured`")
            return held(name)

        def held(name: str) -> Expr:
            q = symbol(edge_name(name, axis, side))
            return apply("call", COORDINATES[1 - axis], q) if self.problem.cross else q

        end, given, conditions, inflow = self.problem.axes[axis].boundary[side], [], [], []
        fluxes = {equation.name: unmarked(equation.fluxes[axis]) for equation in equations}
        kinds = dict(end.conditions)
        emitted = dict(kinds.get("diffuse", ()))
        if emitted and solution:
            raise InputError("diffuse: a `manufactured` solution needs `inflow` in its place")
        if solution and end.kind == "open" and "inflow" not in kinds:
            kinds["inflow"] = tuple((name, None) for name, q in self.unknowns.items() if q.wide)
        for name, formula in kinds.get("dirichlet", ()):
            q = self.meanings[name]
            if name in self.unknowns:
                given.append((q, value_of(q, formula, "dirichlet", name)))
                continue
            condition = q - value_of(q, formula, f"dirichlet: {name}", name)
            own = self._inverts(condition, q in fluxes.values())
            if (
                own
                and own not in dict(kinds["dirichlet"])
                and own not in (p.data for p, _ in given)
            ):
                self.inverted[edge_name(own, axis, side)] = condition
                given.append((self.unknowns[own], held(own)))
            else:
                conditions.append(condition)
        viscous = []
        for name, formula in kinds.get("flux", ()):
            equation = next(e for e in equations if e.name == name)
            flux = whole_flux(equation, axis, list(self.unknowns))
            if flux.uses(D_DX.data):
                viscous.append((equation.unknown, value_of(flux, formula, "flux", name)))
            elif flux is not ZERO or formula is not None:
                conditions.append(flux - value_of(flux, formula, "flux", name))
        if robin := dict(kinds.get("robin", ())):
            combination = total(
                self.given(formula, f"robin: {name}", name) * self.unknowns[name]
                for name, formula in robin.items()
                if name != "value" and formula
            )
            conditions.append(combination - value_of(combination, robin["value"], "robin", "value"))
        for name, formula in kinds.get("inflow", ()):
            if self.problem.cross and fluxes[name] is ZERO:
                continue
            q = whole = self.unknowns[name]
            if self.problem.distribution:
                stated = self.read(self.problem.distribution, "distribution", name)
                whole = stated if stated.uses(name) else q
            inflow.append((q, whole, value_of(whole, formula, "inflow", name)))
        found = End(end.kind, tuple(given), tuple(conditions), tuple(inflow), tuple(viscous))
        if not emitted:
            return found
        shapes = [(self.unknowns[n], value_of(ZERO, q, "diffuse", n)) for n, q in emitted.items()]
        share = dict(kinds.get("accommodation", ())).get("value")
        accommodation = self.given(share, "accommodation", "") if share else ONE
        return replace(found, diffuse=tuple(shapes), accommodation=accommodation)
