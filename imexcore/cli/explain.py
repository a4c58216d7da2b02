"""`imexcore explain`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

from imexcore.answers.cheapest import cheaper_keys, plan_alone, reasons_for
from imexcore.cli.run import read_command_case
from imexcore.codegen.cache import assembly
from imexcore.codegen.listing import listing
from imexcore.equations.partition import Partition
from imexcore.equations.split import Split, joined
from imexcore.report.equations import equations
from imexcore.solver.assembly.program import Program
from imexcore.solver.planning.integrate import first_level, first_plan
from imexcore.solver.planning.outcome import as_it_ran
from imexcore.solver.planning.plan import Plan
from imexcore.solver.runtime.stepper import Stepper
from imexcore.symbolic.expr import ZERO, Expr
from imexcore.symbolic.text import text

_FORM = """How they are split, for conserved u and relaxing v:
    u_t + (A0 v + F)_x = g
    e v_t + k (p + G)_x = f - sigma0 v
A and sigma are the whole derivatives by v, and what is 0 is left out."""
_ADDITIVE = "How they are split. The explicit terms have been divided by the inertia."
_NOTATION = """The loops of a step. row[i]@2 is a row at node or face i, two levels back; ' marks
the opposite velocity, and $1 is a temporary. The values at the ends themselves lie at -7 and -8."""


def explain(arguments: Namespace) -> int:
    case = read_command_case(arguments.case, arguments.config)
    plan, reasons = plan_alone(case)
    if cheaper := cheaper_keys(plan):
        plan, reasons = first_plan(cheaper.case), reasons | reasons_for(cheaper)
    case = plan.asked.as_typed if reasons else case
    stepper = first_level(plan)
    program = stepper.program
    if arguments.llvm:
        print(assembly(program.functions))
        return 0
    for title, lines in (
        (f"{case}".replace(f", {case.formulation},", ",", 1), equations(case.problem)),
        (
            "The plan. A choice without a reason is one that you gave.",
            _summary(plan, stepper, reasons),
        ),
        (_ADDITIVE, _partition(program.partition))
        if program.partition
        else (_FORM, _terms(case.model.split)),
        *(
            ("The same along y:", _terms(own))
            for own in (() if program.partition else case.model.split.axes[1:])
        ),
        ("Its other parts:", _parts(stepper)),
        (_NOTATION, _code(program)),
    ):
        print(title, *(f"  {line}" for line in lines), "", sep="\n")
    return 0


def _terms(split: Split) -> Iterator[str]:
    def line(owner: Expr, terms: dict[str, Expr]) -> Iterator[str]:
        yield f"{owner.data}:"
        yield from (f"    {name} = {text(q)}" for name, q in terms.items() if q is not ZERO)

    def by_v(name: str, steady: tuple[Expr, ...], whole: tuple[Expr, ...]) -> dict[str, Expr]:
        found = {f"{name}0[{v.data}]": q for v, q in zip(split.v, steady, strict=True)}
        rows = zip(split.v, steady, whole, strict=True)
        return found | {f"{name}[{v.data}]": q for v, own, q in rows if q is not own}

    for i, u in enumerate(split.u):
        yield from line(
            u, by_v("A", split.A0[i], split.A[i]) | {"F": joined(split.F[i]), "g": split.g[i]}
        )
    for j, v in enumerate(split.v):
        terms = {"e": split.e[j], "k": split.k[j]}
        terms |= {name: joined(getattr(split, name)[j]) for name in ("p", "G", "f")}
        yield from line(v, terms | by_v("sigma", split.sigma0[j], split.sigma[j]))


def _partition(partition: Partition) -> Iterator[str]:
    groups = {"explicit": partition.explicit.equations, "implicit": partition.implicit}
    for name in partition.whole.names:
        yield f"{name}:"
        for kind, own in ((kind, e) for kind, group in groups.items() for e in group):
            for key in ("flux", "cross_flux", "source") if own.name == name else ():
                if (q := getattr(own, key)) is not ZERO:
                    yield f"    {kind} {key.replace('cross_flux', 'flux along y')} = {text(q)}"


def _summary(plan: Plan, stepper: Stepper, reasons: dict[str, str]) -> Iterator[str]:
    """The choices as the first level shows them. A run may yet have to plan again."""
    for key, (value, reason) in as_it_ran(plan, stepper, finished=False).items():
        value = f"{value:.4g}" if isinstance(value, float) else value
        if isinstance(value, dict):
            value = value.get("limiter") or value.get("name")
        yield f"{key:<22}{value!s:<13} {reasons.get(key, reason)}".rstrip()
    if plan.steps:
        yield f"That makes {plan.steps:,} steps, unless the solution comes to need more."
    yield from (f"warning: {warning}" for warning in plan.warnings)


def _parts(stepper: Stepper) -> Iterator[str]:
    program = stepper.program
    method, sides = program.method, [side for pair in program.sides for side in pair]
    differences = f"central, of order {2 * method.central.reach}"
    parts = {
        "other derivatives": "by FFTs" if method.is_spectral else differences,
        **{
            f"{name} end": side.name
            for name, side in zip(("left", "right", "lower", "upper"), sides, strict=False)
        },
    }
    if program.solves:
        solve = "one solve" if program.linear else "Newton's method"
        parts["linear solver"] = f"LU factors of {2 * method.reach + 1} diagonals, in {solve}"
    elif stepper.bridge:
        parts["linear solver"] = str(stepper.bridge)
    return (f"{name:<22}{part}" for name, part in parts.items())


def _code(program: Program) -> Iterator[str]:
    for name, loops in program.functions.items():
        if lines := list(listing(loops, program.memory.name)):
            yield f"{name}:"
            yield from (f"    {line}" for line in lines)
