"""The `mist` command: a thin layer over the public calls. Each command imports its work, so that help comes at once."""

from mist.cli.running import main

__all__ = ["main"]
