"""Where the median, calibration or intervals have no meaning they are refused, and the remedy works."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import esp_cli

LOG = pd.DataFrame({"a": [0.2, 0.5, 0.9], "b": [0.4, 0.1, 0.6], "c": [0.9, 0.3, 0.5], "y": [1, 0, 1]})
POINTS = {"as_": "point", "outcome": "y"}
MEDIAN = POINTS | {"model": "median"}
CELLS = {"experts": "a,b,c"}
HINDSIGHT = ("posterior", "map", "bound")

# A command, its options, part of its message, and the change that the message asks for.
REFUSALS = [
    ("mix", MEDIAN | {"weights": True}, "no weights. Leave weights=True out", {"weights": False}),
    ("mix", MEDIAN | {"eta": 2}, "no learning rate. Leave eta= out", {"eta": None}),
    ("mix", MEDIAN | {"guard": "bayes"}, "leave guard= out", {"guard": None}),
    ("mix", POINTS | {"model": "median(a,b)"}, "pick its experts=", {"model": "median", "experts": "a,b"}),
    ("mix", POINTS | {"model": "bayes(median,a)"}, "cannot be nested. Use it alone", {"model": "median"}),
    ("mix", POINTS | {"model": "bayes(median(),a)"}, "cannot be nested. Use it alone", {"model": "median"}),
    ("mix", {"outcome": "y", "model": "median"}, "use the model fixed-mix", {"model": "fixed-mix"}),
    (
        "compare",
        CELLS | {"as_": "loss", "eta": 1, "model": "median"},
        "use the model fixed-mix",
        {"model": "fixed-mix"},
    ),
    *((command, MEDIAN, "the median has no .* such as auto", {"model": "bayes"}) for command in HINDSIGHT),
    ("mix", CELLS | {"calibrate": True}, 'calibrate=True .* needs outcome="COL"', {"outcome": "y"}),
    ("mix", CELLS | {"calibrate": True, "as_": "density"}, "Leave calibrate=True out", {"calibrate": False}),
    *(
        (command, POINTS | {"model": "bayes", "calibrate": True}, f"{command} has no use for it", {"calibrate": False})
        for command in HINDSIGHT
    ),
    *(
        (command, POINTS | {"model": "bayes", "levels": [0.1, 0.9]}, "gives none. Leave levels= out", {"levels": None})
        for command in (*HINDSIGHT, "compare")
    ),
    ("mix", {"outcome": "y", "levels": [0.1, 0.9]}, 'as_="point"', {"as_": "point"}),
]


@pytest.mark.parametrize(("command", "options", "words", "remedy"), REFUSALS)
def test_a_refusal_has_a_remedy_that_works(command, options, words, remedy):
    function = getattr(esp_cli, command)
    with pytest.raises(esp_cli.UsageError, match=words) as refusal:
        function(LOG, **options)
    assert "--" not in str(refusal.value)
    assert len(function(LOG, **options | remedy))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("mix -m median --weights", "Leave --weights out"),
        ("posterior --calibrate", "--calibrate corrects"),
        ("compare --levels 0.1,0.9", "Leave --levels out"),
    ],
)
def test_the_program_refuses_in_its_own_words(esp, arguments, words):
    assert words in esp.fails(2, *arguments.split(), "--as", "point", "--outcome", "y", stdin=LOG.to_csv(index=False))


def test_the_median_may_be_compared_with_a_model_that_has_a_learning_rate():
    losses = esp_cli.compare(LOG, ["median", "bayes"], eta=2, **POINTS).set_index("name").loss
    assert losses["median"] == pytest.approx(0.6**2 + 0.3**2 + 0.4**2, rel=1e-12)


def test_at_most_100_classes_are_calibrated():
    def log_of(count):
        classes = [f"k{number}" for number in range(count)]
        chances = {f"{expert}_{name}": [1 / count] * 2 for expert in "ab" for name in classes}
        return pd.DataFrame(chances | {"y": classes[:2]}), {"outcome": "y", "classes": classes, "calibrate": True}

    log, options = log_of(100)
    assert esp_cli.mix(log, **options).loss[0] == pytest.approx(np.log(100), rel=1e-12)
    log, options = log_of(101)
    with pytest.raises(esp_cli.UsageError, match=r"at most 100 classes.* in event=.* with experts="):
        esp_cli.mix(log, **options)
    assert esp_cli.mix(log, event="k0", experts="a_k0,b_k0", **options).forecast[0] == pytest.approx(1 / 101, rel=1e-12)


def test_a_combiner_refuses_what_it_cannot_give():
    median = esp_cli.Combiner(["a", "b"], "median", as_="point")
    with pytest.raises(esp_cli.UsageError, match="no weights"):
        _ = median.weights
    with pytest.raises(esp_cli.UsageError, match=r"intervals need .* levels="):
        median.interval([1, 2])
    with pytest.raises(esp_cli.UsageError, match="no learning rate"):
        esp_cli.Combiner(["a", "b"], "median", as_="point", eta=1)
    with pytest.raises(esp_cli.UsageError, match="need their outcome"):
        esp_cli.Combiner(["a", "b"], calibrate=True).update([0.1, 0.2])


@pytest.mark.parametrize("options", [POINTS, {"outcome": "y"}])
def test_an_expert_called_median_may_be_a_child(tmp_path, options):
    expected = esp_cli.mix(LOG, "bayes(switch(a,b),c)", **options)
    renamed = LOG.rename(columns={"a": "median"})
    options = options | {"model": "bayes(switch(median,b),c)"}
    assert_frame_equal(esp_cli.mix(renamed, **options), expected, check_exact=True)
    esp_cli.mix(renamed[:2], state=tmp_path / "state", **options)
    assert_allclose(esp_cli.mix(renamed, state=tmp_path / "state", **options).loss, expected.loss[2:], rtol=1e-14)


def test_the_median_has_no_graph(esp):
    assert "no HMM to draw" in esp.fails(2, "models", "--dot", "median")
