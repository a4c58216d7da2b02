"""Plan a sweep, and hand it to Snakemake together with the arguments that followed `--`."""

from __future__ import annotations

import io
import json
import os
import re
from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stderr
from pathlib import Path
from typing import Any

from imexcore.cli.paths import check_folder
from imexcore.config.reading import read_yaml
from imexcore.exceptions import InputError, located
from imexcore.files import shipped
from imexcore.memo import cached_property
from imexcore.pipeline import caller, settings
from imexcore.pipeline.invocation import check_storage, submits
from imexcore.pipeline.recipes import Recipe
from imexcore.pipeline.sweep import Sweep
from imexcore.runs.threads import allocated_cores


class Launch:
    def __init__(
        self,
        configs: list[Path],
        arguments: Namespace,
        slurm: bool = False,
        own: Mapping[str, Any] | None = None,
    ) -> None:
        """`own` holds the workflow's own config keys."""
        self.arguments, self.slurm = arguments, slurm
        self.folder = arguments.directory.absolute()
        self.own = {key: value for key, value in (own or {}).items() if value}
        given, cluster = {}, slurm
        caller.connect()
        if Path("matplotlibrc").is_file():  # matplotlib would look for it after Snakemake has moved
            os.environ["MATPLOTLIBRC"] = os.path.abspath("matplotlibrc")
        #: Without options for Snakemake, a dry run and a finished sweep need not import it.
        self.plain = not (
            arguments.snakemake
            or os.environ.get("SNAKEMAKE_PROFILE")
            or Path("profiles/default").exists()
            or Path("default").is_dir()
        )
        if not self.plain:
            parsed = self._parsed[1]
            given, cluster = self._config(), submits(parsed.executor)
            shared = {usage.item_to_choice() for usage in parsed.shared_fs_usage}
            check_storage(parsed.default_storage_provider, shared, cluster)
        if given.keys() & {"sweep", "studies"}:
            raise InputError(
                f"the studies are those of {configs[0]}, so Snakemake cannot name others"
            )
        self.plan = Sweep(
            configs, self.folder / "results", cluster=cluster, **settings.options(given | self.own)
        )
        self.plan.pool.cores = self._cores()
        self.own["sweep"] = [str(config.absolute()) for config in configs]

    def __enter__(self) -> Launch:
        """Check all the input, and write nothing."""
        self.plan.session.interrupted.clear()
        try:
            for name in self.plan.studies:
                self.plan.check(name)
            check_folder(self.arguments.directory / "results")
        except BaseException:
            self.plan.session.end()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.plan.session.end()

    def _cores(self) -> int:
        cores = self.arguments.cores or allocated_cores()
        if self.plain or submits(self._parsed[1].executor):
            return int(cores)
        parsed = self._parsed[1]
        return int(parsed.cores or self.arguments.cores or min(parsed.jobs or cores, cores))

    @cached_property
    def _parsed(self) -> tuple[Any, Namespace]:
        """Each of our options takes one value, so none can swallow a target that follows it."""
        from snakemake.cli import parse_args

        workflow = shipped("workflow")
        words = ["--profile", str(workflow / "profiles" / "slurm")] if self.slurm else []
        words += ["--local-cores", str(self.arguments.cores or allocated_cores())]
        words += ["--directory", str(self.folder), "--snakefile", str(workflow / "Snakefile")]
        with (
            redirect_stderr(io.StringIO()) if self.plain else nullcontext()
        ):  # it names our profile
            parser, parsed = parse_args(words + self.arguments.snakemake)
        # A profile of the user's takes the place of ours, so ours is applied here.
        for key, value in read_yaml(workflow / "profiles" / "default" / "config.yaml").items():
            if getattr(parsed, name := key.replace("-", "_")) == parser.get_default(
                name
            ) and not any(word.split("=")[0] == f"--{key}" for word in self.arguments.snakemake):
                setattr(parsed, name, {"true": True}.get(str(value).lower(), value))
        parsed.config = [
            entry if re.match(r"[a-zA-Z_][\w-]*\w\s*=|[^=]*$", entry) else settings.ESCAPE + entry
            for entry in parsed.config or ()
        ]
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

    def execute(self, targets: list[str], recipes: list[Recipe]) -> bool:
        """Run Snakemake in this process: the plan is not made twice, and one kill stops all.

        `targets`, which stand for the `recipes`, are made unless the user has named some.
        """
        plan = self.plan
        if self.plain and plan.is_finished(recipes):
            for name in plan.studies:
                plan.begin(name)
                plan.tabulated.add(name)
            return True
        if not self.arguments.snakemake:
            plan.warm_up(draws=bool(recipes))
        from snakemake.cli import args_to_api, parse_quietness

        from imexcore.pipeline import snakefile

        parser, parsed = self._parsed
        cluster = submits(parsed.executor)
        parsed.targets = self._inside(parsed.targets or targets)
        parsed.forcerun = self._inside(parsed.forcerun or ())
        own = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in self.own.items()]
        parsed.config = [*(parsed.config or ()), *own]
        if not cluster:
            parsed.cores = self._cores()
        if parsed.quiet is None and not parsed.dryrun and not parsed.delete_all_output:
            parsed.quiet = parse_quietness(["rules", "host", *([] if cluster else ["progress"])])
        snakefile.planned.append(self.plan)
        try:
            return bool(args_to_api(parsed, parser)) and not self.plan.session.interrupted.is_set()
        finally:
            snakefile.planned.pop()

    def _inside(self, targets: Any) -> set[str]:
        """Snakemake names files from the sweep's folder, and a user from where they stand."""
        paths = {str(target): Path(os.path.abspath(target)) for target in targets}
        folder = Path(os.path.abspath(self.folder))
        return {
            str(path.relative_to(folder)) if path.is_relative_to(folder / "results") else target
            for target, path in paths.items()
        }
