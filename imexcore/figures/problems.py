"""A figure for each built-in system. To add one, list its panels in LAYOUTS, and add its caption
in pipeline/products.py.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from imexcore.case.stored import open_run
from imexcore.figures import style
from imexcore.figures.panels import columns_for
from imexcore.figures.sheet import BACKDROP, Sheet, epsilon_label, velocity_count, worst_errors
from imexcore.reference import fisher, landau, slab, su_olson
from imexcore.runs import store
from imexcore.study.study import Study

Draw = Callable[[Sheet, Any], None]


def _profile(*names: str, legend: bool = True) -> Draw:
    return lambda sheet, axes: sheet.profile(axes, *names, legend=legend)


def _profiles(*names: str) -> list[Draw]:
    return [_profile(name, legend=name == names[0]) for name in names]


def _errors(*which: int) -> list[Draw]:
    return [partial(Sheet.errors, which=k) for k in which]


def _maps(*which: int) -> list[Draw]:
    return [partial(Sheet.map, which=k) for k in which]


def _planes(name: str, *which: int) -> list[Draw]:
    return [partial(Sheet.plane, name=name, which=k) for k in which]


def _over_time(*names: str) -> Draw:
    return lambda sheet, axes: sheet.over_time(axes, *names)


def _layer(sheet: Sheet, axes: Any) -> None:
    sheet.profile(axes, "u")
    axes.set_xscale("log")


def _energy(sheet: Sheet, axes: Any) -> None:
    for k, epsilon in enumerate(sheet.epsilons):
        if found := sheet.shown(axes, epsilon):
            t, energy = found[1].histories["kinetic_energy"]
            look = {"color": style.colour(k), "linestyle": ("-", "--", "-.", ":")[k % 4]}
            axes.plot(t, energy / energy[0], label=epsilon_label(epsilon), **look)
    axes.set(xlabel="$t$", ylabel="kinetic energy, over its first value")
    axes.legend(fontsize=8)


def _directions(sheet: Sheet, axes: Any) -> None:
    """The error of the finest runs at the largest ε, on each number of directions."""
    cells = [one[-1] for one in sheet.ladders if one[0].case.epsilon == sheet.epsilons[0]]
    cells.sort(key=lambda cell: velocity_count(cell.case))
    counts = [velocity_count(cell.case) for cell in cells]
    axes.loglog(counts, worst_errors(sheet.table, tuple(cells)), **style.line(0))
    axes.set_xticks(counts, map(str, counts))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="directions", ylabel=r"$L^1$ error in $\phi$")
    axes.set_title(f"$N = {cells[0].case.points}$, {epsilon_label(sheet.epsilons[0])}")


def _deviation(name: str) -> Draw:
    return lambda sheet, axes: sheet.deviation(axes, name)


def _fronts(sheet: Sheet, axes: Any) -> None:
    """Each front over the travelling wave that has u = 1/2 at the same place."""
    for k, epsilon in enumerate(sheet.epsilons):
        if found := sheet.shown(axes, epsilon):
            x, u = found[1].x, found[1].fields["u"]
            axes.plot(
                x, u, color=style.COLOURS[k % len(style.COLOURS)], label=epsilon_label(epsilon)
            )
            if epsilon < 1:
                middle = np.interp(0.5, u[::-1], x[::-1])
                axes.plot(x, fisher.travelling_wave(epsilon, x - middle), **BACKDROP)
    axes.plot([], [], label="travelling wave", **BACKDROP)
    axes.set(xlabel="$x$", ylabel="$u$")
    axes.legend(fontsize=8, loc="lower left")


def _speeds(sheet: Sheet, axes: Any) -> None:
    runs = [found for epsilon in sheet.epsilons if (found := sheet.shown(axes, epsilon))]
    epsilons, t = np.linspace(0, 0.9, 91), sheet.ladders[0][0].case.final_time
    limits = [fisher.final_speed(epsilon) for epsilon in epsilons]
    axes.plot(epsilons, limits, ":", color=style.GREY, label=r"$2/(1 + \varepsilon^2)$")
    expected = [fisher.speed(epsilon, t) for epsilon in epsilons]
    axes.plot(epsilons, expected, label=f"theory at $t = {t:g}$", **BACKDROP)
    speeds = [fisher.measured_speed(run.x, run.fields["u"]) for _, run in runs]
    axes.plot([c.epsilon for c, _ in runs], speeds, "o", color=style.COLOURS[0], label="computed")
    axes.set(xlabel=r"$\varepsilon$", ylabel="speed of the front")
    axes.legend(fontsize=8)


def _ordinates(sheet: Sheet, axes: Any) -> None:
    """The finest runs on each number of ordinates, against the solution on twice the most."""
    swept = 0
    for epsilon in sheet.epsilons:
        cases = [one[-1].case for one in sheet.ladders if one[0].case.epsilon == epsilon]
        rarest = min(cases, key=velocity_count)
        cases = sorted((c for c in cases if c.scheme == rarest.scheme), key=velocity_count)
        if len(cases) < 2:
            continue
        counts = list(map(velocity_count, cases))
        many, errors = slab.transport(epsilon, rarest.final_time, 2 * counts[-1]), []
        for case, run in zip(cases, map(sheet.read, cases), strict=True):
            miss = np.nan if isinstance(run, str) else run.fields["rho"] - many(run.x)["rho"]
            errors.append(np.sum(np.abs(miss)) * case.dx)
        axes.loglog(counts, errors, label=epsilon_label(epsilon), **style.line(swept))
        axes.set_xticks(counts, map(str, counts))
        axes.set_title(
            f"{rarest.scheme.name}, $N = {rarest.points}$, against {2 * counts[-1]} ordinates"
        )
        axes.legend(fontsize=8)
        swept += 1
    axes.minorticks_off()
    axes.set(xlabel="ordinates", ylabel=r"$L^1$ error in $\rho$")
    axes.set_visible(swept > 0)


def _radiation(t: float) -> Draw:
    def draw(sheet: Sheet, axes: Any) -> None:
        if not (found := sheet.shown(axes, sheet.epsilons[0])):
            return
        case = found[0]
        run = open_run(sheet.folder / store.run_path(case)).sel(time=t, method="nearest")
        now = float(run["time"])
        axes.plot(run["x"], run["U"], color=style.COLOURS[0], label="radiation $U$")
        axes.plot(run["x"], run["V"], color=style.COLOURS[1], label="material $V$")
        if now == t:
            look = {"color": "black", "markerfacecolor": "none", "label": "$U$, as published"}
            axes.plot(su_olson.POSITIONS, su_olson.PUBLISHED[int(t)], "o", **look)
        axes.set(xlabel="$x$", ylabel="energy", xlim=(0, min(now + 0.5, 4)))
        axes.set_title(f"{case.scheme.name}, $N = {case.points}$, $t = {now:g}$")
        axes.legend(fontsize=8)

    return draw


def _damping(sheet: Sheet, axes: Any) -> None:
    if not (found := sheet.shown(axes, sheet.epsilons[0])):
        return
    run = open_run(sheet.folder / store.run_path(found[0]))
    t, field, rate = (
        run["history_time"].values,
        run["field_history"].values,
        landau.frequency().imag,
    )
    axes.semilogy(
        t,
        field,
        color=style.COLOURS[0],
        label=f"computed, rate {landau.measured_rate(t, field):.4f}",
    )
    envelope = np.exp(rate * t)
    axes.semilogy(
        t,
        envelope * (field / envelope)[len(t) // 2 :].max(),
        label=f"linear theory, rate {rate:.4f}",
        **BACKDROP,
    )
    axes.set(xlabel="$t$", ylabel="$L^2$ norm of $E$")
    axes.set_ylim(top=30 * field.max())
    axes.legend(fontsize=8, loc="upper right")


LAYOUTS: dict[str, list[Draw]] = {
    "broadwell": [_profile("rho", "m", "z"), *_errors(0, -1), Sheet.rates],
    "broadwell-riemann": [*_profiles("rho", "m", "z"), *_errors(0, 1, -1)],
    "sod": [*_profiles("rho", "velocity", "pressure"), *_errors(0)],
    "euler-friction": [*_profiles("rho", "m"), *_errors(-1), Sheet.rates],
    "fisher-kpp": [_fronts, _speeds],
    "sir": [_profile("S", "I", "R"), _profile("I"), *_errors(-1), Sheet.rates],
    "mixed-regime": [_profile("rho", "m", "z"), *_errors(0)],
    "slab-transport": [
        *_profiles("rho", "current"),
        *_maps(0),
        *_errors(-1),
        Sheet.rates,
        _ordinates,
    ],
    "su-olson": [_radiation(1), _radiation(10), *_maps(0)],
    "plane-source": [_profile("phi"), _deviation("phi"), *_maps(0)],
    "reed": [_profile("phi"), _deviation("phi"), *_maps(0)],
    "bgk": [*_profiles("rho", "temperature"), *_maps(0), *_errors(0, -1), Sheet.rates],
    "bgk-riemann": [*_profiles("rho", "velocity", "temperature"), *_maps(0, 1, -1)],
    **{
        name: [*_profiles("rho", "velocity", "pressure"), *_errors(0)]
        for name in ("shock-tube", "shu-osher", "blast-waves", "sedov")
    },
    "dam-break": [*_profiles("h", "q"), *_errors(0)],
    "lake": _profiles("wave", "q"),
    "blood-flow": [*_profiles("A", "p"), *_errors(-1), Sheet.rates],
    "marshak": [*_profiles("T", "F"), *_errors(0)],
    "kdv": _profiles("u", "w"),
    "low-mach": [*_errors(0, -1), Sheet.rates],
    "landau": [_damping, *_maps(0)],
    **{name: [_over_time("fourth_moment"), *_maps(0)] for name in ("bkw", "bkw-3")},
    **{
        name: [_profile("velocity"), _deviation("velocity"), *_maps(0)]
        for name in ("couette", "poiseuille")
    },
    "heat-flow": [_profile("temperature"), _over_time("heat")],
    "cloud": [_profile("intensity"), *_maps(0)],
    "milne": [_profile("phi"), _deviation("phi"), *_maps(0)],
    "high-field": [_profile("rho"), *_maps(0)],
    "boltzmann-tube": [*_profiles("rho", "m"), *_maps(0)],
    "sedov-sphere": [*_profiles("rho", "velocity", "pressure"), *_errors(0)],
    "bessel": [*_profiles("u", "v"), *_errors(0, -1)],
    "critical-sphere": [_profile("phi"), *_maps(0), _over_time("growth")],
    "boundary-layer": [_layer, *_errors(0)],
    "pareschi-russo": [_over_time("u", "v"), Sheet.rates],
    "van-der-pol": [_over_time("y", "z"), Sheet.rates],
    "oblique-wave": [*_planes("u", 0), *_errors(0, -1), Sheet.rates],
    "barenblatt-2d": [*_planes("u", 0), _profile("u"), *_errors(0)],
    "vortex": [*_planes("rho", 0), *_errors(0)],
    "quadrants": [*_planes("rho", 0), *_planes("pressure", 0)],
    "gresho": [*_planes("speed", -1), _profile("n"), _energy],
    "line-source": [*_planes("phi", 0, -1), _profile("phi"), _directions],
}


def figure(study: Study, folder: Path, files: list[Path]) -> None:
    """The files are named after the problem."""
    problem = files[0].stem
    sheet, panels = Sheet(study, folder, problem), LAYOUTS[problem]
    columns = columns_for(len(panels))
    with style.drawing(files, len(panels) // columns, columns, (3.5, 2.7)) as (drawn, grid):
        for draw, axes in zip(panels, grid.flat, strict=True):
            draw(sheet, axes)
        among = [axes for axes in grid.flat if axes.get_gid() == "schemes"]
        style.legend(drawn, columns=7, among=among)
