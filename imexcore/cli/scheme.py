"""`imexcore scheme`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

from imexcore.case import properties
from imexcore.case.catalogue import AUTO_ORDER, read_scheme
from imexcore.case.schemes import HIGHEST_ORDER, Multistep, RungeKutta, Scheme, Spectral
from imexcore.cli.catalogue import definitions_in
from imexcore.cli.paths import IMAGES, check_output
from imexcore.config.reading import parse_yaml
from imexcore.exceptions import InputError


def report(arguments: Namespace) -> int:
    typed = (
        parse_yaml(arguments.name) if arguments.name.lstrip().startswith("{") else arguments.name
    )
    scheme = read_scheme(typed, definitions_in(arguments.config).schemes)
    if isinstance(scheme, Spectral) or scheme is AUTO_ORDER:
        raise InputError(
            f"`{scheme.name}` has no coefficients; `imexcore list schemes` shows those that have"
        )
    if arguments.output:
        check_output(arguments.output, IMAGES)
    print(scheme.name, *(f"  {name:<20}{fact}" for name, fact in facts(scheme)), sep="\n")
    if arguments.output:
        from imexcore.figures import regions, style

        style.save(regions.regions(scheme), [arguments.output])
        print(f"wrote {arguments.output}")
    else:
        print("Add `-o regions.png` to draw its stability regions.")
    return 0


def _yes(fact: bool) -> str:
    return "yes" if fact else "no"


def facts(scheme: Scheme) -> Iterator[tuple[str, str]]:
    explicit, implicit = properties.orders_of_the_parts(scheme)
    angle = properties.stability_angle(scheme)
    if isinstance(scheme, Multistep):
        yield "type", f"multistep, with {scheme.levels} step{'s' * (scheme.levels > 1)}"
    else:
        yield "type", f"Runge-Kutta, with {scheme.stages} stages, of type {scheme.kind}"
    tested = ", the highest that is tested" * (
        isinstance(scheme, RungeKutta) and scheme.order == HIGHEST_ORDER
    )
    yield "order", f"{scheme.order}{tested}"
    yield "explicit part", f"order {explicit}"
    yield "implicit part", f"order {implicit}"
    if isinstance(scheme, RungeKutta):
        yield "embedded order", str(scheme.embedded_order or "none")
        whole = "globally" if scheme.explicit.stiffly_accurate else "in its implicit part"
        yield "stiffly accurate", f"yes, {whole}" if scheme.implicit.stiffly_accurate else "no"
    yield (
        "A-stable",
        "yes" if angle == 90 else f"no; A(α)-stable for α = {angle:.1f}°" if angle else "no",
    )
    yield "L-stable", _yes(angle == 90 and scheme.stiff_damping < 1e-9)
    yield "stiff damping", f"{scheme.stiff_damping:.3f}"
    yield "SSP coefficient", f"{properties.ssp_coefficient(scheme):.4g}"
    for additive, names in enumerate(("explicit, implicit", "classical, coupled")):
        cause = scheme.lacks_a_limit(bool(additive))
        yield (
            "limit as ε → 0",
            f"{f'none, since {cause},' if cause else 'yes,'} with the formulations {names}",
        )
