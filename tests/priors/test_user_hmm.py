"""A user's HMM, from its TOML file to its results and its drawing."""

import json
import re
import shutil
import subprocess
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import oracle
from support.paths import DATA
from support.random_logs import random_log

import esp_cli
from esp_cli.commands.models import example_components
from esp_cli.output.dot import dot
from esp_cli.priors.registry import model_names
from esp_cli.tables.formats import limits

SHARE = (DATA / "share.toml").read_text()
reusing_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def test_fixed_share_written_out_is_fixed_share(write):
    log = random_log(0, 60, 2, hostile=True)
    spec = "@" + write(SHARE, "share.toml")
    for command, options in ((esp_cli.mix, {}), (esp_cli.posterior, {}), (esp_cli.map, {"summary": True})):
        ours, theirs = (command(log, model, as_="logprob", **options) for model in (spec, "fixed-share:alpha=0.3"))
        assert_allclose(ours.select_dtypes("number"), theirs.select_dtypes("number"), rtol=1e-13, atol=1e-13)


@st.composite
def hmms(draw):
    emitting = {f"p{i}": draw(st.sampled_from(["e0", "e1"])) for i in range(draw(st.integers(1, 3)))}
    silent = [f"s{i}" for i in range(draw(st.integers(0, 3)))]

    def distribution(targets):
        counts = draw(st.dictionaries(st.sampled_from(targets), st.integers(1, 9), min_size=1))
        return {state: count / sum(counts.values()) for state, count in counts.items()}

    arcs = {state: distribution([*emitting, *silent]) for state in emitting}
    arcs |= {state: distribution([*emitting, *silent[i + 1 :]]) for i, state in enumerate(silent)}
    return (
        emitting,
        distribution([*emitting, *silent]),
        {state: arcs[state] for state in draw(st.permutations(list(arcs)))},
    )


def as_toml(emitting, start, arcs):
    def table(chances):
        return "{" + ", ".join(f"{state} = {chance!r}" for state, chance in chances.items()) + "}"

    lines = [f"start = {table(start)}"]
    for state, out in arcs.items():
        lines += [
            f"[states.{state}]",
            f"next = {table(out)}",
            f'expert = "{emitting[state]}"' if state in emitting else "",
        ]
    return "\n".join(lines)


@reusing_files
@given(hmms(), st.integers(0, 99))
def test_any_hmm_matches_enumeration(write, hmm, seed):
    emitting, start, arcs = hmm

    def prior(sequence, w, past, out=start):
        def through(state):
            if state not in emitting:
                return prior(sequence, w, past, arcs[state])
            return emitting[state] == f"e{sequence[0]}" and prior(sequence[1:], w, past, arcs[state])

        return sum(chance * through(state) for state, chance in out.items()) if sequence else 1.0

    log = random_log(seed, 3, 2)
    options = {"model": "@" + write(as_toml(*hmm), "any.toml"), "as_": "logprob"}
    expected = oracle.enumerated(prior, oracle.exact_cells(log), None)
    assert_allclose(
        esp_cli.mix(log, **options).loss, [-float(p.ln()) for p in expected.probability], rtol=0, atol=1e-13
    )
    assert_allclose(
        esp_cli.posterior(log, **options)[log.columns], np.array(expected.smoothed, float), rtol=0, atol=1e-13
    )
    try:
        actual = esp_cli.map(log, summary=True, **options).log_joint
    except esp_cli.UsageError:
        assert len(set(emitting.values())) < len(emitting), "with a state per expert, nothing is ambiguous"
    else:
        assert_allclose(actual, float(max(expected.joint.values()).ln()), rtol=0, atol=1e-13)


def losses_in_decimals(emitting, arcs, cells):
    """The forward pass from state p0. `arcs` must list the emitting states first, and then the silent ones in order."""
    mass = {"p0": Decimal(1)}
    losses = []
    for row in cells:
        likelihoods = {state: Decimal(row[int(emitting[state].removeprefix("e"))]) for state in mass}
        speakers = [state for state in mass if not likelihoods[state].is_nan()]
        joint = {state: mass[state] * likelihoods[state] for state in speakers}
        mean = sum(joint.values()) / sum(mass[state] for state in speakers)
        losses.append(-float(mean.ln()))
        filtered = mass | {state: joint[state] / mean for state in speakers}
        mass = defaultdict(Decimal)
        for state in arcs:
            leaving = filtered.get(state, 0) if state in emitting else mass.pop(state)
            for target, chance in arcs[state].items():
                mass[target] += leaving * Decimal(chance)
    return losses


@pytest.mark.parametrize("rare", [1e-3, 1e-38, 1e-69, 1e-200])
@pytest.mark.parametrize("spread", [1, 40, 69, 75])
def test_an_hmm_is_exact_on_both_sides_of_its_shortcuts_limits(rare, spread, write, monkeypatch):
    """State p3 is reached only by six rare steps, and at the end it is the only one left. Decimals give the answer."""
    random = np.random.default_rng(spread)
    emitting = {"p0": "e0", "p1": "e1", "p2": "e0", "p3": "e2", "p4": "e1"}
    common = ["p0", "p1", "p2", "p4"]
    onward = dict.fromkeys(emitting, "s0") | {f"s{i}": f"s{i + 1}" for i in range(4)} | {"s4": "p3"}
    arcs = {
        state: dict(zip(common, (random.dirichlet([1] * 4) * (1 - rare)).tolist(), strict=True)) | {to: rare}
        for state, to in onward.items()
    }
    cells = np.exp(random.uniform(-spread, spread, (300, 3)))
    cells[::2, 2] = 0
    cells[np.arange(300), random.integers(3, size=300)] *= random.choice([1, np.nan], 300)
    cells[[0, -2, -1]] = (1, 1, 1), (1, 1, 0), (0, 0, 1)

    losses = losses_in_decimals(emitting, arcs, cells)

    log = pd.DataFrame(cells, columns=["e0", "e1", "e2"])
    options = {"model": "@" + write(as_toml(emitting, {"p0": 1}, arcs), "rare.toml"), "as_": "density"}
    actual = esp_cli.mix(log, **options).loss
    assert_allclose(actual, losses, rtol=1e-14, atol=1e-13)
    monkeypatch.setattr(limits, "batch_rows", lambda columns: 7)
    assert esp_cli.mix(log, **options).loss.equals(actual)


@reusing_files
@given(
    st.integers(0, len(SHARE)),
    st.integers(0, 12),
    st.sampled_from(["", "[", "1", '"x"', "true", "{}", "-", "nan", "\n", "draw"]),
)
def test_a_damaged_file_runs_or_is_refused(write, at, removed, inserted):
    spec = "@" + write(SHARE[:at] + inserted + SHARE[at + removed :], "damaged.toml")
    try:
        weights = esp_cli.posterior(random_log(0, 3, 2), spec, as_="logprob")
    except esp_cli.UsageError:
        return
    assert_allclose(weights.e0 + weights.e1, 1, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("first = 0.7", "first = 0.6", "next of state 'first' sum to 0.9"),
        ("second = 0.5", "secnd = 0.5", "unknown state 'secnd'. Did you mean 'second'"),
        ("second = 0.5", "draw = 0.5", "'draw' -> 'draw' form a cycle"),
        ('expert = "e1"', 'expert = "e7"', "no expert 'e7'"),
        ('expert = "e1"', 'expret = "e1"', "Did you mean 'expert'"),
        ("draw = 1", "draw = -1", "probability from 0 to 1"),
        ("start = { draw = 1 }", "", "start is missing"),
        ("start =", "start", "not valid TOML"),
    ],
)
def test_mistakes_are_named(write, old, new, message):
    with pytest.raises(esp_cli.UsageError, match=re.escape(message)):
        esp_cli.mix(random_log(0, 3, 2), "@" + write(SHARE.replace(old, new), "bad.toml"), as_="logprob")


def test_a_large_sparse_hmm_is_a_small_job(write):
    """A ring of 20,000 states: its dense matrix would take 3 GB."""
    size = 20_000
    ring = as_toml(
        {f"p{i}": f"e{i % 2}" for i in range(size)},
        {"p0": 1},
        {f"p{i}": {f"p{(i + 1) % size}": 1} for i in range(size)},
    )
    log = random_log(0, 500, 2)
    actual = esp_cli.mix(log, "@" + write(ring, "ring.toml"), as_="logprob")
    assert_allclose(actual.loss, -log.to_numpy()[range(500), np.arange(500) % 2], rtol=0, atol=1e-14)


def test_a_drawing_has_the_models_arcs(write):
    drawing = dot(example_components("@" + write(SHARE, "share.toml")))
    assert sorted(re.findall(r'n0_\d -> n0_\d \[label="(.*)"', drawing)) == ["0.3", "0.3", "0.5", "0.5", "0.7", "0.7"]
    assert "t=1: 0.5, t=2: 1/3, t=3: 0.25" in dot(example_components("decreasing-share"))


@pytest.mark.parametrize(
    "model",
    [*(f'{name}("a\\"" <b>&amp;")' for name in model_names() if name != "median"), "bayes(switch(A,B),run-length,C)"],
)
def test_every_model_can_be_drawn_and_names_stay_text(model):
    drawing = dot(example_components(model))
    assert drawing.startswith("digraph")
    assert ('label="a\\\\\\" <b>&amp;amp;"' in drawing) == ("<b>" in model)
    if shutil.which("dot"):
        laid_out = subprocess.run(["dot", "-Tdot_json"], input=drawing, text=True, capture_output=True, check=True)
        assert json.loads(laid_out.stdout)["edges"]
