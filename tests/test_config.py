"""--config: a file of options has the effect of the same options on the command line."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import esp_cli
from esp_cli.cli import parameters
from esp_cli.cli.group import esp
from esp_cli.options import converted, options_of

COMMANDS = ["mix", "posterior", "map", "bound", "compare"]
RAIN = "day,due,A,B,rain\n1,2,0.9,0.2,1\n2,3,0.3,0.6,0\n3,4,0.8,0.5,1\n4,5,0.6,0.1,1\n5,6,0.2,0.7,0\n"
RAIN_KEYS = 'input = "rain.csv"\noutcome = "rain"\ntime = "day"\n'
KEYWORDS = {"outcome": "rain", "time": "day", "keep": "due"}
VALUES = {
    "loss": "absolute",
    "decimal": ",",
    "floor": "0.25",
    "levels": "0.25",
    "prior_weights": "A=2",
    "model": "bayes",
    "guard": "bayes",
}


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "job (1)"
    folder.mkdir()
    (folder / "rain.csv").write_text(RAIN)
    return folder


def config(job, text):
    path = job / "job.toml"
    path.write_text(text)
    return path


def program(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "esp_cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def parsed(command, arguments, monkeypatch):
    seen = {}
    monkeypatch.setattr(parameters.Command, "_run", lambda self, context: seen.update(context.params))
    result = CliRunner().invoke(esp, [command, *arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return converted({name: value for name, value in seen.items() if name not in ("files", "config")})


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_reaches_the_command_as_from_the_command_line(command, tmp_path, monkeypatch):
    monkeypatch.setattr("esp_cli.cli.config.start_arrow", lambda: None)
    for option in options_of(command):
        if option.name == "config":
            continue
        text = option.choices[-1] if option.choices else VALUES.get(option.name, "3")
        value = True if option.is_switch else text
        (tmp_path / "a.toml").write_text(f"[{command}]\n{option.flag[2:]} = {json.dumps(value)}")
        flags = [option.flag] if option.is_switch else [option.flag, text]
        from_file = parsed(command, ["--config", "a.toml"], monkeypatch)
        assert from_file == parsed(command, flags, monkeypatch), option.name
        assert from_file != parsed(command, [], monkeypatch), option.name


@pytest.mark.parametrize("command", COMMANDS)
def test_one_file_serves_every_command(command, job):
    path = config(job, RAIN_KEYS + 'known_at = "due"\njoining = true\ncalibrate = true\nmodel = "bayes"')
    keywords = KEYWORDS
    if command in ("mix", "compare"):
        keywords = {"outcome": "rain", "time": "day", "known_at": "due", "joining": True, "calibrate": True}
    function = getattr(esp_cli, command)
    pd.testing.assert_frame_equal(function(config=path), function(job / "rain.csv", "bayes", **keywords))


def test_an_online_posterior_keeps_the_delay(job):
    path = config(job, RAIN_KEYS + 'keep = "due"\ndelay = 2')
    assert esp_cli.posterior(config=path, kind="predictive").A.tolist()[:3] == [0.5, 0.5, 0.5]


def test_later_options_replace_earlier_ones_but_filters_add_up(job):
    path = config(job, RAIN_KEYS + 'keep = "due"\nwhere = "day>1"\nsummary = true\n[mix]\nwhere = ["day!=3"]')
    assert esp_cli.mix(config=path, where="day<5", summary=False).day.tolist() == ["2", "4"]
    assert esp_cli.mix(config=path).rows.tolist() == [3]


def test_given_data_replaces_the_input(job):
    path = config(job, 'input = "absent*.csv"\nmodel = "bayes"')
    assert esp_cli.mix({"A": [1.0], "B": [1.0]}, config=path).loss.tolist() == [0]


def test_a_models_file_is_found_beside_the_config(job):
    (job / "lengths.txt").write_text("0.5 0.5")
    path = config(job, RAIN_KEYS + 'keep = "due"\nmodel = "bayes(run-length:lengths=@lengths.txt,switch)"')
    spec = f'bayes(run-length:lengths=@"{job}/lengths.txt",switch)'
    pd.testing.assert_frame_equal(esp_cli.mix(config=path), esp_cli.mix(job / "rain.csv", spec, **KEYWORDS))


def test_a_state_begun_with_keywords_carries_on_under_a_file(job):
    whole = esp_cli.mix(job / "rain.csv", **KEYWORDS)
    (job / "rain.csv").write_text(RAIN[: RAIN.index("4,5")])
    esp_cli.mix(job / "rain.csv", state=job / "st", **KEYWORDS)
    (job / "rain.csv").write_text(RAIN)
    path = config(job, RAIN_KEYS + 'keep = ["due"]\n[mix]\nstate = "st"\noutput = "out.csv"')
    assert esp_cli.mix(config=path).loss.tolist() == whole.loss.tolist()[3:]
    assert not (job / "out.csv").exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('outcom = "rain"', "no command has the option 'outcom'.*outcome"),
        ("[map]\npool = true", "map has no option 'pool'"),
        ("[mixx]\nweights = true", "'mixx'.*mix"),
        ("mix = 1", r"\[mix\]"),
        ('state = "st"', "'state'.*command's table"),
        ('known-at = "a"\nknown_at = "a"', "twice"),
        ('joining = "no"', "'joining'.*true or false"),
        ("delay = -1", "'delay'.*at least 0"),
        ('as = "points"', "'as'.*point"),
        ('model = ["bayes", "switch"]', "'model'.*one value"),
        ('model = "bayes("', "'model'.*expected"),
        ("outcome = true", "'outcome'.*cannot be"),
        ("outcome = rain", "not valid TOML.*line 1"),
        ('input = "snow*.csv"', "'input'.*no file matches"),
        ('input = "rain.csv"\noutcome = "snow"', "sets 'outcome'"),
    ],
)
def test_a_bad_file_is_named_with_its_key(text, expected, job):
    with pytest.raises(esp_cli.EspError, match=expected) as raised:
        esp_cli.mix(config=config(job, text))
    assert "job.toml" in str(raised.value)


def test_the_file_is_not_blamed_for_a_filter_that_it_lacks(job):
    with pytest.raises(esp_cli.EspError, match="snow") as raised:
        esp_cli.mix(config=config(job, RAIN_KEYS), where="snow=1")
    assert "'where'" not in str(raised.value)


def test_the_program_writes_beside_the_file_and_says_what_is_in_force(job):
    path = config(job, 'input = ["r*.csv"]\noutcome = "rain"\nexclude = ["d*"]\n[mix]\noutput = "out.csv"')
    result = program("mix", "--config", path, "-v", "--exclude", "B")
    assert "options in force: --outcome rain --exclude 'd*' --exclude B" in result.stderr
    assert pd.read_csv(job / "out.csv").forecast.tolist() == pytest.approx([0.9, 0.3, 0.8, 0.6, 0.2], rel=1e-12)


def test_no_output_replaces_the_file(job):
    path = config(job, RAIN_KEYS + '[mix]\nstate = "job.toml"')
    with pytest.raises(esp_cli.EspError, match="would replace the input"):
        esp_cli.mix(config=path)


def test_a_run_without_a_file_does_not_import_the_parser(job):
    result = program("mix", job / "rain.csv", "--outcome", "rain", "--experts", "A,B")
    assert result.returncode == 0
    assert "esp_cli.options" in result.stderr
    assert "tomllib" not in result.stderr
