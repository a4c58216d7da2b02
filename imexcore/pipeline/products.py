"""What a study can ask for under `outputs`. To add a figure or a table, add an entry here.

Builders are named, not imported, so that planning a workflow never loads matplotlib.
"""

from __future__ import annotations

import os
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from imexcore.case.catalogue import DESIGN_ORDER
from imexcore.config import values
from imexcore.exceptions import located
from imexcore.pipeline.recipes import checksums
from imexcore.study.cells import FIXED_AXES
from imexcore.study.study import Study

_DRAWING = threading.Lock()  # matplotlib is not thread-safe


@dataclass(frozen=True)
class Kind:
    builder: str  # module:function, called with the study, its folder and the product's files
    files: tuple[str, ...]  # under the study's folder; with a leading /, under results/
    caption: str
    needs_runs: bool = True
    needs_timings: bool = False
    check: str = ""  # module:function that refuses a study which cannot give it


def _figure(stem: str, numbers: str = "") -> tuple[str, ...]:
    """The images, and the numbers that they show."""
    return f"{stem}.png", f"{stem}.pdf", f"{stem}{numbers}.csv"


_REGIONS = (
    "Stability regions of AP-{} IMEX-BDF schemes. The stiffness of the step is z_R = Δt/ε^(1+α), "
    "and z_I = iξΔt/ε^α measures the transport of a wave with the wavenumber ξ."
)


def _paper_figure(number: int, module: str, caption: str, data: bool = False) -> Kind:
    stem = f"/figures/figure{number}"
    files = (*_figure(stem, "-curves"), f"{stem}.csv") if data else _figure(stem)
    return Kind(f"paper.{module}:figure{number}", files, caption, module != "theory")


_TABLES = tuple(f"table{n}.{suffix}" for n in range(2, 6) for suffix in ("csv", "md", "tex"))

#: The built-in problems that have a figure of their own, in figures/problems.py.
_PROBLEMS = {
    "broadwell": "Broadwell's gas from unprepared data, against a spectral solution.",
    "broadwell-riemann": "A Riemann problem for Broadwell's gas, against a lattice solution.",
    "sod": "Sod's tube by Jin-Xin relaxation, against the exact solution of Euler's equations.",
    "euler-friction": "Gas with friction, against a spectral solution and the porous-medium limit.",
    "fisher-kpp": "The shape and the speed of a hyperbolic Fisher-KPP front.",
    "sir": "A hyperbolic SIR model, against a spectral solution and the diffusion limit.",
    "mixed-regime": "Broadwell's gas with ε varying in x, against a spectral solution.",
    "slab-transport": "Slab transport in a varying medium, against the matrix exponential.",
    "su-olson": "Radiative transfer, against the table of Su and Olson (1997).",
    "plane-source": "A plane pulse, against Ganapol's closed form.",
    "reed": "Reed's problem, against the exact steady state on the same ordinates.",
    "bgk": "A smooth wave in a BGK gas, against a spectral solution and the Euler limit.",
    "bgk-riemann": "A BGK shock tube, between free flight and the exact Euler solution.",
    "shock-tube": "A Riemann problem for Euler's equations, against the exact solution.",
    "shu-osher": "A shock that runs into a wave, against finite volumes on a finer grid.",
    "blast-waves": "Two blast waves that collide, against finite volumes on a finer grid.",
    "sedov": "A plane explosion, against Sedov's solution.",
    "dam-break": "A dam that breaks onto a dry bed, against Ritter's solution.",
    "lake": "A tiny wave on a lake at rest, after it has met a step, against linear theory.",
    "blood-flow": "A pulse in a viscoelastic artery, against a spectral solution.",
    "marshak": "Marshak's wave, against the self-similar solution.",
    "kdv": "A soliton of the hyperbolic Korteweg-de Vries system.",
    "low-mach": "Euler's equations at any Mach number ε, against a manufactured solution.",
    "landau": "Landau damping, against the rate of linear theory.",
    "bkw": "The solution of Bobylev, Krook and Wu with two velocities.",
    "bkw-3": "The solution of Bobylev, Krook and Wu with three velocities.",
    "couette": "Couette flow of a rarefied gas, against the exact steady state on its ordinates.",
    "poiseuille": "Poiseuille flow of a rarefied gas, against the same kind of solution.",
    "heat-flow": "A rarefied gas between a warm and a cool wall.",
    "cloud": "The diffuse light in a slab that scatters forwards.",
    "milne": "Milne's problem, against the exact steady state on its ordinates.",
    "high-field": "Vlasov-Fokker-Planck in a strong field, against its limit.",
    "boltzmann-tube": "A shock tube by Boltzmann's equation, against the exact Euler solution.",
    "sedov-sphere": "A spherical explosion, against Sedov's solution.",
    "bessel": "A decaying mode in a cylinder, against its exact solution.",
    "critical-sphere": "The neutrons in a critical sphere, and their rate of growth.",
    "boundary-layer": "A steady boundary layer on a stretched grid, against its exact solution.",
    "pareschi-russo": "The test of Pareschi and Russo, and the rates against ε.",
    "van-der-pol": "Van der Pol's oscillator, and the rates against ε.",
    "oblique-wave": "The linear model with an oblique wave, against the matrix exponential.",
    "barenblatt-2d": "Barenblatt's solution on a plane. The cut runs through its centre.",
    "vortex": "The isentropic vortex, against its exact solution.",
    "quadrants": "A Riemann problem on four quadrants.",
    "gresho": "Gresho's vortex at the Mach number ε, and the kinetic energy that it keeps.",
    "line-source": "The line source, against Ganapol's solution and the diffusion limit.",
}

KINDS = {
    "table": Kind(
        "tables.writers:table", ("table.tex", "table.md", "table.csv"), "Errors and rates."
    ),
    "convergence": Kind(
        "figures.outputs:errors", _figure("convergence"), "Errors under refinement."
    ),
    "profiles": Kind(
        "figures.solutions:profiles",
        _figure("profiles"),
        "The final state of each ladder's last run, which has the finest value of the refined key.",
    ),
    "quantities": Kind(
        "figures.solutions:quantities",
        (*_figure("quantities"), "richardson.csv"),
        "The quantities of the finest runs, over time.",
        check="study.validation:check_quantities",
    ),
    "richardson": Kind(
        "tables.gather:richardson", ("richardson.csv",), "The limits of the quantities."
    ),
    "statistics": Kind(
        "figures.solutions:bands",
        (*_figure("statistics"), "statistics.nc"),
        "The mean over the random inputs at the final time, with one standard deviation "
        "to each side.",
        check="tables.statistics:check",
    ),
    "work-precision": Kind(
        "pipeline.timing:work_precision",
        (*_figure("work-precision"), "timings.csv"),
        "Error against the CPU time of a warm solve.",
        needs_timings=True,
    ),
    "work-steps": Kind(
        "figures.outputs:work_steps",
        _figure("work-steps"),
        "Error against the number of steps.",
    ),
    "work-evaluations": Kind(
        "figures.outputs:work_evaluations",
        _figure("work-evaluations"),
        "Error against the number of evaluations of the sources.",
    ),
    "rates": Kind(
        "figures.outputs:lowest_rates",
        _figure("rates"),
        "The lowest observed rate against ε, on the finest grids.",
    ),
    "rate-map": Kind(
        "figures.outputs:rate_map",
        (*_figure("rate-map"), "rate-summary.csv"),
        "The lowest observed rate in any variable, shaded by its distance from the design order.",
    ),
    "multistep-vs-rk": Kind(
        "figures.outputs:multistep_vs_rk",
        _figure("multistep-vs-rk"),
        "Multistep and Runge-Kutta schemes of equal order, on the relaxing unknowns.",
    ),
    "cost-evaluations": Kind(
        "figures.cost:evaluations",
        (*_figure("cost-evaluations", "-curves"), "cost-evaluations.csv"),
        "Multistep and Runge-Kutta (dashed) schemes: error against evaluations of the sources, "
        "counted at every grid point.",
    ),
    "cost-time": Kind(
        "pipeline.timing:cost_time",
        (*_figure("cost-time", "-curves"), "cost-time.csv"),
        "Multistep and Runge-Kutta (dashed) schemes: error against the CPU time of a warm solve.",
        needs_timings=True,
    ),
    **{
        f"figure-{name}": Kind("figures.problems:figure", _figure(name), caption)
        for name, caption in _PROBLEMS.items()
    },
    "paper-tables": Kind(
        "paper.tables:tables",
        ("comparison.csv", "agreement.md", *_TABLES),
        "Tables 2-5, beside the printed values.",
    ),
    "figure1": _paper_figure(
        1, "theory", "Characteristic speeds of the modified system, with γ = 1."
    ),
    "figure2": _paper_figure(2, "theory", _REGIONS.format("explicit")),
    "figure3": _paper_figure(3, "theory", _REGIONS.format("implicit")),
    "figure4": _paper_figure(
        4,
        "orders",
        "Test 1, AP-explicit: printed and computed rates, row N = 256 of Tables 2 and 3.",
    ),
    "figure5": _paper_figure(
        5,
        "orders",
        "Test 1, AP-implicit: printed and computed rates, row N = 256 of Tables 4 and 5.",
    ),
    "figure6": _paper_figure(
        6, "solutions", "Test 2: a Riemann problem for the linear model.", True
    ),
    "figure7": _paper_figure(
        7, "solutions", "Test 3: Barenblatt's solution of the porous-medium equation.", True
    ),
    "figure8": _paper_figure(
        8, "solutions", "Test 4a: a Riemann problem for the Ruijgrok-Wu model.", True
    ),
    "figure9": _paper_figure(
        9, "solutions", "Test 4b: a Ruijgrok-Wu square wave between walls.", True
    ),
    "figure10": _paper_figure(
        10, "solutions", "Test 4c: the Ruijgrok-Wu model with α varying in space.", True
    ),
}


@dataclass(frozen=True)
class Product:
    """One entry of a study's `outputs`."""

    name: str
    study: Study
    results: Path

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    @property
    def files(self) -> list[Path]:
        own = self.results / self.study.name
        return [
            self.results / name[1:] if name[0] == "/" else own / name for name in self.kind.files
        ]

    @property
    def draws(self) -> bool:
        return self.kind.files[0].endswith(".png")

    def check(self) -> None:
        """Refuse, before any run, what this study cannot give."""
        with located(f"{self.study.place}: outputs"):
            if self.kind.check:
                _function(self.kind.check)(self.study)
        with located(f"{self.study.place}: figures: style"):
            if self.draws and self._styles:
                with _function("figures.style:using")(self._styles):
                    pass

    @property
    def _styles(self) -> list[str]:
        return list(self.study.look["figures"].get("style", ()))

    def style(self) -> list[str | None]:
        """The checksums of the files that may style it, found as matplotlib finds them."""
        home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
        own = Path(os.environ.get("MPLCONFIGDIR") or f"{home}/matplotlib")
        folders = (
            Path(),
            Path(os.environ.get("MATPLOTLIBRC", "")),
            own,
            Path(os.path.expanduser("~/.matplotlib")),
        )
        files = [folders[1], *(folder / "matplotlibrc" for folder in folders)]
        first = [file for file in files if os.path.isfile(file)][:1]
        styles = [
            q for name in self._styles for q in (Path(name), own / f"stylelib/{name}.mplstyle")
        ]
        return checksums(filter(os.path.isfile, [*first, *styles])) if self.draws else []

    def build(self) -> None:
        with (
            _DRAWING,
            _function("figures.style:using")(self._styles) if self.draws else nullcontext(),
        ):
            _function(self.kind.builder)(self.study, self.results / self.study.name, self.files)


def _function(name: str) -> Any:
    module, function = name.split(":")
    return getattr(import_module(f"imexcore.{module}"), function)


def _is_the_papers(study: Study) -> bool:
    """Whether the study is the paper's Test 1, measured as the paper's tables measure it."""
    cases = [cell.case for ladder in study.sample for cell in ladder]
    printed = [
        case.epsilon in (1, 0.1, 0.01, 0.001)
        and case.points in (128, 256, 512, 1024)
        and case.scheme.name in DESIGN_ORDER
        for case in cases
    ]
    same = {case.problem.name for case in cases} == {"linear-wave"} and study.axes == FIXED_AXES
    return same and any(printed) and (study.norm, study.refined) == ("coarse-sum", "points")


def build_report(sections: list[tuple[Study, list[Product]]], results: Path, path: Path) -> None:
    from imexcore.report.page import write_report

    exhibits = [
        (study, [(p.name, p.kind.caption, p.files) for p in own]) for study, own in sections
    ]
    write_report(exhibits, results, path)


def products_of(study: Study, results: Path) -> list[Product]:
    with located(f"{study.place}: outputs"):
        names = [values.choice(name, KINDS) for name in study.outputs]
    if "paper-tables" in names and not _is_the_papers(study):
        names = ["table" if name == "paper-tables" else name for name in names]
    if "quantities" in names:  # which writes that table too
        names = [name for name in names if name != "richardson"]
    return [Product(name, study, results) for name in dict.fromkeys(names)]
