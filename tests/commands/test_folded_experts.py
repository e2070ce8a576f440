"""--as-expert and --predict together, and on logs that have several of an expert's cells on a line."""

import ast
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from support.program import read_csv

import esp_cli
from esp_cli import cli

DAYS = 6
# The parts are out of order, because a list has only its order to tell them apart.
PARTS = {"classes": ["fox", "cat", "dog"], "numbered": ["0", "1", "2"], "quantile": ["0.5", "0.9", "0.1"]}
SHAPES = ["wide", "long", "wide lists", "lists", "objects", "columns"]
FOLDED = SHAPES[2:]
every_format = pytest.mark.parametrize("extension", ["csv", "parquet"])


class Case:
    """A log of two sites and two experts, in one shape. A *forecast* maps (site, day) to an expert's three cells."""

    def __init__(self, run, shape, kind, extension):
        self._run = run
        self.shape = shape
        self.kind = kind
        self.extension = extension
        self.parts = PARTS[kind]
        self.forecast_names = [f"forecast_{part}" for part in self.parts]
        random = np.random.default_rng(3)
        rows = [(site, day) for site in ("06", "12") for day in range(1, DAYS + 1)]
        self.outcomes = {row: random.normal() if kind == "quantile" else self.parts[row[1] % 3] for row in rows}
        if kind == "numbered":
            self.outcomes = {row: int(outcome) for row, outcome in self.outcomes.items()}
        self.forecasts = {expert: {row: self._draw(random) for row in rows} for expert in "AB"}

    def _draw(self, random):
        if self.kind == "quantile":
            return np.sort(random.normal(size=3))[[1, 2, 0]].tolist()
        return random.dirichlet([3, 3, 3]).tolist()

    def _lines(self, row, labels):
        said = {expert: forecast[row] for expert, forecast in self.forecasts.items()}
        named = {expert: dict(zip(self.parts, cells, strict=True)) for expert, cells in said.items()}
        flat = [(expert, part, cell) for expert in named for part, cell in named[expert].items()]
        return {
            "wide": [labels | {f"{expert}_{part}": cell for expert, part, cell in flat}],
            "long": [labels | {"model": expert, "part": part, "p": cell} for expert, part, cell in flat],
            "wide lists": [labels | said],
            "lists": [{"model": expert, "p": said[expert]} | labels for expert in said],
            "objects": [{"model": expert, "p": named[expert]} | labels for expert in said],
            "columns": [{"model": expert} | named[expert] | labels for expert in said],
        }[self.shape]

    def write(self, stem, days=range(1, DAYS + 1), has_outcomes=True):
        lines = []
        for (site, day), outcome in self.outcomes.items():
            if day in days:
                labels = {"site": site, "day": day} | ({"y": outcome} if has_outcomes else {})
                lines += self._lines((site, day), labels)
        path = f"{stem}.{self.extension}"
        if self.extension == "csv":
            pd.DataFrame(lines).to_csv(path, index=False)
        else:
            pq.write_table(pa.Table.from_pylist(lines), path)
        return path

    def flags(self, experts="A,B"):
        flags = {
            "wide": "",
            "long": "--names-from model,part --values-from p",
            "wide lists": f"--experts {experts}",
            "lists": "--names-from model --values-from p",
            "objects": "--names-from model --values-from p",
            "columns": f"--names-from model --values-from {','.join(self.parts)}",
        }[self.shape]
        if self.kind == "quantile":
            flags += " --as quantile"
        if self.shape.endswith("lists") and self.kind != "numbered":
            flags += f" {'--levels' if self.kind == 'quantile' else '--classes'} {','.join(self.parts)}"
        return f"{flags} --outcome y --by site --time day".split()

    def mix(self, *arguments, experts="A,B", output="out"):
        path = f"{output}.{self.extension}"
        self._run("mix", *arguments, *self.flags(experts), "-o", path)
        return load(path)

    def expected(self):
        """The forecast and the losses of the same log, as an ordinary wide table, with none of the options on trial."""
        plain = Case(self._run, "wide", self.kind, "csv")
        table = plain.mix(plain.write("plain"), output="plain-out").set_index(["site", "day"])
        return {row: list(cells) for row, cells in table[self.forecast_names].iterrows()}, table.loss

    def forecast_in(self, table):
        """The forecast of the expert M, from a table in this shape."""
        forecast = {}
        for line in table.to_dict("records"):
            assert line.get("model", "M") == "M"
            forecast.setdefault((line["site"], line["day"]), {}).update(self._cells_in(line))
        assert len(table) == len(forecast) * (3 if self.shape == "long" else 1)
        return {row: [cells[part] for part in self.parts] for row, cells in forecast.items()}

    def _cells_in(self, line):
        if self.shape in ("wide", "columns"):
            return {part: line[f"M_{part}" if self.shape == "wide" else part] for part in self.parts}
        cell = line["M" if self.shape == "wide lists" else "p"]
        if self.shape == "long":
            return {str(line["part"]): cell}
        cells = ast.literal_eval(cell) if self.extension == "csv" else cell
        return cells if self.shape == "objects" else dict(zip(self.parts, cells, strict=True))

    def check(self, table, source, days):
        """Asserts that a result has the columns of the file `source`, and the model's forecast for these days."""
        assert list(table) == [name.replace("A", "M") for name in load(source) if not name.startswith("B")]
        expected = {row: cells for row, cells in self.expected()[0].items() if row[1] in days}
        forecast = self.forecast_in(table)
        assert sorted(forecast) == sorted(expected)
        assert_allclose([forecast[row] for row in expected], list(expected.values()), rtol=1e-12)


def load(path):
    return read_csv(path, dtype={"site": str}) if path.endswith("csv") else pd.read_parquet(path)


@pytest.fixture
def new_case(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["esp", *arguments])
        code = cli._run()
        errors = capfd.readouterr().err
        assert (code, errors) == (0, ""), errors

    return lambda shape, kind, extension: Case(run, shape, kind, extension)


@every_format
@pytest.mark.parametrize("kind", PARTS)
@pytest.mark.parametrize("shape", FOLDED)
def test_the_result_has_the_inputs_shape_and_reads_back_with_the_models_loss(new_case, shape, kind, extension):
    case = new_case(shape, kind, extension)
    log = case.write("log")
    result = case.mix(log, "--as-expert", "M", output="M")
    case.check(result, log, range(DAYS + 1))
    files = [log, f"M.{extension}"]
    if shape == "wide lists":
        load(log).merge(result[["site", "day", "M"]]).to_parquet("both.parquet")
        files = ["both.parquet"]
    read_back = case.mix(*files, "-m", "expert(M)", experts="A,B,M")
    assert_allclose(read_back.loss, case.expected()[1], rtol=1e-12)


@every_format
@pytest.mark.parametrize("kind", PARTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_prediction_is_what_a_later_full_run_gives(new_case, shape, kind, extension):
    case = new_case(shape, kind, extension)
    log = case.write("log", range(DAYS))
    future = case.write("future", [DAYS], has_outcomes=False)
    case.check(case.mix(log, "--predict", future, "--as-expert", "M"), future, [DAYS])
    expected = [cells for row, cells in case.expected()[0].items() if row[1] == DAYS]
    assert_allclose(case.mix(log, "--predict", future)[case.forecast_names], expected, rtol=1e-12)


@pytest.mark.parametrize("kind", PARTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_prediction_under_a_state_from_a_file_of_another_format(new_case, shape, kind):
    case = new_case(shape, kind, "csv")
    case.mix(case.write("log", range(4)), "--state", "s")
    saved = Path("s").read_bytes()
    future = new_case(shape, kind, "parquet").write("future", [DAYS])
    recent = case.write("recent", range(4, DAYS))
    result = case.mix(recent, "--state", "s", "--new-rows", "--predict", future, "--as-expert", "M")
    case.check(result, future, [DAYS])
    assert Path("s").read_bytes() == saved


@every_format
@pytest.mark.parametrize("shape", FOLDED)
def test_the_latest_rows(new_case, shape, extension):
    case = new_case(shape, "quantile", extension)
    log = case.write("log")
    case.check(case.mix(log, "--latest", "--as-expert", "M"), log, [DAYS])


@pytest.mark.parametrize("kind", ["classes", "quantile"])
@pytest.mark.parametrize("feeding", [[], ["--new-rows"]])
@pytest.mark.parametrize("shape", FOLDED)
def test_appending_gives_each_row_once(new_case, shape, feeding, kind):
    case = new_case(shape, kind, "csv")
    for first, last in (1, 3), (4, DAYS):
        log = case.write("log", range(first if feeding else 1, last + 1))
        result = case.mix(log, "--state", "s", "--append", "--as-expert", "M", *feeding)
    case.check(result, log, range(DAYS + 1))
    if feeding:
        Path(log).write_text(Path(log).read_text().splitlines(keepends=True)[0])
    assert case.mix(log, "--state", "s", "--append", "--as-expert", "M", *feeding).equals(result)


@every_format
@pytest.mark.parametrize("shape", FOLDED)
def test_an_empty_result_keeps_its_columns(new_case, shape, extension):
    case = new_case(shape, "classes", extension)
    log = case.write("log")
    full = case.mix(log, "--as-expert", "M", output="full")
    empty = case.mix(log, "--pending", "--as-expert", "M")
    assert (len(empty), list(empty)) == (0, list(full))
    if extension == "parquet":
        assert pq.read_schema("out.parquet") == pq.read_schema("full.parquet")


LISTS = pd.DataFrame({"t": [1], "a": [[0.7, 0.2, 0.1]], "b": [[0.1, 0.3, 0.6]], "y": [0]})
LONG = {"names_from": "model", "values_from": "p", "time": "t", "outcome": "y"}
OBJECTS = pd.DataFrame({"t": 1, "model": ["a", "b"], "p": [{"x": 0.9, "z": 0.1}, {"x": 0.3, "z": 0.7}], "y": "x"})


def test_predicted_lists_line_up_with_the_frame():
    future = pd.DataFrame({"a": [None, [1.0, 0, 0]], "b": [None, [0, 0, 1.0]]}, index=[9, 7])
    result = esp_cli.mix(LISTS, "bayes", experts="a,b", outcome="y", predict=future, as_expert="M", align=True)
    assert result.M.isna().to_dict() == {9: True, 7: False}
    assert_allclose(result.M[7], [7 / 8, 0, 1 / 8], rtol=1e-12)


def test_a_list_does_not_replace_a_label():
    with pytest.raises(esp_cli.UsageError, match="keeps the column 't'"):
        esp_cli.mix(LISTS, experts="a,b", outcome="y", time="t", as_expert="t")


@pytest.mark.parametrize("cells", [[0.5, 0.5], [0.5, 0.3, 0.195, 0.005]])
def test_lists_to_predict_need_the_logs_length(cells):
    with pytest.raises(esp_cli.EspError, match=f"has {len(cells)} values, but one is needed for each of '0', '1', '2'"):
        esp_cli.mix(LISTS, experts="a,b", outcome="y", predict=pd.DataFrame({"a": [cells], "b": [cells]}))


def test_lists_to_predict_after_a_log_of_objects_need_the_classes():
    future = pd.DataFrame({"t": 2, "model": ["a", "b"], "p": [[1.0, 0], [0, 1.0]]})
    with pytest.raises(esp_cli.UsageError, match="in the lists' order"):
        esp_cli.mix(OBJECTS, "bayes", predict=future, **LONG)
    result = esp_cli.mix(OBJECTS, "bayes", predict=future, classes="z,x", **LONG)
    assert result.forecast_z[0] == pytest.approx(0.75, rel=1e-12)


@pytest.mark.parametrize(
    ("cells", "problem"),
    [("p\n2,a,0.5", "has plain numbers in 'p'"), ("p\n2,a,", "has no forecast"), ("q\n2,a,1", "has no column 'p'")],
)
def test_a_file_to_predict_that_lacks_the_logs_objects_is_named(write, cells, problem):
    with pytest.raises(esp_cli.EspError, match=f"next.csv {problem}"):
        esp_cli.mix(OBJECTS, predict=write(f"t,model,{cells}\n", "next.csv"), **LONG)
