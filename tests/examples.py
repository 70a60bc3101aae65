"""Types the examples of the manual and of ``--help`` as a user would, in the guide's lab.

    this host  eth0 192.0.2.1, 2001:db8::1  ---  192.0.2.2, 2001:db8::2  router: our peer,
               eth1 198.51.100.6            ---  198.51.100.5            router ID 203.0.113.2

Each is a network namespace. Examples without ``sudo`` get one that has only loopback. A command
that would run for minutes, or until it is stopped, gets Ctrl-C once it is at work.
"""

import os
import re
import signal
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests import namespaces

LONG = re.compile(
    r"rsvpext (peer|sniff)(?!.*--duration \ds)"
    r"|sudo rsvpext load.*(min|--find-max|--far-end)|sudo rsvpext conform(?!.*--(only|file))"
    r"|simulate.*(--figure|--nodes [\d,]*\d\d|\d{4})",
    re.DOTALL,
)
LISTENER = re.compile(r"rsvpext (peer|sniff)")
# We are root in the namespace. The trap lets the shell outlive Ctrl-C, and give the status.
SHELL = 'sudo() { "$@"; }; trap : INT\n'
PATIENCE = 300


def commands(script):
    """The commands of a script. One goes on after a backslash, and through a here-document."""
    found = re.findall(r"^(?:.*<<'END'\n(?:.*\n)*?END|(?:.*\\\n)*.+)$", script, re.MULTILINE)
    return [command.strip() for command in found]


class Terminal:
    """A user's shell on one host, in one folder, with the wheel's ``rsvpext`` and ``python``."""

    def __init__(self, host, programs, folder):
        self.host = host
        environment = {
            "PATH": f"{programs}:{os.environ['PATH']}:/usr/sbin:/sbin",
            "HOME": str(folder),
            "PYTHONPATH": "",
            "MPLCONFIGDIR": str(programs.parent / "matplotlib"),
        }
        self._options = {"cwd": folder, "env": environment}

    def type(self, command, input=""):
        with self.running(command, input):
            pass

    @contextmanager
    def running(self, command, input=""):
        """Around what is done while a command runs. The command must succeed."""
        with tempfile.TemporaryFile("w+") as log:
            words = ["bash", "-o", "pipefail", "-c", SHELL + command]
            process = self.host.start(*words, stdout=log, stderr=log, **self._options)
            process.stdin.write(input)
            process.stdin.close()
            is_long = LONG.search(command)
            if is_long:
                _await_work(process, log, LISTENER.search(command))
            yield
            if is_long and process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
            status = process.wait(PATIENCE)
            log.seek(0)
            output = log.read()
        assert status in ((0, 130) if is_long else (0,)), f"{command}\n{output[-2000:]}"
        assert "Traceback" not in output, f"{command}\n{output[-2000:]}"


def _await_work(process, log, says_when):
    """Until a command says that it listens; or else sleeps, or has computed for a while."""
    deadline, idle = time.monotonic() + PATIENCE, 0
    while idle < 5 and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.1)
        if says_when:
            if b"listening" in os.pread(log.fileno(), 1 << 16, 0):
                return
            continue
        group = _statistics(process.pid)
        idle += all(fields[0] == "S" for fields in group)
        if sum(int(fields[11]) for fields in group) > 1.5 * os.sysconf("SC_CLK_TCK"):
            return


def _statistics(group):
    """For each process of a group, the fields of proc_pid_stat(5) from its state on."""
    processes = []
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            if os.getpgid(int(pid)) == group:
                processes.append(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split())
    return processes


@contextmanager
def lab(programs, folder, with_router):
    """Terminals by their prompts: ``router`` is on the router, and any other on this host."""
    with namespaces.line(1) as (host,), ExitStack() as stack:
        terminals = {"": Terminal(host, programs, folder)}
        if with_router:
            router = namespaces.Host(stack, host)
            _wire(host, router)
            addresses = ["192.0.2.2", "2001:db8::2", "198.51.100.5"]
            peer = router.start(
                *(programs / "rsvpext", "peer", "--router-id=203.0.113.2", "--duration=30min"),
                *(f"--address={address}" for address in addresses),
                stdout=stack.enter_context(tempfile.TemporaryFile()),
                cwd=folder,
            )
            namespaces.wait_for(peer.stderr, "listening")
            terminals["router"] = Terminal(router, programs, folder)
        yield terminals


def _wire(host, router):
    host.ip(*(f"link add eth{n} type veth peer name eth{n} netns {router.pid}" for n in (0, 1)))
    for end, near, far in (host, 1, 6), (router, 2, 5):
        end.ip(
            f"address add 192.0.2.{near}/24 dev eth0",
            f"address add 2001:db8::{near}/64 dev eth0 nodad",
            f"address add 198.51.100.{far}/30 dev eth1",
            "link set eth0 up",
            "link set eth1 up",
        )
    host.ip("route add 203.0.113.0/24 via 192.0.2.2")
    router.ip("address add 203.0.113.2/32 dev lo")
    assert host.run("sysctl", "net.ipv4.conf.eth1.accept_local=1").returncode == 0


def follow(examples, programs, folder):
    """Type each ``(prompt, command, input)`` in turn. One that ends in ``&`` runs to the end."""
    with_router = any("sudo" in command for _, command, _ in examples)
    with lab(programs, folder, with_router) as terminals, ExitStack() as background:
        for prompt, command, input in examples:
            terminal = terminals.get(prompt, terminals[""])
            if command.endswith("&"):
                background.enter_context(terminal.running(command.removesuffix("&")))
            else:
                terminal.type(command, input)
