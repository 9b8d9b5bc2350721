#!/usr/bin/env python3
"""Folders: beside par2cmdline-turbo, and how time and memory grow. Prints Markdown.

Every repair is checked against the files' hashes. It needs 4 GB on the RAM disk.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import MIB, PAR2, WOZEN, Table, figure, heading, install_par2, remove, row, run, timed

LOST_SHARE = 0.03
SECTOR = 4096


class Folder:
    """Files of random sizes and bytes, a hundred to a subfolder, of which some can be harmed."""

    def __init__(self, files: int, size: int) -> None:
        shutil.rmtree("d", ignore_errors=True)
        remove("*.wzp", "*.par2")()
        draw = random.Random(1)
        weights = [draw.uniform(0.1, 1.9) for _ in range(files)]
        scale = size / sum(weights)
        self.lost: dict[Path, bytes] = {}
        self.times: dict[Path, int] = {}
        for number, weight in enumerate(weights):
            path, data = Path(f"d/{number // 100}/{number}.bin"), os.urandom(int(weight * scale))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            # A small file costs up to two sectors more than its size.
            if draw.random() < LOST_SHARE * len(data) / (len(data) + 8192):
                self.lost[path] = hashlib.sha256(data).digest()
                self.times[path] = path.stat().st_mtime_ns

    def check(self) -> None:
        if any(hashlib.sha256(path.read_bytes()).digest() != h for path, h in self.lost.items()):
            sys.exit("a repair gave wrong bytes")

    def lose(self) -> None:
        self.check()
        for path in self.lost:
            path.unlink()

    def decay(self) -> None:
        """Gives those files a blank sector and a flipped bit, and their first times."""
        self.check()
        remove("d/*/*.damaged", "d/*/*.bin.1")()
        draw = random.Random(2)
        for path, modified in self.times.items():
            data = bytearray(path.read_bytes())
            start = draw.randrange(len(data) // SECTOR) * SECTOR
            data[start : start + SECTOR] = bytes(SECTOR)
            data[draw.randrange(len(data))] ^= 1
            path.write_bytes(data)
            os.utime(path, ns=(modified, modified))


def against_par2(rounds: int) -> None:
    folder, size = Folder(2000, 1024 * MIB), 1024 * MIB
    table = Table(rounds, "1 GiB in 2,000 files at 10%, against par2cmdline-turbo")
    table.compare(
        "`protect`",
        timed(WOZEN, "protect", "d", "--redundancy", 10, before=remove("*.wzp"), payload=size),
        timed(
            PAR2,
            "create",
            "-qq",
            "-R",
            "-r10",
            "d.par2",
            "d",
            before=remove("*.par2"),
            payload=size,
        ),
    )
    for work, harm in [
        ("`repair` of deleted files, 3% in all", folder.lose),
        ("`repair` of a blank sector and a flipped bit in each of those", folder.decay),
    ]:
        table.compare(
            work,
            timed(WOZEN, "repair", "d", before=harm, payload=size),
            timed(PAR2, "repair", "-qq", "d.par2", before=harm, payload=size),
        )
    folder.check()


def seconds_and_memory(*arguments: str) -> tuple[float, float]:
    start = time.perf_counter()
    child = subprocess.Popen([WOZEN, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"wozen {arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def growth(rounds: int) -> None:
    heading("a folder at 10%", "`protect`, s", "`verify`, s", "`repair`, s", "peak MiB")
    for files, size in [(10_000, 40), (100_000, 400), (500, 256), (5000, 2560)]:
        folder, runs = Folder(files, size * MIB), []
        for _ in range(rounds):
            protect = seconds_and_memory("protect", "d", "--redundancy", "10", "--force")
            verify = seconds_and_memory("verify", "d")
            folder.lose()
            runs.append([protect, verify, seconds_and_memory("repair", "d")])
        folder.check()
        times = [figure(min(seconds for seconds, _ in command)) for command in zip(*runs)]
        memory = max(memory for commands in runs for _, memory in commands)
        row(f"{files:,} files, {size:,} MiB", *times, figure(memory))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="how often each side runs")
    parser.add_argument("--dir", default="/dev/shm", help="a directory on a RAM disk")
    arguments = parser.parse_args()
    run(
        "cargo",
        "build",
        "--release",
        "--locked",
        "--manifest-path",
        WOZEN.parents[2] / "Cargo.toml",
    )
    install_par2()
    with tempfile.TemporaryDirectory(dir=arguments.dir) as scratch:
        os.chdir(scratch)
        against_par2(arguments.rounds)
        growth(arguments.rounds)


if __name__ == "__main__":
    main()
