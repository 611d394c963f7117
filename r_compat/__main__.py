"""``python -m pytgp.r_compat install`` installs the R package, and ties it to this Python."""

import argparse
import sys

from pytgp.r_compat.installation import InstallError, install


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m pytgp.r_compat")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("install", help="install the R package pytgp")
    command.add_argument("--library", help="an R library; by default the user's own")
    command.add_argument(
        "--r", default="R", help="the R to install it for; by default that on PATH"
    )
    given = parser.parse_args()
    try:
        library = install(given.library, given.r)
    except InstallError as error:
        sys.exit(str(error))
    print(f"Installed in {library}. In R, use library(pytgp) in place of library(tgp).")


if __name__ == "__main__":
    main()
