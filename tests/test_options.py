"""Each option is declared once. These tests hold the Python interface, the reports and a state to the declarations."""

import importlib
import inspect
import json
from typing import Literal, get_args, get_origin

import pytest

import esp_cli
from esp_cli import keywords
from esp_cli.options import (
    OPTIONS,
    SHARED_KEYWORDS,
    CommandOptions,
    Modelling,
    Options,
    Reading,
    Resuming,
    Verbosity,
    Writing,
    options_of,
)
from esp_cli.output.deliver import Delivery

FUNCTIONS = ["mix", "posterior", "map", "bound", "compare"]
HINTS = keywords.StateKeywords.__annotations__ | keywords.CommandKeywords.__annotations__
LOG = {"A": [0.5, 0.6, 0.7], "B": [0.4, 0.3, 0.2]}
RELEASED_SETTINGS = {
    "model": "bayes",
    "guard": None,
    "prior_weights": {},
    "safe": None,
    "delay": 0,
    "joining": None,
    "as": "prob",
    "eta": None,
    "loss": None,
    "levels": None,
    "floor": None,
    "missing": "abstain",
    "outcome": None,
    "on": None,
    "event": None,
    "classes": [],
    "by": [],
    "time": [],
    "known_at": None,
    "names_from": [],
    "values_from": None,
    "where": [],
    "na": [],
    "exclude": [],
}


def stored_settings(state):
    header = state.read_bytes().split(b"\n")[1]
    return json.loads(header)["settings"]


def test_every_field_declares_an_option_with_a_name_of_its_own():
    holders = [CommandOptions, Reading, Modelling, Resuming, Options, Writing, Verbosity]
    set_by_commands = {"align", "plot_buffer_cells", "has_delay", "reference", "ranked_per", "has_all_scores"}
    not_options = {"reading", "modelling", "resuming", "holds_table", *set_by_commands}
    fields = [name for holder in holders for name in holder._fields if name not in not_options]
    assert sorted(fields) == sorted(OPTIONS)


def test_every_python_keyword_has_a_type():
    in_python = {name for name, option in OPTIONS.items() if option.in_python}
    assert set(HINTS) == in_python | {"align"}
    assert set(keywords.StateKeywords.__annotations__) == set(SHARED_KEYWORDS)


@pytest.mark.parametrize("name", [name for name, option in OPTIONS.items() if option.in_python])
def test_a_keywords_type_fits_its_option(name):
    option = OPTIONS[name]
    keyword_type, _ = get_args(HINTS[name])
    alternatives = [keyword_type, *get_args(keyword_type)]
    assert (bool in alternatives) == option.is_switch
    if option.choices:
        assert option.choices in [get_args(choice) for choice in alternatives if get_origin(choice) is Literal]


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_function_takes_its_commands_options_with_their_defaults(command):
    parameters = inspect.signature(getattr(esp_cli, command)).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items() if name not in ("data", "align")}
    assert defaults == {option.name: option.default for option in options_of(command) if option.in_python}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_report_takes_its_commands_own_options(command):
    report = importlib.import_module(f"esp_cli.commands.{command}").report
    parameters = inspect.signature(report).parameters.values()
    names = {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}
    assert names == {option.name for option in options_of(command) if option.holder is CommandOptions}


def test_a_delivery_takes_the_options_for_writing():
    assert Writing._field_defaults.items() <= Delivery._field_defaults.items()


def test_a_state_can_record_every_option_that_changes_numbers():
    """A state sees the model, and the options in Reading and Modelling."""
    recorded = {name for name, option in OPTIONS.items() if option.changes_numbers}
    assert recorded <= {"model", *Reading._fields, *Modelling._fields}
    assert set(RELEASED_SETTINGS) <= {name.rstrip("_") for name in recorded}


def test_a_state_stores_the_released_settings_in_their_order(tmp_path):
    esp_cli.mix(LOG, "bayes", state=tmp_path / "state")
    stored = stored_settings(tmp_path / "state")
    released = list(stored.items())[: len(RELEASED_SETTINGS)]
    assert released == list(RELEASED_SETTINGS.items())
    later_values = [value for key, value in stored.items() if key not in RELEASED_SETTINGS]
    assert all(value is None for value in later_values)


@pytest.mark.parametrize(
    ("name", "value", "stored", "shown"),
    [
        ("units", "bits", "bits", "'bits'"),
        ("keep", ["day"], ["day"], "'day'"),
        ("header", True, True, "given"),
    ],
)
def test_a_new_option_that_changes_numbers_is_recorded_by_itself(tmp_path, monkeypatch, name, value, stored, shown):
    """An option that states do not record stands in for a new one."""
    log = tmp_path / "log.csv"
    log.write_text("day,A,B\nmon,0.5,0.4\ntue,0.6,0.3\n")
    older_state = tmp_path / "older"
    esp_cli.mix(log, state=older_state)
    monkeypatch.setitem(OPTIONS, name, OPTIONS[name]._replace(changes_numbers=True))

    esp_cli.mix(log, state=older_state)
    with pytest.raises(esp_cli.EspError, match=f"{name}=.* was not given and is now {shown}"):
        esp_cli.mix(log, state=older_state, **{name: value})

    newer_state = tmp_path / "newer"
    esp_cli.mix(log, state=newer_state, **{name: value})
    assert stored_settings(newer_state)[name] == stored
    esp_cli.mix(log, state=newer_state, **{name: value})
    with pytest.raises(esp_cli.EspError, match=f"{name}=.* was {shown} and is now not given"):
        esp_cli.mix(log, state=newer_state)
