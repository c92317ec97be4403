"""The `rtppp` command."""

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress

import click

from rtppp import __version__
from rtppp.cli import commands
from rtppp.cli.group import PackageGroup
from rtppp.daemon.systemd import export_credentials
from rtppp.errors import cause, exit_code
from streams.errors import InputError


@click.group(
    cls=PackageGroup,
    package=commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
@click.version_option(__version__, prog_name="rtppp")
@click.option("-v", "--verbose", is_flag=True, help="Also log what is only of use for finding faults.")
def rtppp(verbose: bool) -> None:
    """Real-time Precise Point Positioning: positions, tropospheric delays and water vapour.

    \b
    Example:
      rtppp demo
    """
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s")
    for package in ("rtppp", "streams"):
        logging.getLogger(package).setLevel(logging.DEBUG if verbose else logging.INFO)
    export_credentials()


def main() -> None:
    # Our matrices are small: more BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it would look through every installed package
    gc.set_threshold(50_000)  # at its default of 700, collecting takes a tenth of the start and of a burst of epochs
    succeeded = False

    @atexit.register  # before any library can, so that it runs after theirs
    def leave_at_once() -> None:
        """Python would take every module apart first, which is a tenth of a short run."""
        if succeeded:
            with suppress(OSError, ValueError, AttributeError):  # it then reports a full or closed output as usual
                logging.shutdown()
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(0)

    try:
        rtppp(prog_name="rtppp")
    except SystemExit as ending:
        succeeded = not ending.code
        raise
    except (InputError, OSError) as error:
        click.echo(f"error: {cause(error)}", err=True)
        sys.exit(exit_code(error))
