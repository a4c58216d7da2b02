"""Panels about one built-in problem of a study. problems.py arranges them into figures."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator

from imexcore.case.case import Case
from imexcore.case.catalogue import design_order
from imexcore.case.initial import surroundings
from imexcore.case.schemes import RungeKutta, Spectral
from imexcore.case.stored import open_run
from imexcore.data.grid import true_position
from imexcore.exceptions import InputError
from imexcore.figures import labels, style
from imexcore.figures.distribution import along_one_component, distribution, draw_map
from imexcore.reference.catalogue import Known, known_solution
from imexcore.reference.exact import exact_solution
from imexcore.runs import store
from imexcore.runs.reader import RunReader
from imexcore.runs.store import Stored
from imexcore.study.cells import Ladder
from imexcore.study.study import Study
from imexcore.symbolic.evaluation import Y, value
from imexcore.tables.orders import finest_rates
from imexcore.tables.results import read_errors

#: Profiles show the default scheme, where the study has it.
SHOWN_SCHEME = "BDF3"
BACKDROP: dict[str, Any] = {"color": "#C4C4C4", "linewidth": 3.5, "zorder": 1}


def velocity_count(case: Case) -> int:
    return len(case.problem.quadrature[0]) if case.problem.velocities else 0


def worst_errors(table: pd.DataFrame, ladder: Ladder) -> np.ndarray:
    """For each run, the largest L1 error of any variable, or NaN."""
    worst = table.groupby("case")["l1_error"].max()
    return worst.reindex([cell.case.digest for cell in ladder]).to_numpy(float)


def scheme_look(study: Study, case: Case) -> dict[str, Any]:
    """The same in every figure of a study. Runge-Kutta schemes are dashed."""
    cases = [ladder[0].case for ladder in study.ladders]
    methods = list(dict.fromkeys((own.scheme.name, own.formulation) for own in cases))
    look = style.line(
        methods.index((case.scheme.name, case.formulation)), isinstance(case.scheme, RungeKutta)
    )
    apart = case.formulation != methods[0][1]
    return look | {"label": labels.plain(case.scheme.name, 30) + f", {case.formulation}" * apart}


def epsilon_label(epsilon: float) -> str:
    return rf"$\varepsilon = {labels.power_of_ten(epsilon)}$"


def place_legend(axes: Any) -> None:
    """Above the curves, which fill the panel."""
    count = len(axes.get_legend_handles_labels()[1])
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + (high - low) * (0.15 if count <= 2 else 0.3))
    axes.legend(fontsize=8, loc="upper center", ncols=2, borderaxespad=0, columnspacing=1)


def _stated(case: Case) -> Known | None:
    """The problem's own exact solution, at any places."""

    def at(x: np.ndarray, *y: np.ndarray) -> dict[str, np.ndarray]:
        there = surroundings(case, x, case.final_time) | ({Y.data: y[0][:, None]} if y else {})
        return {
            name: np.ravel(value(q, there) + 0 * there["x"]) for name, q in case.model.exact.items()
        }

    return (
        Known("exact solution", lambda: at) if case.model.exact and exact_solution(case) else None
    )


def _entitle(axes: Any, *cases: Case) -> None:
    points = " or ".join(map(str, sorted({case.points for case in cases})))
    times = " or ".join(dict.fromkeys(f"{case.final_time:g}" for case in cases))
    when = "steady" if cases[-1].is_steady else f"$t$ = {times}"
    axes.set_title(f"{cases[-1].scheme.name}, $N$ = {points}, {when}")


class Sheet:
    def __init__(self, study: Study, folder: Path, problem: str) -> None:
        self.study, self.folder, self.read = study, folder, RunReader(folder)
        self.table = read_errors(folder)
        self.ladders = [one for one in study.ladders if one[0].case.problem.name == problem]
        if not self.ladders:
            raise InputError(f"outputs: figure-{problem} needs the problem {problem} in its study")
        self.epsilons = sorted({one[0].case.epsilon for one in self.ladders}, reverse=True)

    def at(self, epsilon: float) -> list[Ladder]:
        """The ladders at this ε, on the number of velocities that most of them have."""
        ladders = [one for one in self.ladders if one[0].case.epsilon == epsilon]
        counts = [velocity_count(one[0].case) for one in ladders]
        usual = max(counts, key=lambda count: (counts.count(count), count))
        return [one for one, count in zip(ladders, counts, strict=True) if count == usual]

    def shown(self, axes: Any, epsilon: float) -> tuple[Case, Stored] | None:
        """The finest run at this ε. If it failed, the panel says so."""
        ladder = max(self.at(epsilon), key=lambda one: one[0].case.scheme.name == SHOWN_SCHEME)
        case = ladder[-1].case
        if isinstance(run := self.read(case), str):
            axes.plot([], [], " ", label=f"{epsilon_label(epsilon)} failed")
            axes.legend()
            return None
        _entitle(axes, case)
        return case, run

    def profile(self, axes: Any, *names: str, legend: bool = True) -> None:
        """Variables at up to three values of ε, over their independent solutions."""
        epsilons = self.epsilons if len(self.epsilons) <= 3 else self.extremes
        epsilons = epsilons[-1:] if len(names) > 1 else epsilons
        sources, cases = [], []
        for k, epsilon in enumerate(epsilons):
            if not (found := self.shown(axes, epsilon)):
                continue
            case, run = found
            cases.append(case)
            _entitle(axes, *cases)
            x = true_position(case.problem.axes[0], np.linspace(*case.problem.domain, 2000))
            known, places = known_solution(case), [x]
            if case.problem.cross:
                places.append(0 * x + np.mean(case.problem.cross.domain))
            known = known or _stated(case)
            for j, name in enumerate(names):
                label = epsilon_label(epsilon) if len(epsilons) > 1 else "computed"
                label = labels.symbol(name) if len(names) > 1 else label
                cut = case.grid.cut(run.fields[name])
                axes.plot(run.x, cut, color=style.COLOURS[k + j], label=label)
                if known and name in (fields := known(*places)):
                    axes.plot(x, fields[name], **BACKDROP)
                    sources.append(known.label)
            if len(epsilons) == 1 and case.model.system.has_epsilon:
                axes.set_title(f"{axes.get_title()}, {epsilon_label(case.epsilon)}")
        if sources:
            label = sources[0] if len(set(sources)) == 1 else "independent solutions"
            axes.plot([], [], label=label, **BACKDROP)
        axes.set(xlabel="$x$", ylabel=", ".join(map(labels.symbol, names)))
        if legend:
            place_legend(axes)

    def over_time(self, axes: Any, *names: str) -> None:
        """Quantities, or variables of a run at one point, at the smallest ε."""
        if not (found := self.shown(axes, self.epsilons[-1])):
            return
        run = open_run(self.folder / store.run_path(case := found[0]))
        for k, name in enumerate(names):
            t, q = found[1].histories.get(name) or (run["time"], run[name][:, 0])
            axes.plot(t, q, color=style.COLOURS[k], label=labels.symbol(name))
        axes.set(xlabel="$t$", ylabel=", ".join(map(labels.symbol, names)))
        if case.model.system.has_epsilon:
            axes.set_title(f"{axes.get_title()}, {epsilon_label(case.epsilon)}")
        if len(names) > 1:
            axes.legend(fontsize=8)

    @property
    def extremes(self) -> list[float]:
        return [self.epsilons[0], self.epsilons[-1]]

    def deviation(self, axes: Any, name: str) -> None:
        """The pointwise error on each grid."""
        for k, cell in enumerate(self.at(self.epsilons[-1])[0]):
            run, known = self.read(cell.case), known_solution(cell.case)
            if known and not isinstance(run, str):
                error = np.abs(run.fields[name] - known(run.x)[name])
                label = f"$N = {cell.case.points}$"
                axes.semilogy(run.x, error, color=style.COLOURS[k], label=label)
        axes.set(xlabel="$x$", ylabel=f"absolute error in {labels.symbol(name)}")
        largest = axes.dataLim.y1
        if largest > 0:
            axes.set_ylim(1e-4 * largest, 5 * largest)
        axes.legend(fontsize=8, loc="upper center", ncols=2, borderaxespad=0)

    def map(self, axes: Any, which: int = 0) -> None:
        """The distribution, at the `which`-th largest ε."""
        epsilon = self.epsilons[min(which, len(self.epsilons) - 1)]
        if found := self.shown(axes, epsilon):
            case, run = found
            name = next(q.name for q in case.problem.unknowns if q.over)
            label, values = distribution(case, name, run.x, case.final_time, run.fields)
            velocity, nodes, values = along_one_component(case, values)
            if case.points == 1:
                axes.plot(nodes, values, color=style.COLOURS[0])
                axes.set(xlabel=labels.symbol(velocity), ylabel=label)
            else:
                draw_map(axes, run.x, velocity, nodes, label, values)
            if len(self.epsilons) > 1:
                axes.set_title(f"{axes.get_title()}, {epsilon_label(epsilon)}")

    def plane(self, axes: Any, name: str, which: int = 0) -> None:
        """A variable over x and y, at the `which`-th largest ε."""
        epsilon = self.epsilons[min(which, len(self.epsilons) - 1)]
        if found := self.shown(axes, epsilon):
            (x, y), q = found[0].grid.coordinates, found[1].fields[name]
            draw_map(axes, x, "y", y, labels.symbol(name), q.reshape(len(y), len(x)))
            if len(self.epsilons) > 1:
                axes.set_title(f"{axes.get_title()}, {epsilon_label(epsilon)}")

    def errors(self, axes: Any, which: int = 0) -> None:
        """Convergence of every scheme, at the `which`-th largest ε."""
        epsilon, sizes = self.epsilons[min(which, len(self.epsilons) - 1)], set()
        for ladder in self.at(epsilon):
            points = [cell.case.points for cell in ladder]
            look = scheme_look(self.study, ladder[0].case)
            axes.loglog(points, worst_errors(self.table, ladder), **look)
            sizes.update(points)
        axes.set_xticks(sorted(sizes), map(str, sorted(sizes)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="grid points $N$", ylabel="largest $L^1$ error of any variable")
        axes.set_title(epsilon_label(epsilon) * self.ladders[0][0].case.model.system.has_epsilon)
        axes.grid(alpha=0.25, linewidth=0.5)
        axes.set_gid("schemes")

    def rates(self, axes: Any) -> None:
        """The lowest rate of any variable on the finest grids, against ε."""
        lowest = finest_rates(self.study, self.table).groupby("ladder")["rate"].min()
        lines: dict[str, tuple[Case, np.ndarray]] = {}
        for k, epsilon in enumerate(self.epsilons):
            for ladder in self.at(epsilon):
                case, blank = ladder[0].case, np.full(len(self.epsilons), np.nan)
                _, values = lines.setdefault(case.scheme.name, (case, blank))
                values[k] = lowest.get(self.study.ladders.index(ladder), np.nan)
        places = labels.key_axis(axes, "epsilon", self.epsilons)
        for case, values in lines.values():
            axes.plot(list(places.values()), values, **scheme_look(self.study, case))
            if not isinstance(case.scheme, Spectral):
                axes.axhline(design_order(case.scheme), color="#DDDDDD", linewidth=0.6, zorder=0)
        axes.set_ylabel("lowest rate of any variable")
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
        axes.set_title("rates between the two finest runs")
        axes.set_gid("schemes")
