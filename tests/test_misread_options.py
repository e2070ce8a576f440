"""Options that are given twice, switches that are given words, and bytes that are not UTF-8."""

import inspect
import threading
import warnings
from math import log

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import esp_cli
from esp_cli.cli.repeats import repeat_warnings
from esp_cli.errors import EspWarning, UsageError, warn
from esp_cli.keywords import in_python_terms
from esp_cli.options import OPTIONS, options_of
from esp_cli.threads import ahead

LOG = "A,B\n0.8,0.4\n0.5,0.25\n"
BAYES_LOSS = -log((0.8 * 0.5 + 0.4 * 0.25) / 2)
FUNCTIONS = [esp_cli.mix, esp_cli.posterior, esp_cli.map, esp_cli.bound, esp_cli.compare]
SWITCHES = {"align"} | {name for name, option in OPTIONS.items() if option.is_switch}


def repeats(command, *arguments):
    return list(repeat_warnings(options_of(command), arguments))


def test_a_second_model_counts_and_the_first_is_named(esp, write):
    command = "mix", write(LOG), "--summary", "-mswitch", "--model=bayes"
    run = esp(*command)
    assert run.returncode == 0
    assert "uses 'bayes' and not 'switch'" in run.err
    assert run.out == esp.text(*command, "-q") == esp.text("mix", "log.csv", "--summary", "-m", "bayes")


@pytest.mark.parametrize("command", ["mix", "posterior", "map", "bound", "compare", "models"])
def test_every_option_of_one_value_is_watched(command):
    for option in options_of(command):
        if not option.is_switch:
            assert len(repeats(command, option.flag, "1", option.flag, "2")) == (0 if option.repeats else 1)


def test_a_switch_and_its_opposite_are_named():
    (message,) = repeats("mix", "--no-header", "--header")
    assert "--header and --no-header" in message


@pytest.mark.parametrize(
    "arguments",
    ["--eta 1 --eta 1.0", "--header --header", "-m bayes -m bayes", "-m bayes -- -m switch", "--na -m -m bayes"],
)
def test_nothing_is_said_if_nothing_is_dropped(arguments):
    assert repeats("mix", *arguments.split()) == []


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_word_false_turns_every_switch_off(function, write):
    path = write("0.8,0.4\n0.5,0.25\n")
    names = SWITCHES & set(inspect.signature(function).parameters)
    as_words = function(path, "bayes", **dict.fromkeys(names, "False"))
    assert_frame_equal(as_words, function(path, "bayes", **dict.fromkeys(names, False)), check_exact=True)


@pytest.mark.parametrize(("word", "rows"), [("no", 2), (" OFF", 2), ("0", 2), (b"false", 2), ("yes", 1), (1, 1)])
def test_a_word_means_what_it_says(word, rows, write):
    assert len(esp_cli.mix(write(LOG), summary=word)) == rows


def test_any_other_value_stays_true_with_a_warning(write):
    with pytest.warns(EspWarning, match="weights=True or weights=False"):
        assert "w_A" in esp_cli.mix(write(LOG), weights={"A": 2})


def test_a_combiner_that_is_told_not_to_join_does_not():
    with pytest.raises(UsageError, match="list of the experts' names"):
        esp_cli.Combiner([], joining="false")
    with pytest.raises(esp_cli.EspError):
        esp_cli.Combiner(["A"], joining="false").update({"A": 0.5, "B": 0.5})


def test_bad_bytes_in_an_option_are_read_as_those_in_the_log(esp, write):
    path = write("town,A,B\nMálaga,0.8,0.4\nLugo,0.1,0.9\nMálaga,0.5,0.25\n".encode("cp1252"))
    command = "mix", path, "--encoding", "cp1252", "-m", "bayes", "--summary", "--where"
    run = esp(*command, "town=M\udce1laga")
    assert "--where is not UTF-8" in run.err
    assert run.out == esp.text(*command, "town=Málaga")
    assert_allclose(esp.table(*command, "town=Málaga").loss, [BAYES_LOSS], rtol=1e-14, atol=0)


def test_a_path_keeps_its_bytes():
    assert OPTIONS["state"].checked("\udce1.state") == "\udce1.state"


def test_a_model_whose_file_has_bad_bytes_is_named_with_escapes(write):
    model = write('start = { a = 1 }\nstates.a = { expert = "A", next = { a = 1 } }\n', "\udce1.toml")
    total = esp_cli.mix(write(LOG), f"@{model}", summary=True)
    assert total.model[0] == r"@\udce1.toml"
    assert_allclose(total.loss, [-log(0.8 * 0.5)], rtol=1e-14, atol=0)


def test_a_warning_points_at_the_line_that_called(write):
    path = write("day,A,B\n2021-05-09,0.8,0.4\n2021-05-08,0.5,0.25\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        line = inspect.currentframe().f_lineno
        esp_cli.mix(path)
        esp_cli.Combiner(["A"], joining="perhaps")
    assert [(warning.filename, warning.lineno) for warning in caught] == [(__file__, line + 1), (__file__, line + 2)]


def test_a_warning_on_another_thread_points_at_the_caller_too():
    def items():
        yield from (1, 2, 3)
        assert threading.current_thread() is not threading.main_thread()
        warn("late")

    with warnings.catch_warnings(record=True, action="always") as caught, in_python_terms():
        line = inspect.currentframe().f_lineno
        list(ahead(items()))
    assert [(warning.filename, warning.lineno) for warning in caught] == [(__file__, line + 1)]
