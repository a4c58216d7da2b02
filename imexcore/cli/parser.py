"""The commands, their options and their help."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from imexcore import __version__

_RUN_EXAMPLES = """\
examples:
  imexcore run problem=rw-riemann scheme=BDF4 epsilon=1e-3 -o run.nc
  imexcore run case.yaml points=800 'dt=0.1*dx' -o fine.nc
  imexcore run problem=rw-smooth scheme=auto tolerance=1e-6 -o run.nc
  imexcore run problem=my-gas --config sweep.yaml -o run.nc
  imexcore run restart=run.nc final_time=0.5 -o later.nc
  imexcore run run.nc -o again.nc      # repeat a run from its file"""


def parse(argv: list[str]) -> argparse.Namespace:
    """Whatever follows `--` is kept for Snakemake."""
    split = argv.index("--") if "--" in argv else len(argv)
    keys = ""
    if argv[:1] == ["run"] and {"-h", "--help"} & set(argv):
        from imexcore.cli.manual import help_text  # which is slow to import

        keys = f"{help_text()}\n\n"
    parser = build_parser(keys)
    arguments, extra = parser.parse_known_args(argv[:split] or ["--help"])
    if hasattr(arguments, "case") and not any(word.startswith("-") for word in extra):
        arguments.case += extra  # keys after an option
    elif extra:
        hint = "; put Snakemake's after --" if hasattr(arguments, "cores") else ""
        parser.error(f"unrecognized arguments: {' '.join(extra)}{hint}")
    if argv[split + 1 :] and not hasattr(arguments, "cores"):
        parser.error("only sweep and check take arguments after --")
    arguments.snakemake = argv[split + 1 :]
    return arguments


def build_parser(keys: str = "") -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="imexcore",
        description="IMEX multistep methods for hyperbolic systems with multiscale relaxation.",
        epilog=(
            "Start with `imexcore init`. Exit status: 0 done, "
            "1 a run or a check failed, 2 bad input."
        ),
    )
    parser.add_argument("--version", action="version", version=f"imexcore {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str, epilog: str | None = None) -> Any:
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.set_defaults(command=module)
        return sub.add_argument

    add = command("run", "run:run", "solve one case, and save it as netCDF", keys + _RUN_EXAMPLES)
    add("case", nargs="*", metavar="CASE.yaml | key=value", help="later keys override the file's")
    add("-o", "--output", type=Path, required=True, metavar="OUT.nc", help="the run file to write")
    add("--config", type=Path, metavar="CONFIG.yaml", help="use this file's problems and schemes")
    add("--checkpoint-every", metavar="SECONDS", help="time between checkpoints (default: 10)")
    add("--threads", metavar="N", help="for two dimensions (default: as many as are useful)")

    add = command("explain", "explain:explain", "show the plan of a case, and its code")
    add("case", nargs="*", metavar="CASE.yaml | key=value", help="as for `imexcore run`")
    add("--config", type=Path, metavar="CONFIG.yaml", help="use this file's problems and schemes")
    add("--llvm", action="store_true", help="print LLVM's assembly, and nothing else")

    add = command("describe", "describe:describe", "write a methods paragraph, with BibTeX")
    add("file", type=Path, metavar="RUN.nc | STUDY", help="a run file, or the folder of a study")

    add = command(
        "manufacture", "manufacture:manufacture", "print a manufactured problem's sources as code"
    )
    add("case", nargs="+", metavar="FILE.yaml | key=value", help="a case, a problem or a config")
    add("--config", type=Path, metavar="CONFIG.yaml", help="use this file's problems and schemes")
    add(
        "--language",
        type=str.lower,
        choices=("c", "fortran", "python", "julia"),
        default="c",
        help="the language to write (default: c)",
    )

    add = command(
        "sweep",
        "sweep:sweep",
        "run a config file's studies, with their tables, plots and report",
        "Arguments after -- go to Snakemake. Run the same command again to resume.\n\n"
        "examples:\n  imexcore sweep sweep.yaml -d out\n"
        "  imexcore sweep sweep.yaml -- --config epsilon=0.5 --forceall\n"
        "  imexcore sweep sweep.yaml --slurm -- --default-resources slurm_partition=short",
    )
    add("config", type=Path, metavar="CONFIG.yaml", help="the studies; `imexcore init` writes one")
    _execution_options(add)
    add("-n", "--dry-run", action="store_true", help="count the runs and estimate their cost")
    add("--slurm", action="store_true", help="submit the runs to Slurm, in batches")
    add("--batch-size", type=_positive, metavar="N", help="runs in a job (default: automatic)")
    add("--keep-runs", action="store_true", help="use the runs that an older solver has made")

    add = command("status", "status:status", "show a sweep's done, failed and pending runs")
    add("config", type=Path, nargs="?", metavar="CONFIG.yaml", help="default: the last sweep's")
    add(
        "-d",
        "--directory",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="the folder that holds results/",
    )

    add = command(
        "check", "check:check", "gate rates against theory, and errors against a baseline"
    )
    add(
        "config",
        type=Path,
        nargs="?",
        metavar="CONFIG.yaml",
        help="default: imexcore's own studies",
    )
    _execution_options(add)
    add("--baseline", type=Path, metavar="FILE", help="default: CONFIG.baseline.json")
    add("--update", action="store_true", help="show the differences, and rewrite the baseline")
    add("--tolerance", default="0.01", metavar="X", help="relative, on errors (default: 0.01)")
    add("--junit", type=Path, metavar="FILE", help="default: DIR/results/check.xml")
    add("--summary", type=Path, metavar="FILE", help="default: DIR/results/check.md")
    add("--history", type=Path, metavar="FILE", help="append the result, with the commit")
    add("--plot-history", type=Path, metavar="IMAGE", help="plot the history to a .png or .pdf")

    add = command("plot", "plot:plot", "plot run files: against x, as maps, or as an animation")
    add("runs", type=Path, nargs="+", metavar="RUN.nc", help="several are drawn together")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=".png, .pdf, .svg, .gif or .mp4 (default: RUN.png)",
    )
    add("--map", action="store_true", help="draw each variable over x and t")
    add("--animate", action="store_true", help="make a frame of each saved time")
    add("--variables", type=_names, default=[], metavar="A,B", help="default: all")
    add("--style", type=_names, default=[], metavar="NAME", help="a matplotlib style, or its file")

    add = command("compare", "plot:compare", "say what moved between two results folders")
    add("a", type=Path, metavar="A", help="the folder of a sweep, or of one study")
    add("b", type=Path, metavar="B", help="the folder to compare it with")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("compare.png"),
        metavar="IMAGE",
        help="default: compare.png",
    )
    add("--norm", default="l1", metavar="NORM", help="l1, l2 or linf (default: l1)")
    add("--tolerance", default="0.01", metavar="X", help="relative, on errors (default: 0.01)")
    add("--style", type=_names, default=[], metavar="NAME", help="a matplotlib style, or its file")

    add = command("scheme", "scheme:report", "report a scheme's orders and stability")
    add("name", metavar="NAME", help="a name from `imexcore list`, or coefficients in braces")
    add("--config", type=Path, metavar="CONFIG.yaml", help="use this file's schemes")
    add("-o", "--output", type=Path, metavar="IMAGE", help="draw its stability regions")

    add = command("list", "catalogue:listing", "list the schemes and the problems")
    add("what", nargs="?", choices=("schemes", "problems"), help="default: both")
    add("--config", type=Path, metavar="CONFIG.yaml", help="list what this file defines too")

    add = command(
        "init", "catalogue:init", "write a commented starter config, and its schema for editors"
    )
    add("file", type=Path, nargs="?", default=Path("sweep.yaml"), help="default: sweep.yaml")
    return parser


def _execution_options(add: Any) -> None:
    add(
        "-d",
        "--directory",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="write into DIR/results/ (default: here)",
    )
    add("-c", "--cores", type=_cores, metavar="N", help="default: all that are allocated")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _cores(text: str) -> int | None:
    return None if text == "all" else _positive(text)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)
