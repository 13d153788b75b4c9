"""Talking to Slurm: its commands, its limits, and the text of our jobs."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from msce_cli.base.errors import MsceError

# Slurm's default MaxArraySize, less a margin.
USUAL_ARRAY_SIZE = 1000
WARNING_SECONDS = 120
MOST_REQUEUES = 100
OURS = ("array", "dependency", "wrap", "parsable", "wait")

CASE_SCRIPT = """\
#!/bin/bash
# One case of an msce sweep. $1 is the place in the plan of this array's first task.
# Slurm sends USR1 shortly before the time limit: the case then saves, and goes back into the queue.
trap 'warned=1; kill -USR1 "$child" 2>/dev/null' USR1
trap 'kill -TERM "$child" 2>/dev/null' TERM

{command} "$(($1 + SLURM_ARRAY_TASK_ID))" &
child=$!
wait "$child"
status=$?
# A trapped signal ends the wait before the child has.
while [ "$status" -gt 128 ] && kill -0 "$child" 2>/dev/null; do
  wait "$child"
  status=$?
done

if [ -n "$warned" ] && [ "$status" -gt 128 ] && [ "${{SLURM_RESTART_COUNT:-0}}" -lt {most_requeues} ]; then
  # Not $SLURM_JOB_ID, which for one of the tasks stands for the whole array.
  scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_${{SLURM_ARRAY_TASK_ID}}"
fi
exit "$status"
"""

GATHER_SCRIPT = """\
#!/bin/bash
# Gathers the cases of an msce sweep into sweep.nc and sweep.html.
exec {command}
"""


def scripts(plan: Path) -> dict[str, str]:
    # -P keeps the job's working folder out of Python's search path.
    command = shlex.join([sys.executable, "-P", "-m", "msce_cli", "sweep-job", str(plan)])
    return {
        "case.sh": CASE_SCRIPT.format(command=command, most_requeues=MOST_REQUEUES),
        "gather.sh": GATHER_SCRIPT.format(command=command),
    }


def user_options(section: dict[str, Any]) -> list[str]:
    """The `slurm` section as arguments of sbatch. No shell sees them."""
    options = []
    for key, value in section.items():
        name = key.lstrip("-").replace("_", "-")
        if not re.fullmatch(r"[a-z][a-z0-9-]+", name) or isinstance(value, dict):
            raise MsceError(f"slurm.{key}: give the long name of an sbatch option and its value, such as `mem: 4G`.")
        if name in OURS:
            raise MsceError(f"slurm.{key}: msce sets this itself. Remove it.")
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        if value is not None and text.lower() != "false":
            options.append(f"--{name}" if text.lower() == "true" else f"--{name}={text}")
    return options


def warning_option(section: dict[str, Any]) -> str:
    """A short time limit gets a short warning, or the job would do nothing but requeue."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", str(section.get("time")))
    if not match or match[1]:
        return f"--signal=B:USR1@{WARNING_SECONDS}"
    parts = [int(part) for part in match.groups()[1:] if part]
    seconds = sum(part * unit for part, unit in zip(parts, (3600, 60, 1) if len(parts) == 3 else (60, 1), strict=False))
    # Slurm looks at its limits only every 30 seconds, and allows for that itself.
    return f"--signal=B:USR1@{min(WARNING_SECONDS, max(5, seconds // 8)) if seconds else WARNING_SECONDS}"


def log_option(folder: Path, pattern: str) -> str:
    # In this option a % is a placeholder, and a backslash cannot be written at all.
    return "--output=/dev/null" if "\\" in str(folder) else f"--output={str(folder).replace('%', '%%')}/{pattern}"


def call(*command: str) -> str:
    if shutil.which(command[0]) is None:
        raise MsceError(f"{command[0]} is not on the PATH. Run this on a Slurm login node, or leave out --slurm.")
    # Users' defaults for squeue's filters would hide our jobs.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment, check=False)
    if done.returncode:
        said = " ".join(done.stderr.split())
        raise MsceError(
            f"{command[0]} failed: {said} Check the slurm section and the cluster, then run the same command again."
        )
    return done.stdout


def submit(command: list[str]) -> str:
    """The job's number."""
    return call(*command).strip().splitlines()[-1].partition(";")[0]


def largest_array() -> int:
    try:
        settings = call("scontrol", "show", "config")
    except MsceError:
        return USUAL_ARRAY_SIZE
    size = min(
        map(int, re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", settings)), default=USUAL_ARRAY_SIZE
    )
    if size == 0:
        raise MsceError("This cluster has job arrays switched off. Run `msce sweep` without --slurm, inside one job.")
    return size


def queue() -> dict[str, str]:
    """The state of each of this user's waiting or running jobs, by its number."""
    listed = call("squeue", "--noheader", "--array", "--all", f"--user={os.getuid()}", "--format=%i %T")
    return {words[0]: words[-1].lower() for line in listed.splitlines() if (words := line.split())}
