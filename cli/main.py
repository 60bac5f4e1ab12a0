"""The `ofdma-emu` command: its table of subcommands, and how errors become exit statuses."""

import os
import sys

import typer

from ..core.errors import InputError, RunError, explain_os_error
from ..core.text import printable


def _group(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def build_app() -> typer.Typer:
    app = _group(
        "Emulate distributed OFDMA subcarrier, bit and power allocation, with one process per link.\n\n"
        "Example: ofdma-emu up --links 10"
    )
    scenario = _group("Write scenario files.\n\nExample: ofdma-emu scenario new mine.toml")
    app.add_typer(scenario, name="scenario")
    return app


def main() -> None:
    # The arrays are too small for threads to help, and starting BLAS's pool delays every command.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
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
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
