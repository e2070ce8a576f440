"""The Python functions' keywords, the wording of their messages, and align=True."""

import inspect
import pydoc
import re
import subprocess
import sys
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import esp_cli
from esp_cli import keywords, options
from esp_cli.errors import collected_warnings, warn
from esp_cli.keywords import in_python_terms, reworded

FUNCTIONS = ["mix", "posterior", "map", "bound", "compare"]
READING = {"outcome": "y", "by": "site", "time": "t", "keep": "id"}


@pytest.fixture
def log():
    """Three series, shuffled. The column id tells which row a result came from."""
    draw = np.random.default_rng(1)
    columns = {"site": np.repeat(["x", "y", "z"], 20), "t": np.tile(np.arange(20), 3), "id": np.arange(60) + 2**60}
    columns |= {"A": draw.uniform(0.1, 0.9, 60), "B": draw.uniform(0.1, 0.9, 60), "y": draw.integers(0, 2, 60) * 1.0}
    return pd.DataFrame(columns).sample(frac=1, random_state=1).reset_index(drop=True)


def test_every_option_is_a_keyword():
    fields = {*options.Reading._fields, *options.Modelling._fields, *options.Resuming._fields, *options.Options._fields}
    others = {"reading", "modelling", "resuming", "append", "rotate", "align", "has_delay", "plot_buffer_cells"}
    others |= {"reference", "ranked_per", "has_all_scores", "holds_table"}
    assert set(keywords.StateKeywords.__annotations__) == fields - others
    assert set(options.Modelling._fields) < set(keywords.CombinerKeywords.__annotations__)


@pytest.mark.parametrize(
    ("name", "choices"),
    [("as_", options.SCALES), ("missing", options.MISSING_POLICIES), ("units", options.UNITS), ("kind", options.KINDS)],
)
def test_an_editor_offers_every_choice(name, choices):
    optional, text = get_args((keywords.StateKeywords.__annotations__ | keywords.CommandKeywords.__annotations__)[name])
    assert get_args(get_args(optional)[0]) == choices
    assert all(f'"{choice}"' in text for choice in choices)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_describes_every_keyword(name):
    function = getattr(esp_cli, name)
    _, *names = inspect.signature(function).parameters
    assert re.findall(r"(?m)^ +(\w+): \S", pydoc.getdoc(function)) == names
    assert {"as_", "by", "jobs"} < set(names)
    assert ("state" in names) == (name in ("mix", "posterior"))


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("use --as loss --eta RATE, or --as prob.", 'use as_="loss", eta=RATE, or as_="prob".'),
        ("Raise it with --floor 1e-6.", "Raise it with floor=1e-6."),
        ("Say --header or --no-header.", "Say header=True or header=False."),
        (
            "--summary has no rows. Try: esp posterior --next",
            "summary=True has no rows. Try: posterior(..., next=True)",
        ),
        ("use --kind filtered or predictive.", 'use kind="filtered" or kind="predictive".'),
        ("give --na='a' --na=\"it's\".", "give na=['a', \"it's\"]."),
        ("add --na=-999. Or --na=-inf.", 'add na=-999. Or na="-inf".'),
        ("with --decimal . or --decimal ,", 'with decimal="." or decimal=","'),
        ("--time needs --where COL!=VALUE", 'time= needs where="COL!=VALUE"'),
        ("the cells' '--by x' isn't in --by, or 'y'", "the cells' '--by x' isn't in by=, or 'y'"),
        ("add --where 'a!=--time'.", "add where='a!=--time'."),
        ("a--by.csv, --by.csv, x/--time: zstd --long", "a--by.csv, --by.csv, x/--time: zstd --long"),
        ("see --guard.\n  bayes(--by)\n        ^", "see guard=.\n  bayes(--by)\n        ^"),
    ],
)
def test_flags_become_keywords_and_the_users_text_stays(message, expected):
    assert reworded(message) == expected
    assert reworded(expected) == expected


def test_only_what_arises_inside_is_reworded():
    with collected_warnings() as said:
        with in_python_terms():
            warn("add --summary.")
        with pytest.raises(esp_cli.UsageError, match=r"^add by=\.$"), in_python_terms():
            raise esp_cli.UsageError("add --by.")
        warn("add --summary.")
    assert said == ["add summary=True.", "add --summary."]


def test_a_flag_that_python_lacks_is_not_offered():
    with pytest.raises(esp_cli.UsageError, match=r'^new_rows=True and rebuild=True need state="FILE"\.$'):
        esp_cli.mix([[0.5, 0.4]], rebuild=True)


def test_advice_can_be_pasted_into_the_call():
    lines = pd.DataFrame({"date": np.repeat(pd.date_range("2024", periods=6), 2), "model": ["A", "B"] * 6, "p": 0.5})
    with collected_warnings() as said:
        esp_cli.mix(lines, jobs=2)
    advice = re.search(r"add (names_from=.*?)\. ", " ".join(said))[1]
    assert_allclose(esp_cli.mix(lines, **eval(f"dict({advice})")).loss, [np.log(2)] * 6)


INDEXES = {
    "range": pd.RangeIndex(60),
    "backwards": pd.RangeIndex(120, 0, -2),
    "duplicates": pd.Index(["a", "b", "c"] * 20),
    "named": pd.date_range("2024", periods=60, name="day"),
    "levels": pd.MultiIndex.from_product([range(30), ["a", "b"]], names=["n", None]),
}


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize(("name", "flags"), [("mix", {"weights": True}), ("posterior", {}), ("map", {"per_row": True})])
def test_aligned_results_lie_beside_their_rows(log, index, name, flags):
    function = getattr(esp_cli, name)
    expected = function(log, **READING, **flags).set_index("id", drop=False).loc[log.id].set_axis(INDEXES[index])
    assert_frame_equal(
        function(log.set_axis(INDEXES[index]), align=True, **READING, **flags), expected, check_exact=True
    )


def test_an_index_may_hold_the_keys_or_share_a_results_name(log):
    expected = esp_cli.mix(log, align=True, **READING)
    keyed = esp_cli.mix(log.set_index(["site", "t"]), align=True, **READING)
    assert_frame_equal(keyed.reset_index()[expected.columns], expected, check_exact=True)
    assert_allclose(esp_cli.mix(log.rename_axis("loss"), align=True, **READING).loss, expected.loss)


@pytest.mark.parametrize("form", ["frame", "dict", "arrow", "csv", "jsonl", "parquet", "xlsx", "files"])
@pytest.mark.parametrize("time", ["t", None])
def test_dropped_rows_come_back_empty(log, form, time, write, block_size):
    block_size(7)
    log["id"] = log.id.map("n{}".format)

    def saved(save, name, **how):
        save(name, index=False, **how)
        return name

    data = {
        "frame": lambda: log,
        "dict": lambda: log.to_dict("list"),
        "arrow": lambda: pa.table(log),
        "csv": lambda: write(log.to_csv(index=False)),
        "jsonl": lambda: write(log.to_json(orient="records", lines=True), "log.jsonl"),
        "parquet": lambda: saved(log.to_parquet, "log.parquet"),
        "xlsx": lambda: saved(log.to_excel, "log.xlsx"),
        "files": lambda: [saved(log[:25].to_csv, "b.csv"), saved(log[25:].to_csv, "a.csv")],
    }[form]()
    reading = READING | {"time": time, "experts": "A,B"}
    kept = log.site != "y"
    out = esp_cli.mix(data, where="site!=y", align=True, jobs=2, **reading)
    assert out.index.equals(log.index)
    assert out[~kept].isna().all(axis=None)
    assert_allclose(out.forecast[kept], esp_cli.mix(log, **reading).set_index("id").forecast[log.id[kept]])


@pytest.mark.parametrize(("text", "line"), [("A,B\n.1,.2\n,\n.3,.4\n", 3), ("A,B\n,\n.1,.2\n.3,.4\n", 2)])
def test_a_skipped_line_that_pandas_would_keep_is_named(write, text, line):
    with pytest.warns(esp_cli.EspWarning, match=f"line {line} begins no row"):
        assert len(esp_cli.mix(write(text), align=True)) == 2
    assert len(esp_cli.mix(pd.read_csv("log.csv"), align=True)) == 3


def test_an_array_and_a_dict_of_series_align():
    cells = np.array([[2, 0.5, 0.4], [1, 0.3, 0.9]])
    assert esp_cli.mix(cells, time="1", align=True).row.tolist() == [2, 1]
    frame = pd.DataFrame(cells, index=[7, 3], columns=["t", "A", "B"])
    assert esp_cli.mix(dict(frame.items()), time="t", align=True).row.to_dict() == {7: 2, 3: 1}


def test_pending_rows_align(log):
    log.loc[log.t == 19, "y"] = np.nan
    out = esp_cli.mix(log, pending=True, align=True, **READING)
    assert_allclose(out.forecast, esp_cli.mix(log, align=True, **READING).forecast.where(log.t == 19))
    assert out.id.dropna().tolist() == log.id[log.t == 19].tolist()


@pytest.mark.parametrize("new_rows", [False, True])
def test_rows_that_a_state_has_scored_come_back_empty(log, tmp_path, new_rows):
    reading = READING | {"state": tmp_path / "state", "new_rows": new_rows, "align": True}
    esp_cli.mix(log[log.t < 12], **reading)
    with collected_warnings():
        out, again, none = (esp_cli.mix(data, **reading) for data in (log, log, log[: 0 if new_rows else None]))
    assert_allclose(out.forecast, esp_cli.mix(log, align=True, **READING).forecast.where(log.t >= 12))
    assert (len(again), again.forecast.count(), len(none)) == (60, 0, 0 if new_rows else 60)


def test_each_line_of_a_long_table_gets_its_rows_results(log):
    lines = log.assign(C=0.5).melt(["site", "t", "id", "y"]).sample(frac=1, random_state=2)
    lines.loc[lines.variable == "A", "y"] = np.nan
    long = {"names_from": "variable", "values_from": "value", "exclude": "C", "where": "site!=z"}
    out = esp_cli.mix(lines, align=True, **long, **READING)
    expected = lines.id.map(esp_cli.mix(log, **READING).set_index("id").forecast)
    assert out.index.equals(lines.index)
    assert_allclose(out.forecast, expected.where((lines.variable != "C") & (lines.site != "z")))


@pytest.mark.parametrize(
    ("name", "flags", "reason"),
    [
        ("mix", {"summary": True}, "gives totals"),
        ("posterior", {"next": True}, "the row after"),
        ("map", {}, "Add per_row=True"),
        ("map", {"summary": True}, "in place of summary=True"),
        ("bound", {}, "no results per row"),
        ("compare", {}, "no results per row"),
        ("mix", {"scheduler": "unused"}, "Use jobs="),
    ],
)
def test_align_is_refused_where_it_has_no_meaning(log, name, flags, reason):
    with pytest.raises(esp_cli.UsageError, match=reason):
        getattr(esp_cli, name)(log, align=True, **READING, **flags)


def test_a_polars_frame_gives_what_a_pandas_one_does(log):
    polars = pytest.importorskip("polars")
    assert_frame_equal(*(esp_cli.mix(data, align=True, **READING) for data in (polars.from_pandas(log), log)))


def test_models_and_the_version_are_the_programs(esp):
    assert_frame_equal(esp_cli.models().fillna(""), esp.table("models").fillna(""))
    assert esp.text("--version").split()[-1] == esp_cli.__version__


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, esp_cli; print({'numpy', 'importlib.metadata', 'esp_cli.keywords'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
