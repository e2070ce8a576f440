"""Runs the program as `python -m esp_cli`."""

from .cli import main

main()
