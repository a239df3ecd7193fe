"""The `farfield` command."""

from farfield.cli.app import main

__all__ = ["main"]
