"""To be removed once every caller reads `source.simulated`."""

from bci_server.sources.source import Source


def is_simulated(source: Source) -> bool:
    return source.simulated
