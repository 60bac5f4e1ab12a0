"""The table of subcommands."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..core import VERSION
from ..core.errors import InputWarning
from .authoring import policy_check, policy_new, scenario_new
from .importing import import_
from .live import down, inject, status
from .output import remark
from .plot import plot
from .reading import export, logs, report
from .reproduce import reproduce
from .roles import agent, coordinator, keys, medium
from .study import sweep
from .up import solve, up


def _group(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def _add(group: typer.Typer, **commands: Callable[..., None]) -> None:
    for name, command in commands.items():
        summary, settings = str(command.__doc__).partition("\n")[0], {"allow_extra_args": command is up}
        group.command(name.rstrip("_"), short_help=summary, context_settings=settings)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ofdma-emu {VERSION}")
        raise typer.Exit


def _show_input_warnings_as_notes() -> None:
    """Python would show them with a line of our source."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            remark(f"note: {message}")
        else:
            show_other(message, category, *place, **more)

    warnings.showwarning = show
    warnings.simplefilter("default", InputWarning)


def _top_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    _show_input_warnings_as_notes()


def build_app() -> typer.Typer:
    app = _group(
        "Emulate distributed OFDMA subcarrier, bit and power allocation, with one process per link.\n\n"
        "Example: ofdma-emu up --links 10"
    )
    app.callback()(_top_options)
    _add(app, up=up, solve=solve, logs=logs, report=report, export=export)
    _add(app, sweep=sweep, plot=plot, reproduce=reproduce)
    _add(app, status=status, inject=inject, down=down)
    _add(app, medium=medium, agent=agent, coordinator=coordinator, keys=keys)
    scenario = _group("Write scenario files.\n\nExample: ofdma-emu scenario new mine.toml")
    _add(scenario, new=scenario_new, import_=import_)
    app.add_typer(scenario, name="scenario")
    policy = _group("Write and check a policy of your own.\n\nExample: ofdma-emu policy new mine.py")
    _add(policy, new=policy_new, check=policy_check)
    app.add_typer(policy, name="policy")
    return app
