"""The start of a job: find an address of the driver that answers, and then become its workers.

A login node usually has several networks, and only a compute node can tell which it reaches.
This is run as ``python -m lakeice_xr.cluster.joining HOSTS -m WORKER_MODULE ADDRESS FLAGS...``.
"""

from __future__ import annotations

import os
import queue
import re
import socket
import ssl
import sys
import threading
from contextlib import suppress
from itertools import pairwise

from lakeice_xr.cluster.logs import OUR_ERROR

#: For one attempt at one address, and for all attempts together.
ATTEMPT_S, PATIENCE_S = 5.0, 15.0
#: Once any address has answered, those before it in the list get so much longer.
PREFERENCE_S = 0.5


def hosts_of_driver(listening_on: str, announced: str) -> list[str]:
    """Return the hosts at which a scheduler may be reached, first the one that it announces."""
    import psutil

    if listening_on not in ("", "0.0.0.0", "::"):
        return [announced]
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    own = (one for name, some in psutil.net_if_addrs().items() if name in up for one in some)
    hosts = (one.address for one in own if one.family == socket.AF_INET)
    return list(dict.fromkeys([announced, *(h for h in hosts if not h.startswith("127."))]))


def first_to_answer(hosts: list[str], port: int, tls: ssl.SSLContext | None) -> str:
    """Return a host that answers, or raise ConnectionError with what became of each.

    With `tls`, it must hold this run's key, for a private address may be another machine's here.
    """
    answers: queue.SimpleQueue[str] = queue.SimpleQueue()
    causes = dict.fromkeys(hosts, "no answer")
    done = threading.Event()

    def keep_trying(host: str) -> None:
        while not done.is_set():
            try:
                with socket.create_connection((host, port), ATTEMPT_S) as connection:
                    if tls:
                        tls.wrap_socket(connection).close()
                return answers.put(host)
            except ssl.SSLError:
                causes[host] = "another program answers"
            except OSError as error:
                causes[host] = error.strerror or "no answer"
            done.wait(1)

    for host in hosts:
        threading.Thread(target=keep_trying, args=[host], daemon=True).start()
    found: list[str] = []
    with suppress(queue.Empty):
        while hosts[0] not in found:
            found.append(answers.get(timeout=PREFERENCE_S if found else PATIENCE_S))
    done.set()
    if not found:
        raise ConnectionError(", ".join(f"{host} ({cause})" for host, cause in causes.items()))
    return min(found, key=hosts.index)


def _tls_of(flags: list[str]) -> ssl.SSLContext | None:
    given = dict(pairwise(flags))
    if not {"--tls-ca-file", "--tls-cert", "--tls-key"} <= given.keys():
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    try:
        context.load_verify_locations(given["--tls-ca-file"])
        context.load_cert_chain(given["--tls-cert"], given["--tls-key"])
    except OSError as error:
        sys.exit(
            f"{OUR_ERROR}{socket.gethostname()} cannot read this run's key {given['--tls-key']} "
            f"({error.strerror}). Set cluster.shared_temp_directory to a folder that compute nodes "
            "see."
        )
    return context


def main() -> None:
    hosts, *words = sys.argv[1:]
    for place, word in enumerate(words):
        if (address := re.fullmatch(r"(tcp|tls)://.+:(\d+)", word)) is None:
            continue
        scheme, port = address.groups()
        try:
            host = first_to_answer(hosts.split(","), int(port), _tls_of(words))
        except ConnectionError as tried:
            sys.exit(
                f"{OUR_ERROR}{socket.gethostname()} cannot reach the driver on port {port}. It "
                f"tried {tried}. Set cluster.interface to a network that the login node and the "
                "compute nodes share, as `ip addr` names it. If a firewall lies between them, see "
                "the other ways to run in docs/hpc.md."
            )
        words[place] = f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"
        break
    python_flags = sys.orig_argv[1 : -len(sys.argv) - 1]
    os.execv(sys.executable, [sys.executable, *python_flags, *words])


if __name__ == "__main__":
    main()
