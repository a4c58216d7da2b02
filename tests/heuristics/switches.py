"""The solver's heuristics, by names such as `WATCH.sawtooth`, and the test that needs each."""

from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import yaml

MODULES = ["solver.core.settings", "solver.planning.cost", "case.stiffness"]
HEURISTICS = {
    f"{name}.{field.name}": (settings, field)
    for module in MODULES
    for name, settings in vars(import_module(f"imexcore.{module}")).items()
    if name.isupper() and is_dataclass(settings) and type(settings).__module__.endswith(module)
    for field in fields(settings)
}
NEEDED_BY = yaml.safe_load(Path(__file__).with_name("needed.yaml").read_text())


def switch_off(name):
    """Before anything is compiled or remembered."""
    settings, field = HEURISTICS[name]
    setattr(settings, field.name, field.metadata["off"])
