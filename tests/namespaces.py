"""Private networks for live tests, for root and ordinary users alike.

    with line(3) as (a, b, c):              # a - b - c, joined by veth; b forwards
        peer = c.start(*RSVPEXT, "peer", "--address", c.ipv4)
        wait_for(peer.stderr, "listening")
        a.run(*RSVPEXT, "probe", c.ipv4)    # a CompletedProcess, with text output
        a.call(function, 1, 2)              # a function of a test module; its result or error
        later = b.submit(function)          # the same, in the background: later.result()

``line(1)`` has only loopback. Link N (from 0) is 198.51.100.(4N)/30 and 2001:db8:N::/64, and its
lower end has the first address: .1 - .2, .5 - .6, and ::1 - ::2. A host's interfaces are named
``left`` and ``right``. The namespaces have no names, and end with their processes.
"""

import os
import pickle
import runpy
import select
import shutil
import signal
import subprocess
import sys
import time
import traceback
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TIMEOUT = 60

_SETTINGS = {
    "ipv4/ip_forward": 1,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/icmp_ratelimit": 0,
    "ipv6/icmp/ratelimit": 0,
    "ipv6/conf/all/forwarding": 1,
    "ipv6/conf/all/accept_dad": 0,
    "ipv6/conf/default/accept_dad": 0,
}
# The process that keeps a namespace alive ends with its input, even if the tests are killed.
_HOLD = "".join(f"echo {value} >/proc/sys/net/{name} && " for name, value in _SETTINGS.items())
_HOLD += "ip link set lo up && echo ready && exec cat"
_ENVIRONMENT = {"PATH": f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"}
_PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


class Host:
    """One network namespace. ``ipv4`` and ``ipv6`` are its first addresses, from the left."""

    def __init__(self, stack, parent=None):
        self._stack = stack
        self.ipv4s, self.ipv6s = [], []
        if parent:
            holder = parent.start("unshare", "-n", "sh", "-c", _HOLD)
        else:
            holder = self._spawn(["unshare", "-rn", "sh", "-c", _HOLD], text=True)
        if holder.stdout.readline() != "ready\n":
            _skip(f"cannot make a network namespace: {holder.stderr.read().strip()}")
        self.pid = holder.pid

    @property
    def ipv4(self):
        return self.ipv4s[0] if self.ipv4s else "127.0.0.1"

    @property
    def ipv6(self):
        return self.ipv6s[0] if self.ipv6s else "::1"

    def start(self, *command, **options):
        """A Popen with text pipes. It is killed, if need be, when the network ends."""
        enter = ["nsenter", "-t", self.pid, "-U", "-n", "--preserve-credentials"]
        return self._spawn([*enter, *command], **{"text": True, **options})

    def run(self, *command, input=None, timeout=TIMEOUT, **options):
        process = self.start(*command, **options)
        stdout, stderr = process.communicate(input, timeout)
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)

    def ip(self, *lines):
        """Run lines such as "route add 203.0.113.0/24 via 198.51.100.2"."""
        done = self.run("ip", "-batch", "-", input="\n".join(lines) + "\n")
        assert done.returncode == 0, done.stderr

    def submit(self, function, *arguments):
        """Start a module-level function here. Its arguments and result must pickle."""
        process = self.start(sys.executable, "-m", "tests.namespaces", cwd=ROOT, text=False)
        pickle.dump((function.__code__.co_filename, function.__name__, arguments), process.stdin)
        process.stdin.flush()
        return Call(process)

    def call(self, function, *arguments):
        return self.submit(function, *arguments).result()

    def _spawn(self, command, env=None, **options):
        process = subprocess.Popen(
            [str(word) for word in command],
            env={**os.environ, **_ENVIRONMENT, **(env or {})},
            start_new_session=True,
            **{**_PIPES, **options},
        )
        self._stack.callback(_end, process)
        return process


class Call:
    """A function running in a namespace. What it prints comes out of ``stderr``."""

    def __init__(self, process):
        self._process, self.stderr = process, process.stderr

    def result(self, timeout=TIMEOUT):
        stdout, stderr = self._process.communicate(timeout=timeout)
        assert self._process.returncode == 0, stderr.decode(errors="replace")
        sys.stderr.write(stderr.decode(errors="replace"))
        return pickle.loads(stdout)


@contextmanager
def line(count=1):
    """``count`` hosts in a line, each with routes to every link. Skips where that cannot be."""
    for program in "unshare", "nsenter", "ip":
        if shutil.which(program, path=_ENVIRONMENT["PATH"]) is None:
            _skip(f"needs {program}")
    with ExitStack() as stack:
        hosts = [Host(stack)]
        hosts += [Host(stack, hosts[0]) for _ in range(count - 1)]
        for link in range(count - 1):
            _join(link, hosts[link], hosts[link + 1])
        for index, host in enumerate(hosts):
            for link in set(range(count - 1)) - {index - 1, index}:
                via4, via6 = _addresses(index, 2) if link > index else _addresses(index - 1, 1)
                net4, net6 = _addresses(link, 0)
                host.ip(f"route add {net4}/30 via {via4}", f"route add {net6}/64 via {via6}")
            _await_carrier(host)
        yield hosts


def in_namespace(function, *arguments):
    """The result of a module-level function, run where there is only loopback."""
    with line(1) as (host,):
        return host.call(function, *arguments)


def wait_for(pipe, words, timeout=TIMEOUT):
    """What a process's pipe gives, to the end of the first line that holds ``words``."""
    seen, deadline = b"", time.monotonic() + timeout
    while not (seen.endswith(b"\n") and words.encode() in seen):
        ready = select.select([pipe], [], [], max(deadline - time.monotonic(), 0))[0]
        byte = os.read(pipe.fileno(), 1) if ready else b""
        assert byte, f"no {words!r} in: {seen.decode(errors='replace')}"
        seen += byte
    return seen.decode(errors="replace")


def _addresses(link, end):
    return f"198.51.100.{4 * link + end}", f"2001:db8:{link}::{end or ''}".replace(":0::", "::")


def _join(link, lower, upper):
    made = lower.run(*f"ip link add right type veth peer name left netns {upper.pid}".split())
    if made.returncode:
        _skip(f"cannot make a veth pair: {made.stderr.strip()}")
    for host, name, end in (lower, "right", 1), (upper, "left", 2):
        ipv4, ipv6 = _addresses(link, end)
        host.ipv4s.append(ipv4)
        host.ipv6s.append(ipv6)
        host.ip(
            f"address add {ipv4}/30 dev {name}",
            f"address add {ipv6}/64 dev {name} nodad",
            f"link set {name} up",
        )


def _await_carrier(host):
    """IPv6 starts a moment after the link, and then gives it a link-local address."""
    deadline = time.monotonic() + TIMEOUT
    while True:
        shown = host.run("ip", "-6", "address", "show", "-tentative").stdout
        if shown.count("fe80::") >= len(host.ipv6s):
            return
        assert time.monotonic() < deadline, f"the links did not come up: {shown}"
        time.sleep(0.02)


def _skip(reason):
    import pytest

    pytest.skip(reason)


def _end(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(BrokenPipeError), process:
        pass


def _serve():
    path, name, arguments = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)
        try:
            pickle.dump(runpy.run_path(path)[name](*arguments), results)
        except BaseException:  # pytest's failures are not Exceptions.
            sys.exit(traceback.format_exc())


if __name__ == "__main__":
    _serve()
