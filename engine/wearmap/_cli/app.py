"""The command line's root, and what its commands share. Commands import their work when called."""

import warnings
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from wearmap._base.errors import WearmapWarning
from wearmap._base.wording import printable

app = typer.Typer(
    name="wearmap",
    epilog="Example: wearmap demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Run = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a finished run.")]
Out = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE.toml", help="A settings file.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]


def option(meaning: str, metavar: str = "NUMBER") -> Any:
    """An option that is named after its argument, and whose help states any default itself."""
    return typer.Option(metavar=metavar, help=meaning, show_default=False)


def say(text: str, *, err: bool = False) -> None:
    """Print a line. All output goes through here, since it may quote the user's files."""
    typer.echo(printable(text), err=err)


def warn(warnings: Iterable[object]) -> None:
    """Print warnings, apart from the results."""
    for warning in warnings:
        say(f"warning: {warning}", err=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"wearmap {version('wearmap')}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Map the particles that brakes, tyres and roads shed, from vehicle GPS traces."""
    # Commands print the warnings themselves.
    context.with_resource(warnings.catch_warnings(action="ignore", category=WearmapWarning))
