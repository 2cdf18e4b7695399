"""The `geoheat` command."""

from geoheat_cli._app import main

__all__ = ["main"]
