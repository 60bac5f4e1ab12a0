"""The metrics that a user gives a study, each under a name of its own."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.store.result_document import unique_name
from ....core.usercode.plugins import resolve
from ..own_metrics import OwnMetric, read_direction
from .fingerprint import fingerprint
from .grid import MAX_VALUES, items


def name_metrics(given: Any) -> list[OwnMetric]:
    """`given` has files, `file.py:function`, `module:function` or functions: one, or a list."""
    specs = items(given)
    if isinstance(given, dict) or len(specs) > MAX_VALUES:
        raise InputError(f"give the metrics as a list of at most {MAX_VALUES} files or functions")
    metrics: list[OwnMetric] = []
    for spec in specs:
        if isinstance(spec, str) and ".py" not in spec and ":" not in spec:
            raise InputError(f"--metric is '{spec}'; give a file such as mine.py that defines measure(run)")
        plugin = resolve(spec, {}, "metric")
        if plugin.path:
            name = Path(plugin.path).name + (f":{plugin.attribute}" if plugin.attribute else "")
            plugin = replace(plugin, name=name, attribute=plugin.attribute or "measure")
        if all(plugin != other.plugin for other in metrics):
            name = unique_name(plugin.label, (other.name for other in metrics))
            direction = read_direction(spec) if callable(spec) else False
            metrics.append(OwnMetric(name, plugin, *fingerprint(plugin, spec), direction))
    return metrics
