"""The weights of `posterior --next` as they are drawn: among the experts that spoke on the latest row."""

from typing import NamedTuple

from .recorder import History


class ActiveWeights(NamedTuple):
    """The weights of the latest row's speakers."""

    weights: dict[str, float]  # by expert, the heaviest first; they sum to 1
    remark: str  # on the experts that are left out, or empty if there are none


def active_weights(weights: dict[str, float], history: History | None) -> ActiveWeights:
    """Shares the weight out among the latest row's speakers. If they are not known, every expert counts as one."""
    spoken = weights
    if history and history.latest_speakers:
        spoken = {name: weight for name, weight in weights.items() if name in history.latest_speakers}
    total = sum(spoken.values())

    active = {}
    if total:
        heaviest_first = sorted(spoken, key=lambda name: -spoken[name])
        active = {name: spoken[name] / total for name in heaviest_first}

    remark = ""
    silent_count = len(weights) - len(spoken)
    if silent_count:
        remark = f"Of {len(weights):,} experts, {silent_count:,} did not speak on the latest row."
        if total < 0.995:  # otherwise their share would round to 0%
            remark += f" They hold {1 - total:.0%} of the table's weight, and none here."
    return ActiveWeights(active, remark)
