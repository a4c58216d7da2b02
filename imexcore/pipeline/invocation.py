"""What Snakemake has been asked to do. All that reaches into its internals is in this file."""

from __future__ import annotations

import inspect
from argparse import Namespace
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from imexcore.exceptions import InputError

SOLVER_RULES = ("solve", "solve_batch")


def submits(executor: str | None) -> bool:
    """Whether the executor of this name sends jobs to other machines."""
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    plugin = ExecutorPluginRegistry().get_plugin(executor or "local")
    return bool(plugin.common_settings.non_local_exec)


def check_storage(provider: str | None, shared: Collection[str], cluster: bool) -> None:
    """Run files are not declared outputs, so no storage plugin would move them."""
    if provider or (cluster and "input-output" not in shared):
        option = "--default-storage-provider" if provider else "--shared-fs-usage"
        raise InputError(
            f"{option}: jobs write their runs straight into results/, so that folder must lie on a "
            "file system that all of them share; leave this option out, and copy "
            "results/ afterwards"
        )


class Invocation:
    """Make it while the Snakefile is being read, since only then is its module's prefix known."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._arguments = _command_line()
        self._paths = workflow.modifier.path_modifier
        self._solvers = {workflow.modifier.modify_rulename(name) for name in SOLVER_RULES}
        self.folder = Path(str(workflow.current_basedir))
        self.configfiles = list(workflow.configfiles)
        self.latency = float(getattr(self._arguments, "latency_wait", None) or 0)
        self.quiet = bool(workflow.output_settings.quiet)

    def path(self, name: str) -> str:
        """Where a file that the rules name really lies."""
        return str(self._paths.modify(name))

    def foreign_keys(self) -> Collection[str]:
        """The config keys of a workflow that includes this one, or uses it as a module."""
        workflow = self._workflow
        top = Path(str(workflow.main_snakefile)).resolve()
        ours = top.parent in (self.folder.resolve(), self.folder.resolve().parent)
        alone = ours and len(workflow.modifier_stack) == 1
        if alone and len(self.configfiles) == len(workflow.overwrite_configfiles or ()):
            return ()
        return list(workflow.modifier_stack[0].globals["config"])

    # The rest is known only once Snakemake builds its graph of jobs.

    @property
    def plans(self) -> bool:
        """False in a process that was started to run one job."""
        return bool(self._workflow.is_main_process)

    @property
    def executes(self) -> bool:
        """False in a dry run, and for --dag, --summary and the like."""
        workflow = self._workflow
        return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)

    @property
    def cluster(self) -> bool:
        """A dry run hides the executor from the workflow, but not from the command line."""
        executor = getattr(self._arguments, "executor", None)
        return bool(self._workflow.non_local_exec) or submits(executor)

    def asks(self, *options: str) -> bool:
        return any(getattr(self._arguments, option, False) for option in options)

    @property
    def forces_solver(self) -> bool:
        forced = {rule.name for rule in self._workflow.dag.forcerules}
        return bool(self._workflow.dag_settings.forceall or forced & self._solvers)

    def forced_under(self, folder: str) -> set[str]:
        """The files of a folder that the user has forced, by their paths in it."""
        head, files = f"{self.path(folder)}/", map(str, self._workflow.dag.forcefiles)
        return {file.removeprefix(head) for file in files if file.startswith(head)}

    @property
    def local_cores(self) -> int:
        """How many jobs this process may run at a time."""
        workflow = self._workflow
        if not self.executes:
            return 1
        cores = (
            workflow.resource_settings.local_cores if workflow.non_local_exec else workflow.cores
        )
        return int(cores or 1)

    def refuse_remote_storage(self) -> None:
        storage = self._workflow.storage_settings
        shared = {usage.item_to_choice() for usage in storage.shared_fs_usage}
        check_storage(storage.default_storage_provider, shared, self.cluster)

    def force(self, names: Iterable[str]) -> None:
        """Have the jobs that make these files run, as `--forcerun` would."""
        self._workflow.dag.forcefiles.update(map(self.path, names))


def _command_line() -> Namespace | None:
    """Snakemake's parsed arguments, with its profiles applied. Its Python API has none."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "args_to_api":
        frame = frame.f_back
    return frame.f_locals.get("args") if frame else None
