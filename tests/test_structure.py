"""Imports point one way, as docs/dev/architecture.md says: a module may import only from the layers before its own."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from support.paths import ROOT

LAYERS = [
    "lazy",
    "errors",
    "options",
    "progress",
    "account",
    "keywords",
    "files",
    "threads",
    "engine",
    "priors",
    "scoring",
    "tables.values",
    "tables.formats",
    "tables.schema",
    "tables.checks",
    "tables",
    "online",
    "hindsight",
    "output",
    "resume",
    "commands",
    "combiner",
    "api",
    "__init__",
    "cli",
    "__main__",
]
# What a layer must do without, although the order would allow it.
BARRED = {
    "engine": ["pyarrow", "pandas"],
    "priors": ["pyarrow", "pandas"],
    "scoring": ["pyarrow", "pandas"],
    "online": ["pyarrow", "pandas", "esp_cli.tables"],
}
PACKAGE = ROOT / "esp_cli"
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in sorted(PACKAGE.rglob("*.py"))}


def is_within(name, package):
    return f"{name}.".startswith(f"{package}.")


def module_of(file):
    return "esp_cli." + file.removesuffix(".py").replace("/", ".")


def layer_of(name):
    """The innermost layer that holds a module or one of its members, or None."""
    return max((layer for layer in LAYERS if is_within(name, f"esp_cli.{layer}")), key=len, default=None)


def imports(file, source):
    """Every import's line and full name, including those inside functions and under TYPE_CHECKING."""
    package = module_of(file).rpartition(".")[0]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{origin}.{alias.name}") for alias in node.names)


def breaches(file, source):
    own = layer_of(module_of(file))
    if own is None:
        return [f"{file} is in no layer"]

    def is_allowed(name):
        if any(is_within(name, barred) for barred in BARRED.get(own, ())):
            return False
        return not is_within(name, "esp_cli") or LAYERS.index(layer_of(name) or "__init__") <= LAYERS.index(own)

    return [f"{file}:{line} imports {name}" for line, name in imports(file, source) if not is_allowed(name)]


def test_imports_point_one_way():
    assert [breach for file, source in SOURCES.items() for breach in breaches(file, source)] == []


def test_every_layer_has_a_module():
    assert {layer_of(module_of(file)) for file in SOURCES} == set(LAYERS)


@pytest.mark.parametrize(
    ("file", "source", "breach"),
    [
        ("engine/a.py", "from ..priors.prior import Prior", "1 imports esp_cli.priors.prior.Prior"),
        ("engine/a.py", "import esp_cli.cli.group as group", "1 imports esp_cli.cli.group"),
        ("errors.py", "from . import options", "1 imports esp_cli.options"),
        ("commands/a.py", "from .. import mix", "1 imports esp_cli.mix"),
        ("output/__init__.py", "def f():\n    from ..resume import Session", "2 imports esp_cli.resume.Session"),
        ("priors/a.py", "if TYPE_CHECKING:\n    from ..online import step", "2 imports esp_cli.online.step"),
        ("tables/values/a.py", "from ..formats import limits", "1 imports esp_cli.tables.formats.limits"),
        ("tables/checks/a.py", "from .. import rows", "1 imports esp_cli.tables.rows"),
        ("online/a.py", "from ..tables.values import cells", "1 imports esp_cli.tables.values.cells"),
        ("scoring/a.py", "import pyarrow.compute as pc", "1 imports pyarrow.compute"),
    ],
)
def test_a_wrong_import_is_found(file, source, breach):
    assert breaches(file, source) == [f"{file}:{breach}"]


def test_a_new_folder_must_be_given_a_layer():
    assert breaches("analysis/run.py", "") == ["analysis/run.py is in no layer"]


def imported_modules(file, sources):
    """The package's files that this one imports. Importing a module does not count as importing its package."""
    by_module = {module_of(other).removesuffix(".__init__"): other for other in sources}
    files = set()
    for _, name in imports(file, sources[file]):
        module = name if name in by_module else name.rpartition(".")[0]
        if module in by_module:
            files.add(by_module[module])
    return files - {file}


def circle(sources):
    """Some files that import each other in a circle, or None."""
    try:
        TopologicalSorter({file: imported_modules(file, sources) for file in sources}).prepare()
    except CycleError as error:
        return set(error.args[1])
    return None


def test_no_files_import_each_other_in_a_circle():
    assert circle(SOURCES) is None


def test_a_circle_is_found():
    sources = {"a.py": "from .b import f", "b.py": "def f():\n    from . import a", "c.py": "from . import a"}
    assert circle(sources) == {"a.py", "b.py"}
