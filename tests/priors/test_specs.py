"""The parser of model specs, and the errors that point at a mistake."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esp_cli
from esp_cli.priors.spec import MAX_DEPTH, parse

LOG = pd.DataFrame({"alice": [0.5, 0.2], "bob": [0.4, 0.3]})


@pytest.mark.parametrize(
    ("spec", "message", "at"),
    [
        ("swich", "Did you mean 'switch'", 0),
        ("alice", "no model 'alice'", 0),
        ("bayes(switch,alise)", "Did you mean 'alice'", 13),
        ('bayes("switch")', "no expert or model", 6),
        ("fixed-share:alfa=0.1", "Did you mean 'alpha'", 12),
        ("fixed-share:alpha=2", "from 0 to 1", 18),
        ("fixed-share:alpha=nan", "from 0 to 1", 18),
        ("fixed-share:alpha=0.1:alpha=0.2", "twice", 22),
        ("fixed-share:alpha", "expected '='", 17),
        ("bayes(alice,bob", "expected ',' or ')'", 15),
        ("bayes(alice,)", "expected a name", 12),
        ("bayes(alice,alice)", "twice", 12),
        ('bayes("alice)', "never closed", 6),
        ("bayes,switch", "expected the end", 5),
        ("", "expected a name", 0),
        ("expert", "exactly one name", 0),
        ("switch:times=geometric", "takes a rate", 0),
        ("switch:times=@nowhere.txt", "No such file", 13),
        ("switch:method=grid", "one of exact, trim, ml", 14),
        ("switch:keep=0.9", "goes with method=trim", 0),
        ("run-length:max=3:method=grid", "have a grid", 0),
        ("run-length:max=2.5", "whole number", 15),
    ],
)
def test_an_error_points_at_the_mistake(spec, message, at):
    with pytest.raises(esp_cli.UsageError, match=re.escape(message)) as caught:
        esp_cli.mix(LOG, spec)
    assert str(caught.value).splitlines()[-1] == " " * (2 + at) + "^"


@pytest.mark.parametrize(
    ("law", "message"), [("0.5 0.4", "sum to 0.9"), ("1.5 -0.5", "from 0 to 1"), ("a", "'a'"), ("", "sum to 0")]
)
def test_a_bad_law_file(law, message, write):
    with pytest.raises(esp_cli.UsageError, match=message):
        esp_cli.mix(LOG, f"run-length:lengths=@{write(law, 'law.txt')}")


def test_depth_is_limited():
    assert esp_cli.mix(LOG, "bayes(" * MAX_DEPTH + "bob" + ")" * MAX_DEPTH).loss[0] == pytest.approx(
        -np.log(0.4), rel=1e-14
    )
    for depth in (MAX_DEPTH + 1, 100_000):
        with pytest.raises(esp_cli.UsageError, match=f"at most {MAX_DEPTH} deep"):
            esp_cli.mix(LOG, "bayes(" * depth + "bob" + ")" * depth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_weights": "alise=2"}, "Did you mean 'alice'"),
        ({"prior_weights": "alice=-1"}, "at least 0"),
        ({"prior_weights": "alice"}, "written A=5,B=3"),
        ({"prior_weights": "alice=0,bob=0"}, "weight 0"),
        ({"model": "overconfident"}, "needs a safe expert"),
        ({"guard": "fixed-mix"}, "needs a safe expert"),
        ({"guard": "fixed-mix(alice)", "safe": 0.5}, "names no experts"),
        ({"model": "overconfident", "safe": "carol"}, "no expert 'carol'"),
        ({"model": "overconfident", "safe": 2}, "no probability"),
        ({"modle": "bayes"}, "no option 'modle'"),
    ],
)
def test_bad_model_options(options, message):
    with pytest.raises(esp_cli.UsageError, match=message):
        esp_cli.mix(LOG, **options)


words = st.text(min_size=1, max_size=6)
trees = st.recursive(
    st.tuples(words, st.just([]), st.none()),
    lambda inner: st.tuples(words, st.lists(st.tuples(words, words), max_size=2), st.lists(inner, max_size=3)),
    max_leaves=8,
)


def written(tree, space):
    def word(text):
        return space + (text if text.isalnum() else '"' + text.replace('"', '""') + '"') + space

    name, settings, children = tree
    listed = "" if children is None else "(" + ",".join(written(child, space) for child in children) + ")" + space
    return word(name) + "".join(f":{word(key)}={word(value)}" for key, value in settings) + listed


def as_tree(spec):
    children = None if spec.children is None else [as_tree(child) for child in spec.children]
    return spec.name.text, [(key.text, value.text) for key, value in spec.settings], children


@given(trees, st.sampled_from(["", " "]))
def test_any_tree_reads_back(tree, space):
    assert as_tree(parse(written(tree, space))) == tree


pieces = [
    "bayes",
    "switch",
    "run-length",
    "expert",
    "alice",
    "(",
    ")",
    ",",
    ":",
    "=",
    '"',
    "@",
    "max",
    "theta",
    "1",
    " ",
    "\0",
]


@given(st.lists(st.sampled_from(pieces), max_size=9).map("".join))
def test_any_text_runs_or_is_a_usage_error(spec):
    try:
        rows = esp_cli.mix(LOG, spec)
    except esp_cli.UsageError:
        return
    assert np.isfinite(rows.loss).all()
