"""Builds the compiled modules. Everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PARTS = Path("esp_cli/engine/kernel")
CHECKED = os.environ.get("ESP_CHECKED_BUILD") == "1"  # the tests run on a bounds-checked kernel

kernel = Extension(
    "esp_cli.engine._kernel",
    ["esp_cli/engine/_kernel.pyx"],
    include_dirs=[str(PARTS)],
    depends=sorted(map(str, PARTS.iterdir())),
    # Without fused multiply-adds, the kernel rounds alike on every processor.
    extra_compile_args=["-O3", "-g0", "-ffp-contract=off", "-Wno-psabi", "-Wno-unused-function"],
)
scanner = Extension(
    "esp_cli.tables.formats._scan", ["esp_cli/tables/formats/_scan.pyx"], extra_compile_args=["-O3", "-g0"]
)
amounts = Extension(
    "esp_cli.scoring._amounts", ["esp_cli/scoring/_amounts.pyx"], extra_compile_args=["-O3", "-g0", "-ffp-contract=off"]
)
directives = {
    "boundscheck": CHECKED,
    "cdivision": True,
    "initializedcheck": CHECKED,
    "language_level": 3,
    "wraparound": False,
}
setup(ext_modules=cythonize([kernel, scanner, amounts], compiler_directives=directives, build_dir="build", force=True))
