"""Brings the arrays that release 0.1.0 saved, in store format 1, up to format 2."""

import numpy as np

from monitor.engine.forecast.guesses import BANDS, ROWS
from monitor.engine.format_2 import FIRST_CONDITION_SLOT
from monitor.engine.memory import Saved
from monitor.engine.warnings import KINDS
from rules.times import NEVER

_RENAMED = {
    ".settled": ".watermark",
    ".latches.": ".debouncers.",
    "unsettled.": "waiting.",
    ".forewarning.": ".warnings.",
}
_UNUSED_SLOT = {"on": False, "signal": 0, "due": NEVER, "value": np.nan}


def is_format_1(saved: Saved) -> bool:
    return "admission.settled" in saved


def upgrade(saved: Saved, blank: Saved) -> Saved:
    """`blank` is what a new engine for the same site saves. It gives all that format 1 did not keep."""
    arrays = blank | {_renamed(key): array for key, array in saved.items()}
    for name, unused in _UNUSED_SLOT.items():  # format 1 had one slot before a sensor's conditions
        key = f"sensors.debouncers.{name}"
        arrays[key] = np.insert(arrays[key], [1] * (FIRST_CONDITION_SLOT - 1), unused, axis=1)
    for part in ("sensors", "alarms"):
        arrays[f"{part}.debouncers.deadline"] = arrays[f"{part}.debouncers.due"]
    arrays["admission.own_time"] = saved["admission.applied"]
    arrays["admission.is_unheard"] = saved["admission.applied"] < 0
    arrays["alarms.warnings.stands"] = saved["alarms.latches.on"][:, KINDS]
    _upgrade_steps(arrays)
    for key in saved:
        if key.endswith(".record.expected"):
            _upgrade_record(arrays, key.removesuffix(".record.expected"))
    return arrays


def _upgrade_steps(arrays: Saved) -> None:
    """Format 1 kept only the last reading of a step, and not when a delayed fault is due."""
    stepper = "learning.stepper"
    for extreme in ("high", "low"):
        arrays[f"{stepper}.samples.{extreme}"] = arrays[f"{stepper}.samples.value"]
        arrays[f"{stepper}.held_{extreme}"] = arrays[f"{stepper}.held"]
    arrays[f"{stepper}.samples.due"] = np.full(len(arrays[f"{stepper}.samples.value"]), NEVER)


def _upgrade_record(arrays: Saved, horizon: str) -> None:
    """How often a fault followed each cell is kept. The correction of a meter's old first guess is not."""
    meters = arrays["meters.asset"]
    expected = arrays[f"{horizon}.record.expected"].copy()
    odds = arrays[f"{horizon}.experts.odds"].copy()
    expected[meters] = arrays[f"{horizon}.record.faults"].reshape(-1, ROWS, BANDS).sum(axis=1)[meters]
    odds[meters] = 1
    arrays[f"{horizon}.record.expected"] = expected
    arrays[f"{horizon}.experts.odds"] = odds


def _renamed(key: str) -> str:
    for old, new in _RENAMED.items():
        key = key.replace(old, new)
    return key
