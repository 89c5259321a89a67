"""The `sepplugin` command, or `python -m ui`. Ctrl-C is heeded from before its first import."""

import sys


def main() -> None:
    try:
        from ui import cli

        cli.main()
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
