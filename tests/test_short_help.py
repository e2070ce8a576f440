"""-h fits one screen, --help has everything, and `esp models NAME` describes one model."""

import pytest
from click.testing import CliRunner

from esp_cli.cli.group import COMMANDS
from esp_cli.cli.group import esp as program
from esp_cli.options import options_of
from esp_cli.priors.registry import model_names


def printed(*arguments):
    result = CliRunner(env={"COLUMNS": "80"}).invoke(program, arguments, prog_name="esp", catch_exceptions=False)
    assert result.exit_code == 0
    return result.output


@pytest.mark.parametrize("command", COMMANDS)
def test_the_short_help_fits_one_screen_and_begins_with_examples(command):
    text = printed(command, "-h")
    assert len(text.splitlines()) <= 40
    assert max(map(len, text.splitlines())) <= 80
    assert text.index("Examples:") < text.index("--output")
    assert f"esp {command} --help" in text


@pytest.mark.parametrize("command", ["mix", "posterior", "compare", "models"])
def test_the_long_help_has_every_option(command):
    text = printed(command, "--help")
    assert [option.flag for option in options_of(command) if option.flag not in text] == []


@pytest.mark.parametrize("name", list(model_names()))
def test_every_model_has_a_description_that_fits(name):
    text = printed("models", name)
    assert text.startswith(f"{name}: ")
    assert "Guarantee: " in text
    assert max(map(len, text.splitlines())) <= 80


def test_a_description_has_the_defaults():
    assert "Parameters: factor=0.99" in printed("models", "forgetting")


def test_a_format_gives_the_models_row(esp):
    _, row = esp.text("models", "bayes", "--format", "csv").splitlines()
    assert row.startswith("bayes,")


def test_a_misspelled_model_is_refused(esp):
    assert "Did you mean 'switch'" in esp.fails(2, "models", "swich")
