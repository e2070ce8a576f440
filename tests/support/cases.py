"""Every registered model with its definition. One that is not listed is checked against its own graph."""

from functools import partial
from typing import Any, NamedTuple

from esp_cli.priors.registry import model_class, model_names

from . import oracle
from .paths import DATA
from .random_logs import random_log, random_weights


class Case(NamedTuple):
    """A model's spec, and the definition that it is held to."""

    spec: str
    solve: Any  # From likelihoods and prior weights to an oracle.Solution.
    prior: Any = None  # The prior on sequences. A rule has none.
    safe: bool = False  # The model needs a safe expert.
    tolerance: float = 1e-11
    is_listed: bool = True  # A model that is not listed here has only its own graph for a definition.

    @property
    def options(self):
        """The options that run the model on a random_log."""
        options = {"model": self.spec, "as_": "logprob"}
        if self.safe:
            options["safe"] = "S"
        return options


def chain(spec, prior, **fields):
    """The Case of a model that is a prior on sequences of experts."""
    return Case(spec, partial(oracle.enumerated, prior), prior, **fields)


CASES = [
    chain("bayes", oracle.fixed_share(0)),
    chain("fixed-mix", oracle.fixed_share(1)),
    *(chain(f"fixed-share:alpha={alpha}", oracle.fixed_share(alpha)) for alpha in (0.2, 0, 1, 1e-200)),
    chain("decreasing-share", oracle.share(lambda t: 1 / (t + 1))),
    chain("switch", oracle.switch()),
    *(chain(f"switch:theta={theta}", oracle.switch(theta)) for theta in (0.8, 0, 1)),
    chain("switch:times=elias", oracle.switch(0.5, oracle.elias)),
    chain("switch:times=geometric:rate=0.4", oracle.switch(0.5, oracle.geometric(0.4))),
    chain("universal-share:method=grid", oracle.universal_share()),
    chain("universal-share:method=exact", oracle.universal_share()),
    chain("run-length", oracle.run_length(oracle.elias), tolerance=1e-8),
    chain("run-length:lengths=power", oracle.run_length(oracle.power), tolerance=1e-8),
    chain("run-length:method=exact", oracle.run_length(oracle.elias)),
    chain("run-length:lengths=power:method=exact", oracle.run_length(oracle.power)),
    chain("run-length:max=3", oracle.run_length(oracle.capped(oracle.elias, 3))),
    chain("run-length:lengths=geometric:rate=0.3", oracle.run_length(oracle.geometric(0.3))),
    chain("run-length:lengths=geometric:rate=0.3:max=2", oracle.run_length(oracle.capped(oracle.geometric(0.3), 2))),
    chain(f'run-length:lengths=@"{DATA}/law.txt"', oracle.run_length(oracle.listed(0.125, 0, 0.625, 0.25))),
    chain("universal-mix", oracle.dirichlet(0.5)),
    chain(
        "overconfident:alpha=0.3", oracle.overconfident(lambda safe, rows: 0.3**safe * 0.7 ** (rows - safe)), safe=True
    ),
    chain("universal-overconfident:method=grid", oracle.overconfident(oracle.jeffreys), safe=True),
    chain("universal-overconfident:method=exact", oracle.overconfident(oracle.jeffreys), safe=True),
    chain("variable-share:alpha=0.2", oracle.variable_share(0.2)),
    Case("soft-bayes", partial(oracle.ruled, oracle.soft_bayes)),
    *(Case(f"past-share:alpha={alpha}", partial(oracle.ruled, oracle.past_share(alpha))) for alpha in (0.1, 0, 1)),
    Case("forgetting:factor=0.8", partial(oracle.ruled, oracle.forgetting(0.8))),
]


def _unlisted_cases():
    listed = {case.spec.split(":")[0] for case in CASES}
    tested_elsewhere = {"expert", "auto", "median"}  # They need a child, are a nested spec, and have no weights.
    for name in sorted(set(model_names()) - listed - tested_elsewhere):
        model = model_class(name)
        yield chain(name, oracle.from_graph(model()), safe=model.takes_safe, tolerance=1e-8, is_listed=False)


CASES += list(_unlisted_cases())


def case_id(case):
    return case.spec.replace(str(DATA), "")


def small_problems(case, count):
    """Yields logs that are small enough to enumerate, each with its options, prior weights and oracle.Solution."""
    for seed in range(count):
        experts = (2, 3, 2, 1)[seed // 4 % 4]
        if case.safe:
            experts = 1 if seed == 5 else 2
        rows = 5 if experts + case.safe < 3 else 4
        log = random_log(seed, rows, experts, hostile=seed % 4 > 1, safe=case.safe)
        prior_weights, weights = random_weights(seed, experts)
        options = case.options | {"prior_weights": prior_weights}
        yield log, options, weights, case.solve(oracle.exact_cells(log), weights)
