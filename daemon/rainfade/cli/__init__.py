"""The `rainfade` command. Each subcommand is a module, imported only when it runs."""

import importlib
from typing import Any

import click

from rainfade.errors import RainfadeError, UnavailableArchiveError
from rainfade.version import __version__

# The summaries stand here so that `--help` imports no command.
_SECTIONS = {
    "Try it": {
        "demo": "Run the simulated testbed through a storm.",
        "simulate": "Serve simulated instruments for any client.",
    },
    "Set up": {
        "init": "Write a commented station file.",
        "drivers": "List the instruments and their channels.",
        "check": "Check a station file, and probe its devices.",
        "systemd": "Write the systemd units for this install.",
    },
    "Operate": {
        "run": "Poll, record, derive and publish.",
        "status": "Show the station's health.",
        "serve": "Show an archive in the dashboard.",
        "backup": "Make a checked copy of the archive.",
        "restore": "Put a backup in place, and correct the sinks.",
        "republish": "Send stored minutes to a sink again.",
    },
    "Manage data": {
        "import": "Take in logger files.",
        "radar": "Take in weather radar scans and composites.",
        "export": "Write series as CSV, Parquet or NetCDF.",
        "reprocess": "Derive a span again from its raw readings.",
        "mark": "Keep a span out of paths and statistics.",
        "strike": "Strike out bad live readings, or put them back.",
        "rename": "Give a device's, channel's or owner's history its new name.",
    },
    "Get results": {
        "events": "List fades, with their class and rain.",
        "stats": "Compute exceedance and other statistics.",
        "predict": "Predict rain attenuation, and rank the models.",
        "plan": "Plan a network of links against fades and interference.",
        "calibrate": "Fit each link's wet antennas to its gauges.",
        "report": "Write the report as one HTML file.",
    },
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in _SECTIONS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = importlib.import_module(f"{__name__}.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(9), text) for name, text in commands.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UnavailableArchiveError as error:
            raise click.ClickException(f"{error} A second run stores nothing twice.") from error
        except RainfadeError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rainfade")
def main() -> None:
    """Station software for a radio-propagation testbed."""
