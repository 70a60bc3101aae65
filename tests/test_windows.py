"""Whatever needs no raw socket works without the names that only Unix has."""

import json
import sys

from tests import namespaces

# Scapy and the standard library pick their own way by the platform, so they are imported first.
WITHOUT_UNIX = """
import concurrent.futures.process, json, multiprocessing.sharedctypes, os, signal, socket, sys
import multiprocessing.popen_fork, multiprocessing.synchronize, scapy.all
from click.testing import CliRunner

for module, names in {
    os: "chown fchown lchown fchmod getuid geteuid getgid getpgid killpg mkfifo setsid "
        "uname sched_getaffinity getloadavg O_TMPFILE O_NONBLOCK O_NOFOLLOW O_DIRECTORY",
    signal: "SIGHUP SIGQUIT SIGKILL SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGWINCH SIGCHLD SIG_BLOCK "
        "SIG_SETMASK alarm setitimer pause pthread_sigmask pthread_kill",
    socket: "AF_NETLINK AF_PACKET AF_UNIX NETLINK_ROUTE PACKET_OUTGOING SO_BINDTODEVICE",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"]))

from scapy_rsvpext.tools.cli import main

lines = [*sys.argv[1:], *(f"{name} --help" for name in main.list_commands(None))]
results = [CliRunner().invoke(main, line, "1", catch_exceptions=False) for line in lines]
print(json.dumps({line: [r.exit_code, r.stderr] for line, r in zip(lines, results)}))
"""
WORKING = [
    "craft -m path -o old.pcap",
    "craft old.pcap --set SESSION.tunnel_id=7 -o new.pcap.gz",
    "dissect new.pcap.gz --format tree",
    "analyze old.pcap",
    "send old.pcap --dry-run -w sent.pcap",
    "probe --demo --only hello -w probe.pcap",
    "simulate establish --flows 2 --nodes 2 --workers 2",
    "simulate overhead --sessions 2 --scheme classic -w simulated.pcap",
    "load --demo --lsps 2 --format html -w load.pcap",
    "model",
    "ids encode 1-5",
    "objects SESSION",
    "wireshark -o rsvpext.lua",
    "samples",
    "shell",
]
# None of these gets as far as a socket.
LIVE = [
    "send old.pcap --dst 127.0.0.2",
    "sniff -i lo --timeout 1ms",
    "peer --address 127.0.0.2",
    "load 127.0.0.2",
]


def test_every_command_works_or_says_that_it_needs_linux(tmp_path):
    (tmp_path / "old.pcap").write_text("to be replaced")
    command = [sys.executable, "-c", WITHOUT_UNIX, *WORKING, *LIVE]
    with namespaces.line(1) as (host,):
        done = host.run(*command, cwd=tmp_path, timeout=240)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    for line in LIVE:
        status, error = results.pop(line)
        assert status == 2 and "Linux" in error
    assert {line: result for line, result in results.items() if result[0]} == {}
    assert not list(tmp_path.glob(".*"))
