"""What tests share is in tests/support/, and they get it from nowhere else."""

import ast
import tomllib

import pytest
from support.paths import ROOT

TESTS = ROOT / "tests"
FILES = sorted(TESTS.rglob("*.py"))


def imported_modules(source):
    """The line and dotted name of every absolute import, including those inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield node.lineno, alias.name
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            for alias in node.names:
                yield node.lineno, f"{node.module}.{alias.name}"


def is_for_pytest_only(module):
    return module == "conftest" or module.startswith("test_")


def wrong_imports(source):
    """Describes each import of a test module or of conftest."""
    return [
        f"{line} imports {name}"
        for line, name in imported_modules(source)
        if any(is_for_pytest_only(part) for part in name.split("."))
    ]


def test_nothing_imports_a_test_module_or_conftest():
    problems = []
    for path in FILES:
        problems += [f"{path.relative_to(ROOT)}:{problem}" for problem in wrong_imports(path.read_text("utf-8"))]
    assert problems == []


def test_every_helper_module_is_in_support_and_no_test_is():
    for path in FILES:
        assert path.is_relative_to(TESTS / "support") != is_for_pytest_only(path.stem), path


def test_only_the_tests_folder_is_put_on_the_path():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    assert settings["tool"]["pytest"]["ini_options"]["pythonpath"] == ["tests"]


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("from conftest import esp", "1 imports conftest.esp"),
        ("import test_formats", "1 imports test_formats"),
        ("from tables import test_formats", "1 imports tables.test_formats"),
        ("def f():\n    from test_program import SAMPLE", "2 imports test_program.SAMPLE"),
    ],
)
def test_a_wrong_import_is_found(source, problem):
    assert wrong_imports(source) == [problem]
