"""The `marketsim` command: its flags, and one module for each subcommand."""

from marketsim.studies.cli.main import main, script

__all__ = ["main", "script"]
