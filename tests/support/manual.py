"""Runs the examples in the manual's pages."""

import os
import re
import subprocess
from pathlib import Path

from .paths import ESP

ENV = os.environ | {"PATH": f"{Path(ESP).parent}:{os.environ['PATH']}", "LC_ALL": "C.UTF-8", "COLUMNS": "80"}


def shell(command):
    """The output of a shell command that must succeed without a warning."""
    finished = subprocess.run(["bash", "-c", command], capture_output=True, encoding="utf-8", env=ENV, timeout=120)
    assert (finished.returncode, finished.stderr) == (0, ""), command
    return finished.stdout


def commands_in(text):
    """The lines that follow a prompt."""
    return re.findall(r"(?m)^\$ (.*)", text)


def write_toml_files(text):
    """Writes each TOML block whose first line is a comment with a file's name."""
    for content, name in re.findall(r"(?s)```toml\n(# (\S+)\n.*?)```", text):
        Path(name).write_text(content)
