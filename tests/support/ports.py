"""Servers on loopback."""

import socket
import urllib.request


def free_port():
    """A loopback port that nothing listens on at present."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def fetch(address):
    """The text of a page, by way of no proxy."""
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}") as reply:
        return reply.read().decode()
