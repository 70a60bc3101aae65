"""One module for each subcommand, named after it and defining ``command``.

``--help`` imports them all, so each imports Scapy, rich and the library inside its function.
"""
