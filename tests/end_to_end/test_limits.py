"""Runs in which memory is short, or no thread can start."""

import resource
import sys
import threading
from functools import partial

import pytest

from esp_cli.cli.progress import Bar
from esp_cli.threads import Stage, ahead
from esp_cli.threads.pool import OrderedPool

COMMAND = "mix", "log.csv", "--by", "site", "--jobs", "2"
LOG = "site,A,B\nx,0.8,0.4\ny,0.5,0.25\n"


@pytest.fixture
def no_threads(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)


def limit(megabytes, stack_megabytes=8):
    resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)
    resource.setrlimit(resource.RLIMIT_STACK, (stack_megabytes << 20,) * 2)


def test_reading_ahead_does_without_its_thread(no_threads):
    assert list(ahead(iter(range(9)))) == list(range(9))


def test_the_caller_does_all_the_jobs(no_threads):
    stages = [Stage(pow, [(2, power), (3, power)], sum) for power in (1, 2, 3)]
    assert list(OrderedPool(3).in_order(stages, tasks_ahead=4)) == [5, 13, 35]


def test_a_run_does_without_its_bar(no_threads, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    Bar(wanted=True).stop()
    assert not capsys.readouterr().err


@pytest.mark.parametrize("megabytes", [100, 220, 280, 400])
def test_a_low_limit_gives_the_result_or_one_line(esp, write, megabytes):
    write(LOG)
    run = esp(*COMMAND, preexec_fn=partial(limit, megabytes))
    assert (run.returncode, len(run.err.splitlines())) in [(0, 0), (1, 1)], run.err


def test_stacks_that_are_larger_than_the_limit_do_no_harm(esp, write):
    write(LOG)
    _, most_stack = resource.getrlimit(resource.RLIMIT_STACK)
    if most_stack != resource.RLIM_INFINITY:
        pytest.skip("the stack's limit cannot be raised")
    assert esp.text(*COMMAND, preexec_fn=partial(limit, 2000, stack_megabytes=3000)) == esp.text(*COMMAND)
