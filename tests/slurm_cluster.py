"""A private one-node Slurm, in a network namespace of its own that has loopback only."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

NEEDED = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter")
LARGEST_ARRAY = 3


def why_unavailable():
    if lacking := [name for name in NEEDED if not shutil.which(name)]:
        return f"needs Debian's slurmctld, slurmd, slurm-client, munge and iproute2 ({lacking[0]} is missing)"
    if os.geteuid() != 0 or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "needs root, and the right to make a network namespace"
    return None


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return result


class Cluster:
    def __init__(self, prefix):
        self.prefix = prefix

    def call(self, *command, check=True):
        return subprocess.run([*self.prefix, *map(str, command)], capture_output=True, text=True, check=check).stdout

    def states(self):
        return dict(line.split() for line in self.call("squeue", "-h", "-r", "-o", "%i %T").splitlines())


def _configuration(folder):
    host = socket.gethostname().partition(".")[0]
    settings = {
        "ClusterName": "msce",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmUser": "root",
        # A requeued job waits until its credential has expired.
        "AuthInfo": f"socket={folder}/munge,cred_expire=5",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",
        "MaxArraySize": LARGEST_ARRAY,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
        "PartitionName": "test Nodes=ALL Default=YES State=UP",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


@contextlib.contextmanager
def running():
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True)))
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(_configuration(folder))
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(128))

        def start(*command):
            daemon = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            stack.callback(daemon.terminate)
            return daemon

        holder = start("unshare", "--net", "sleep", "3600")
        namespace = Path(f"/proc/{holder.pid}/ns/net")
        until(lambda: namespace.readlink() != Path("/proc/self/ns/net").readlink())
        cluster = Cluster(["nsenter", f"--net={namespace}", "env", f"SLURM_CONF={folder}/slurm.conf"])
        cluster.call("ip", "link", "set", "lo", "up")
        # Slurm looks up IPv4 names only if the host has some address besides 127.0.0.1.
        cluster.call("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
        files = [
            f"--{option}={folder}/{name}"
            for option, name in [("key-file", "key"), ("socket", "munge"), ("pid-file", "pid"), ("seed-file", "seed")]
        ]
        start(*cluster.prefix, "munged", "--foreground", "--force", *files)
        until((folder / "munge").exists, 30)
        for daemon in ("slurmctld", "slurmd"):
            start(*cluster.prefix, daemon, "-D")
        until(lambda: cluster.call("sinfo", "-h", "-o", "%T", check=False).strip() == "idle", 60)
        try:
            yield cluster
        finally:
            cluster.call("scancel", "--user=root")
            until(lambda: not cluster.states(), 60)
