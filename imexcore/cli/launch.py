"""Plan a sweep, and hand it to Snakemake together with the arguments that followed `--`."""

from __future__ import annotations

import json
import os
from argparse import Namespace
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from imexcore.cli.run import check_folder
from imexcore.exceptions import InputError, located
from imexcore.files import shipped
from imexcore.pipeline import settings
from imexcore.pipeline.invocation import submits
from imexcore.pipeline.sweep import Sweep


class Launch:
    def __init__(
        self,
        config: Path,
        arguments: Namespace,
        slurm: bool = False,
        own: Mapping[str, Any] | None = None,
    ) -> None:
        """Check all the input, and write nothing. `own` holds the workflow's own config keys."""
        self.arguments, self.slurm = arguments, slurm
        self.folder = arguments.directory.absolute()
        self.own = {key: value for key, value in (own or {}).items() if value}
        given, cluster = {}, slurm
        if arguments.snakemake:  # otherwise a dry run need not import Snakemake
            given, cluster = self._config(), submits(self._parsed[1].executor)
        if given.keys() & {"sweep", "studies"}:
            raise InputError(f"the studies are those of {config}, so Snakemake cannot name others")
        self.plan = Sweep(
            [config], self.folder / "results", cluster=cluster, **settings.options(given | self.own)
        )
        for name in self.plan.studies:
            self.plan.check(name)
        check_folder(arguments.directory / "results")
        self.own["sweep"] = str(config.absolute())

    @cached_property
    def _parsed(self) -> tuple[Any, Namespace]:
        """Each of our options takes one value, so none can swallow a target that follows it."""
        from snakemake.cli import parse_args

        workflow = shipped("workflow")
        words = ["--profile", str(workflow / "profiles" / "slurm")] if self.slurm else []
        words += ["--local-cores", str(self.arguments.cores or _allocated_cores())]
        words += ["--directory", str(self.folder), "--snakefile", str(workflow / "Snakefile")]
        parser, parsed = parse_args(words + self.arguments.snakemake)
        if Path(parsed.directory).absolute() != self.folder:
            raise InputError("give the folder to imexcore, with -d before the --")
        return parser, parsed

    def _config(self) -> dict[str, Any]:
        """What `--configfile` and `--config` add up to."""
        from snakemake.cli import parse_config
        from snakemake.common.configfile import load_configfile
        from snakemake_interface_common.exceptions import WorkflowError

        parsed = self._parsed[1]
        config: dict[str, Any] = {}
        try:
            for file in parsed.configfile or ():
                config |= load_configfile(str(file))
            return config | dict(parse_config(parsed.config))
        except (OSError, ValueError, WorkflowError) as error:
            with located("Snakemake's config"):
                raise InputError(str(error)) from None

    def execute(self, targets: list[str]) -> bool:
        """Run Snakemake in this process: the plan is not made twice, and one kill stops all.

        `targets` are made unless the user has named some.
        """
        from snakemake.cli import args_to_api, parse_quietness

        from imexcore.pipeline import snakefile

        parser, parsed = self._parsed
        cluster = submits(parsed.executor)
        parsed.targets = self._inside(parsed.targets or targets)
        parsed.forcerun = self._inside(parsed.forcerun or ())
        own = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in self.own.items()]
        parsed.config = [*(parsed.config or ()), *own]
        if parsed.cores is None and not cluster:
            cores = _allocated_cores()
            parsed.cores = self.arguments.cores or min(parsed.jobs or cores, cores)
        if parsed.quiet is None and not parsed.dryrun and not parsed.delete_all_output:
            parsed.quiet = parse_quietness(["rules", "host", *([] if cluster else ["progress"])])
        snakefile.planned.append(self.plan)
        try:
            return bool(args_to_api(parsed, parser)) and not self.plan.session.interrupted.is_set()
        finally:
            snakefile.planned.pop()
            self.plan.session.end()

    def _inside(self, targets: Any) -> set[str]:
        """Snakemake names files from the sweep's folder, and a user from where they stand."""
        paths = {str(target): Path(os.path.abspath(target)) for target in targets}
        folder = Path(os.path.abspath(self.folder))
        return {
            str(path.relative_to(folder)) if path.is_relative_to(folder / "results") else target
            for target, path in paths.items()
        }


def _allocated_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(granted)) if granted.isdecimal() else cores
