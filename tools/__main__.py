"""``rsvpext`` starts here, and so does ``python -m scapy_rsvpext.tools``."""

import sys


def run() -> None:
    """Run the command. Ctrl-C is quiet even while the modules are still being imported."""
    try:
        from scapy_rsvpext.tools.cli import main

        main(prog_name="rsvpext")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    run()
