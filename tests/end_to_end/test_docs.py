"""Runs the manual's examples. With ESP_REWRITE_DOCS=1 (`make docs`), writes their output into it."""

import doctest
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from support.manual import commands_in, shell, write_toml_files
from support.paths import ROOT

import esp_cli
from esp_cli.cli.group import COMMANDS
from esp_cli.commands.compare import DEFAULT_MODELS
from esp_cli.priors.registry import model_names

PAGES = [ROOT / "README.md", ROOT / "sample_data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture(autouse=True)
def _beside_the_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sample_data").symlink_to(ROOT / "sample_data")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda page: page.name
)
def test_examples_print_what_the_page_shows(page):
    def rerun(block):
        return "```console\n" + "".join(f"$ {line}\n{shell(line)}" for line in commands_in(block[1])) + "```"

    text = page.read_text()
    write_toml_files(text)
    fresh = re.sub(r"(?s)```console\n(.*?)```", rerun, text)
    if os.environ.get("ESP_REWRITE_DOCS"):
        page.write_text(fresh)
    assert page.read_text().split() == fresh.split(), "run `make docs`"


def test_the_readmes_commands_run():
    commands = re.findall(r"(?m)^(?:cat .*)?esp .*", (ROOT / "README.md").read_text())
    first_columns = [shell(command).partition(",")[0] for command in commands]
    assert first_columns == ["rank", "row", "start", "model", "date"]


def test_the_readmes_crontab_line_runs():
    (command,) = re.findall(r"/opt/esp/bin/(esp .*)", (ROOT / "README.md").read_text())
    shutil.copy("sample_data/seattle-rain.csv", "rain.csv")
    assert shell(f"{command} && {command}") == ""
    assert len(Path("scores.csv").read_text().splitlines()) == 1 + 1460


def test_the_demo_fits_one_screen():
    lines = shell(f"{sys.executable} sample_data/demo.py").splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert any("1001.1  switch" in line for line in lines)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_examples_that_run(command):
    examples = shell(f"esp {command} --help").partition("Examples:\n")[2].splitlines()
    assert examples
    assert all(map(shell, examples))


@pytest.mark.parametrize("name", ["python.md", "combiner.md", "forecasts.md", "time.md"])
def test_the_python_pages(name):
    failed, tried = doctest.testfile(str(ROOT / "docs" / name), module_relative=False)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize(("kind", "log"), [("point", "seattle-high.csv"), ("quantile", "seattle-high-quantiles.csv")])
def test_the_samples_figures_are_what_compare_finds(kind, log):
    models = ["auto", "auto:version=1", "fixed-mix"]
    ranking = esp_cli.compare(f"sample_data/{log}", models, as_=kind, outcome="high", calibrate=True)
    loss = ranking.set_index("name").loss
    ratios = (loss / loss["fixed-mix"]).map("{:.3f}".format)
    in_brief = " | ".join(ratios[["auto", "auto+calibrated", "median", "yesterday"]])
    in_full = " | ".join(ratios[["auto", "auto+calibrated", "auto:version=1", "median", "yesterday"]])
    assert f"| Seattle {kind}s | 1,035 × 4 | {in_brief} |" in (ROOT / "docs" / "forecasts.md").read_text()
    assert f"| Seattle {kind}s | 1,035 × 4 | | {in_full} |" in (ROOT / "docs" / "dev" / "methods.md").read_text()


@pytest.mark.parametrize("page", ["models.md", "dev/models.md"])
def test_every_model_is_described(page):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in model_names() if not re.search(rf"\| `{name}[`:(]", text)] == []


def test_the_default_models_of_compare_are_listed():
    text = (ROOT / "docs" / "commands.md").read_text()
    assert [name for name in DEFAULT_MODELS if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()


def test_a_prior_added_as_the_page_says_inherits_the_commands_and_the_tests():
    source, name = re.search(
        r"(?s)```python\n(# (\S+)\n.*?)```", (ROOT / "docs" / "dev" / "adding-a-prior.md").read_text()
    ).groups()
    for folder in ("esp_cli", "tests"):
        shutil.copytree(ROOT / folder, folder)
    Path(name).write_text(source)
    assert "cooling-share" in shell(f"{sys.executable} -m esp_cli models")
    report = shell(
        f"{sys.executable} -m pytest -q tests/priors/test_every_model.py tests/resume/test_state.py -k cooling"
    )
    assert re.search(r"\b10 passed", report)
