"""Run a command, and turn what users can mend into one line for each fault."""

import codecs
import io
import os
import sys
from importlib import import_module
from keyword import iskeyword

from cmm_cli.arguments import parser

BAD_INPUT, INTERRUPTED = 2, 130
POSIX_MODULES = ("fcntl", "grp", "pwd", "resource", "termios")


def main(arguments: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The C locale says ASCII where nearly every terminal reads UTF-8. No other may crash on μ and σ.
            plain = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if plain else None, errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        from cmm.method.job.errors import InputError
        from cmm_cli.printing import print_warnings_plainly

        print_warnings_plainly()
        command = import_module(f"cmm_cli.commands.{options.command}{'_' if iskeyword(options.command) else ''}")
        try:
            return int(command.main(options))
        except InputError as error:
            return _refuse(str(error))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except OSError as error:
            return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except RuntimeError as error:
            from cmm.client import ServiceError

            if not isinstance(error, ServiceError):
                raise
            return _refuse(str(error))
    except ModuleNotFoundError as error:
        if error.name not in POSIX_MODULES:
            raise
        return _refuse(
            f"cmm {options.command} needs a POSIX system, and this Python has no {error.name} module; "
            "on Windows use WSL, or the library's cmm.screen"
        )
    except KeyboardInterrupt:
        return INTERRUPTED


def _refuse(message: str) -> int:
    from cmm.method.job.errors import NEXT_FAULT

    lines = (" ".join(fault.splitlines()) for fault in message.split(NEXT_FAULT))
    print("error:", NEXT_FAULT.join(lines), file=sys.stderr)
    return BAD_INPUT
