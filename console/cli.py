"""The `stitchboard` command: gathers the subcommands, and turns every expected failure into one line."""

import importlib
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from console.commands.attach import attach_at_once
from console.reports.warnings import warn
from engine.model.errors import SettingError, StitchboardError
from engine.runtime.machine import pin_threads

COMMANDS = {
    "Get started": {
        "demo": "demo.demo",
        "inspect": "inspect.inspect",
    },
    "Reconstruct": {
        "run": "run.run",
        "watch": "watch.watch",
    },
    "Look at an engine or a store": {
        "attach": "attach.attach",
        "status": "control.status",
        "calibration": "calibration.calibration",
        "rejected": "export.rejected",
        "dropped": "export.dropped",
    },
    "Hand over days": {
        "days": "days.days",
        "close": "days.close",
        "report": "days.report",
    },
    "Steer an engine": {
        "pause": "control.pause",
        "resume": "control.resume",
        "set": "control.set_settings",
        "rerun": "control.rerun",
        "mute": "muting.mute",
        "unmute": "muting.unmute",
        "stop": "control.stop",
    },
    "Review and correct": {
        "find": "corrections.find",
        "split": "corrections.split",
        "join": "corrections.join",
        "drop": "corrections.drop",
        "undo": "corrections.undo",
        "corrections": "corrections.corrections",
    },
    "Use the results": {
        "export": "export.export",
        "plot": "plot.plot",
        "traffic": "traffic.traffic",
        "incidents": "incidents.incidents",
        "enrich": "enrich.enrich",
    },
    "Look after a store": {
        "prune": "control.prune",
        "check": "maintenance.check",
        "backup": "maintenance.backup",
    },
    "Test and tune the method": {
        "simulate": "simulate.simulate",
        "degrade": "degrade.degrade",
        "evaluate": "evaluate.evaluate",
        "tune": "tune.tune",
    },
}
"""By their heading in `--help`, each with its module and function in `console.commands`.

`--help` imports all these modules, so they import heavy libraries only inside their functions.
"""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"stitchboard {version('stitchboard')}")
        raise typer.Exit


def _stitchboard(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Join freeway camera fragments into one smooth trajectory per vehicle. New here? Try `stitchboard demo`."""


def build_app(called: str = "") -> typer.Typer:
    """If `called` is a command, only that one is loaded, which makes it start sooner."""
    app = typer.Typer(
        name="stitchboard",
        callback=_stitchboard,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    every = {name: (heading, home) for heading, group in COMMANDS.items() for name, home in group.items()}
    for name in [called] if called in every else every:
        heading, home = every[name]
        module, function = home.split(".")
        command = getattr(importlib.import_module(f"console.commands.{module}"), function)
        app.command(name, rich_help_panel=heading)(command)
    return app


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run one command and exit: 0 for done, 1 for failed, 2 for a wrong call, 130 after Ctrl-C."""
    arguments = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    pin_threads()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            if arguments[0] == "attach" and attach_at_once(arguments[1:]):
                sys.exit(0)
            status = build_app(arguments[0])(arguments, prog_name="stitchboard", standalone_mode=False)
        finally:
            sys.stdout.flush()
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        hint = f" See '{context.command_path} --help'." if context else ""
        _fail(error.format_message() + hint, error.exit_code)
    except SettingError as error:
        _fail(error, 2)
    except StitchboardError as error:
        _fail(error, 1)
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error, 1)
    except MemoryError:
        _fail("out of memory", 1)
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    sys.exit(status if isinstance(status, int) else 0)


def _fail(message: object, status: int) -> NoReturn:
    warn(message, "error")
    sys.exit(status)
