"""Builds the compiled modules. Everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PARTS = Path("esp_cli/engine/kernel")
SCORING_PARTS = Path("esp_cli/scoring/loops")
# Without fused multiply-adds, the loops round alike on every processor.
EXACT_ARITHMETIC = ["-O3", "-g0", "-ffp-contract=off", "-Wno-psabi", "-Wno-unused-function"]
CHECKED = os.environ.get("ESP_CHECKED_BUILD") == "1"  # the tests run on a bounds-checked kernel

kernel = Extension(
    "esp_cli.engine._kernel",
    ["esp_cli/engine/_kernel.pyx"],
    include_dirs=[str(PARTS)],
    depends=sorted(map(str, PARTS.iterdir())),
    extra_compile_args=EXACT_ARITHMETIC,
)
scanner = Extension(
    "esp_cli.tables.formats._scan", ["esp_cli/tables/formats/_scan.pyx"], extra_compile_args=["-O3", "-g0"]
)
scoring = Extension(
    "esp_cli.scoring._loops",
    ["esp_cli/scoring/_loops.pyx"],
    include_dirs=[str(PARTS), str(SCORING_PARTS)],
    depends=sorted(map(str, SCORING_PARTS.iterdir())),
    extra_compile_args=EXACT_ARITHMETIC,
)
directives = {
    "boundscheck": CHECKED,
    "cdivision": True,
    "initializedcheck": CHECKED,
    "language_level": 3,
    "wraparound": False,
}
setup(ext_modules=cythonize([kernel, scanner, scoring], compiler_directives=directives, build_dir="build", force=True))
