"""The `ofdma-emu` command: its table of subcommands, and how errors become exit statuses."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ..core import VERSION
from ..core.errors import InputError, RunError, explain_os_error
from ..core.threads import ONE_THREAD
from .authoring import policy_check, policy_new, scenario_new
from .importing import import_
from .live import down, inject, status
from .logs import logs
from .output import remark
from .report import export, report
from .roles import agent, coordinator, keys, medium
from .study import reproduce, sweep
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
        group.command(name, short_help=str(command.__doc__).partition("\n")[0])(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ofdma-emu {VERSION}")
        raise typer.Exit


def _top_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = _group(
        "Emulate distributed OFDMA subcarrier, bit and power allocation, with one process per link.\n\n"
        "Example: ofdma-emu up --links 10"
    )
    app.callback()(_top_options)
    _add(app, up=up, solve=solve, logs=logs, report=report, export=export, sweep=sweep, reproduce=reproduce)
    _add(app, status=status, inject=inject, down=down)
    _add(app, medium=medium, agent=agent, coordinator=coordinator, keys=keys)
    scenario = _group("Write scenario files.\n\nExample: ofdma-emu scenario new mine.toml")
    _add(scenario, **{"new": scenario_new, "import": import_})
    app.add_typer(scenario, name="scenario")
    policy = _group("Write and check a policy of your own.\n\nExample: ofdma-emu policy new mine.py")
    _add(policy, new=policy_new, check=policy_check)
    app.add_typer(policy, name="policy")
    return app


def main() -> None:
    os.environ.update(ONE_THREAD | dict(os.environ))  # before numpy is imported
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)  # end as on Ctrl-C, with the result saved
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' text need not fit the terminal's encoding
    try:
        build_app()(prog_name="ofdma-emu")
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(explain_os_error(error), 1)
    except MemoryError:
        _fail("out of memory; use fewer links or subcarriers", 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _fail(message: str, status: int) -> None:
    remark(f"error: {message}")
    sys.exit(status)
