"""Every registered model with its definition. One that is not listed is checked against its own graph."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import oracle as o
import pandas as pd

from esp_cli.priors.registry import model_class, model_names

DATA = Path(__file__).parent / "data"


class Case(NamedTuple):
    spec: str
    solve: Any  # from cells and prior weights to all results
    prior: Any = None
    safe: bool = False
    tolerance: float = 1e-11

    @property
    def options(self):
        return {"model": self.spec, "as_": "logprob"} | ({"safe": "S"} if self.safe else {})


def chain(spec, prior, **more):
    return Case(spec, partial(o.enumerated, prior), prior, **more)


CASES = [
    chain("bayes", o.fixed_share(0)),
    chain("fixed-mix", o.fixed_share(1)),
    *(chain(f"fixed-share:alpha={alpha}", o.fixed_share(alpha)) for alpha in (0.2, 0, 1, 1e-200)),
    chain("decreasing-share", o.share(lambda t: 1 / (t + 1))),
    chain("switch", o.switch()),
    *(chain(f"switch:theta={theta}", o.switch(theta)) for theta in (0.8, 0, 1)),
    chain("switch:times=elias", o.switch(0.5, o.elias)),
    chain("switch:times=geometric:rate=0.4", o.switch(0.5, o.geometric(0.4))),
    *(
        chain(f"universal-share:method={m}", o.by_switches(lambda times, n: o.jeffreys(len(times), n - 1)))
        for m in ("grid", "exact")
    ),
    chain("run-length", o.run_length(o.elias), tolerance=1e-8),
    chain("run-length:lengths=power", o.run_length(o.power), tolerance=1e-8),
    chain("run-length:method=exact", o.run_length(o.elias)),
    chain("run-length:lengths=power:method=exact", o.run_length(o.power)),
    chain("run-length:max=3", o.run_length(o.capped(o.elias, 3))),
    chain("run-length:lengths=geometric:rate=0.3", o.run_length(o.geometric(0.3))),
    chain("run-length:lengths=geometric:rate=0.3:max=2", o.run_length(o.capped(o.geometric(0.3), 2))),
    chain(f'run-length:lengths=@"{DATA}/law.txt"', o.run_length(o.listed(0.125, 0, 0.625, 0.25))),
    chain("universal-mix", o.dirichlet(0.5)),
    chain("overconfident:alpha=0.3", o.overconfident(lambda m, n: 0.3**m * 0.7 ** (n - m)), safe=True),
    *(chain(f"universal-overconfident:method={m}", o.overconfident(o.jeffreys), safe=True) for m in ("grid", "exact")),
    chain("variable-share:alpha=0.2", o.variable_share(0.2)),
    Case("soft-bayes", partial(o.ruled, o.soft_bayes)),
    *(Case(f"past-share:alpha={alpha}", partial(o.ruled, o.past_share(alpha))) for alpha in (0.1, 0, 1)),
    Case("forgetting:factor=0.8", partial(o.ruled, o.forgetting(0.8))),
]
# Tested elsewhere: one needs a child, and the other is a nested spec.
_COVERED = {case.spec.split(":")[0] for case in CASES} | {"expert", "auto"}
for _name in set(model_names()) - _COVERED:
    CASES.append(chain(_name, o.from_graph(model_class(_name)()), safe=model_class(_name).takes_safe, tolerance=1e-8))


def case_id(case):
    return case.spec.replace(str(DATA), "")


def random_log(seed, rows, experts, hostile=False, safe=False):
    """Log probabilities. A hostile log has gaps, zeros, and cells far below the smallest double."""
    random = np.random.default_rng(seed)
    logs = np.log(random.random((rows, experts + safe))) * random.choice([0.3, 1, 3])
    if hostile:
        kind = random.random(logs.shape)
        logs[kind < 0.15] -= 800
        logs[kind > 0.93] = -np.inf
        logs[:, :experts][(kind[:, :experts] > 0.7) & (kind[:, :experts] < 0.85)] = np.nan
        logs[np.isnan(logs[:, :experts]).all(axis=1), 0] = -1.5
        logs[~np.isfinite(logs[:, :experts]).any(axis=1), 0] = -0.5
    return pd.DataFrame(logs, columns=[*(f"e{i}" for i in range(experts)), *"S" * safe])


def random_weights(seed, experts):
    """Uniform for even seeds. Returns the option, and the weights that it means."""
    given = np.random.default_rng(seed).integers(1, 9, experts) if seed % 2 else np.ones(experts)
    return {f"e{i}": weight for i, weight in enumerate(given.tolist())}, (given / given.sum()).tolist()
