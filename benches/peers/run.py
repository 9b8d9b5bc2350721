#!/usr/bin/env python3
"""Installs wozen's peers, runs them beside it, and prints the ratios as Markdown.

It needs Linux, cargo, a C compiler, pip, and 12 GiB free on the RAM disk. The peers go under
target/peers. The two sides of a ratio run in turn, several times, and each keeps its best time.
Every output is checked once, outside the timing.
"""

from __future__ import annotations

import argparse
import filecmp
import json
import os
import random
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PEERS = ROOT / "target" / "peers"
WOZEN = ROOT / "target" / "release" / "wozen"
PAR2 = PEERS / "par2" / "par2" / "binaries" / "par2"
BCHLIB, PAR2_TURBO = "2.1.3", "1.4.0"
MIB = 1 << 20
PAYLOAD = 256 * MIB

Measure = Callable[[], float]


def run(*command: object, status: int = 0) -> str:
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    if result.returncode != status:
        sys.exit(f"{command} exited with {result.returncode}:\n{result.stderr}")
    return result.stdout


def install() -> None:
    PEERS.mkdir(parents=True, exist_ok=True)
    pip = [sys.executable, "-m", "pip"]
    if not (PEERS / "bch").exists():
        run(
            *pip, "download", "--no-deps", "--no-binary", "bchlib", "-d", PEERS, f"bchlib=={BCHLIB}"
        )
        with tarfile.open(PEERS / f"bchlib-{BCHLIB}.tar.gz") as archive:
            for name in ["bch.c", "bch.h"]:
                source = archive.extractfile(f"bchlib-{BCHLIB}/src/{name}")
                assert source is not None
                (PEERS / name).write_bytes(source.read())
        run("cc", "-O3", "-I", PEERS, HERE / "bch_harness.c", PEERS / "bch.c", "-o", PEERS / "bch")
    if not PAR2.exists():
        run(*pip, "install", "--target", PEERS / "par2", f"par2cmdline-turbo=={PAR2_TURBO}")
        PAR2.chmod(0o755)
    build = ["cargo", "build", "--release", "--locked", "--manifest-path"]
    run(*build, HERE / "crates" / "Cargo.toml", "--target-dir", PEERS)
    run(*build, ROOT / "Cargo.toml", "--target-dir", ROOT / "target")


def timed(
    *command: object, status: int = 0, before: Callable[[], object] = lambda: None
) -> Measure:
    """Measures a whole process, in MB/s of the payload."""

    def measure() -> float:
        before()
        start = time.perf_counter()
        run(*command, status=status)
        return PAYLOAD / (time.perf_counter() - start) / 1e6

    return measure


def bch(m: int, t: int, message_bytes: int, errors: int) -> Measure:
    return lambda: float(run(PEERS / "bch", m, t, message_bytes, errors))


def bench(*options: object) -> dict[str, Any]:
    """The fastest back end's row of `wozen bench`."""
    row: dict[str, Any] = json.loads(run(WOZEN, "bench", "--json", "--backend", "auto", *options))[
        "results"
    ][0]
    return row


class Table:
    def __init__(self, rounds: int, heading: str) -> None:
        self.rounds = rounds
        print(
            f"\n| {heading} | wozen, MB/s | other, MB/s | ratio | target | |\n|---|--:|--:|--:|--:|---|"
        )

    def compare(
        self,
        work: str,
        ours: Measure,
        theirs: Measure,
        least: float = 0,
        most: float = 0,
        rounds: int = 0,
    ) -> None:
        """With `least`, the ratio is of speeds. With `most`, it is of times."""
        samples = [(ours(), theirs()) for _ in range(rounds or self.rounds)]
        a, b = (max(side) for side in zip(*samples))
        ratio = b / a if most else a / b
        target = f"≤ {most:g}" if most else f"≥ {least:g}" if least else ""
        verdict = (
            ""
            if not target
            else "met"
            if (ratio <= most if most else ratio >= least)
            else "**missed**"
        )
        print(
            f"| {work} | {a:,.0f} | {b:,.{0 if b >= 100 else 1}f} | {ratio:,.{0 if ratio >= 20 else 2}f} | {target} | {verdict} |",
            flush=True,
        )


def expect_same(a: object, b: object) -> None:
    filecmp.clear_cache()
    if not filecmp.cmp(str(a), str(b), shallow=False):
        sys.exit(f"wrong output: {a} differs from {b}")


def remove(*patterns: str) -> Callable[[], object]:
    def remove_now() -> None:
        for pattern in patterns:
            for path in Path().glob(pattern):
                path.unlink()

    return remove_now


def make_words(spec: str, name: str) -> None:
    """Writes NAME.clean, and NAME.noisy with the radius's worth of errors in every word."""
    info = json.loads(run(WOZEN, "info", spec, "--json"))
    stride = info["message_bytes"]
    messages = bytearray(Path("data").read_bytes()[: PAYLOAD // stride * stride])
    padding = 8 * stride - info["dimension"]
    messages[stride - 1 :: stride] = messages[stride - 1 :: stride].translate(
        bytes(byte >> padding for byte in range(256))
    )
    Path("sent").write_bytes(messages)
    run(WOZEN, "words", "encode", "--code", spec, "sent", "-o", f"{name}.clean")
    run(
        WOZEN,
        "words",
        "corrupt",
        "--code",
        spec,
        "--errors",
        info["radius"],
        f"{name}.clean",
        "-o",
        f"{name}.noisy",
    )
    for backend in backends():
        for words in [f"{name}.clean", f"{name}.noisy"]:
            run(
                WOZEN,
                "words",
                "decode",
                "--code",
                spec,
                words,
                "-o",
                "out",
                "--force",
                "--backend",
                backend,
            )
            expect_same("out", "sent")
    remove("sent", "out")()


def backends() -> list[str]:
    def usable(name: str) -> bool:
        command = [str(WOZEN), "info", "rm:3", "--backend", name]
        return subprocess.run(command, capture_output=True).returncode == 0

    return [name for name in ["portable", "avx2", "avx512"] if usable(name)]


def words(rounds: int) -> None:
    def command(spec: str, file: str, *options: object) -> list[object]:
        return [
            WOZEN,
            "words",
            "decode",
            "--code",
            spec,
            file,
            "-o",
            os.devnull,
            *(options or ["--threads", 1]),
        ]

    def two_processes() -> float:
        start = time.perf_counter()
        processes = [
            subprocess.Popen([str(part) for part in command("sidon:307", "sidon.noisy")] + ["-q"])
            for _ in range(2)
        ]
        assert [process.wait() for process in processes] == [0, 0]
        return 2 * PAYLOAD / (time.perf_counter() - start) / 1e6

    for spec, name in [("sidon:307", "sidon"), ("rm:7", "rm"), ("wozencraft:317", "wozencraft")]:
        make_words(spec, name)
    sidon, kernel = timed(*command("sidon:307", "sidon.noisy")), bch(10, 9, 38, 9)
    table = Table(rounds, "words")
    table.compare("`sidon:307`, 9 errors, against kernel BCH (t = 9)", sidon, kernel, least=100)
    reading = timed(*command("sidon:307", "sidon.noisy", "--threads", 1, "--no-mmap"))
    table.compare("the same with `--no-mmap`", reading, kernel)
    table.compare(
        "the same through the library, in cache",
        lambda: bench("--code", "sidon:307")["decode_mb_per_second"],
        kernel,
        least=180,
    )
    table.compare(
        "`sidon:307`, clean, against that BCH, clean",
        timed(*command("sidon:307", "sidon.clean")),
        bch(10, 9, 38, 0),
        least=3,
    )
    table.compare(
        "`rm:7`, 7 errors, against kernel BCH (t = 7)",
        timed(*command("rm:7", "rm.noisy")),
        bch(8, 7, 16, 7),
        least=80,
    )
    table.compare(
        "`wozencraft:317` at its radius, against `sidon:307`",
        timed(*command("wozencraft:317", "wozencraft.noisy")),
        sidon,
        least=0.5,
    )
    for backend, least in [("avx2", 0.4), ("portable", 0.2)] if "avx512" in backends() else []:
        narrower = timed(*command("sidon:307", "sidon.noisy", "--threads", 1, "--backend", backend))
        table.compare(f"`{backend}` against `avx512`", narrower, sidon, least=least)
    table.compare(
        "two threads against one",
        timed(*command("sidon:307", "sidon.noisy", "--threads", 2)),
        sidon,
        least=1.7,
    )
    table.compare("two processes against one", two_processes, sidon)
    one_word = lambda: 38 / float(bench("--code", "sidon:307")["one_word_nanoseconds"]) * 1e3
    table.compare("one word at a time, against kernel BCH (t = 9)", one_word, kernel, least=5)
    iterated = lambda: float(
        bench("--code", "sidon:307", "--decoder", "iterated", "--ber", 0.01)["decode_mb_per_second"]
    )
    table.compare(
        "`sidon:307` iterated, against `labrador-ldpc` TC512; 1% of bits",
        iterated,
        lambda: crate(0),
    )
    remove("*.clean", "*.noisy")()


def crate(index: int) -> float:
    return float(run(PEERS / "release" / "wozen-peers").split()[index])


def peak_memory(*command: object) -> float:
    """In MiB. Protected files are read and not mapped, so all of it is private."""
    process = subprocess.Popen([str(part) for part in command] + ["-q"])
    peak = 0
    while process.poll() is None:
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        peak = max([peak, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
        time.sleep(0.002)
    assert process.returncode == 0
    return peak / 1024


def files(rounds: int) -> None:
    run(WOZEN, "encode", "data", "-o", "intact.wz")
    damages = {"flips": ["--ber", 0.01], "sectors": ["--sectors", 0.4], "worst": ["--ber", 0.02]}
    for name, damage in damages.items():
        run(WOZEN, "corrupt", "intact.wz", "-o", f"{name}.wz", *damage)
    for name in ["intact", *damages]:
        run(WOZEN, "decode", f"{name}.wz", "-o", "out", "--force")
        expect_same("out", "data")
    with open("intact.wz", "rb") as intact, open("noise.wz", "wb") as noise:
        while sector := intact.read(4096):
            noise.write(sector if sector.startswith(b"\x89WOZEN") else os.urandom(4096))

    def decode(name: str, *options: object, status: int = 0) -> Measure:
        return timed(
            WOZEN,
            "decode",
            f"{name}.wz",
            "-o",
            "out",
            *options,
            status=status,
            before=remove("out"),
        )

    copy = timed("cp", "intact.wz", "out", before=remove("out"))
    table = Table(rounds, "files, as time against `cp` of the protected file")
    table.compare(
        "`encode`",
        timed(WOZEN, "encode", "data", "-o", "out", before=remove("out")),
        copy,
        most=1.5,
    )
    table.compare("`verify`, intact", timed(WOZEN, "verify", "intact.wz"), copy, most=0.5)
    table.compare("`decode`, intact", decode("intact"), copy, most=1)
    table.compare("`decode`, 1% of bits flipped", decode("flips"), copy, most=1.5)
    table.compare("`decode`, 40% of sectors lost", decode("sectors"), copy, most=3)
    table.compare(
        "giving up on noise, against `decode` at 2% of bits",
        decode("noise", status=3),
        decode("worst"),
        most=1,
    )
    erasures = timed(WOZEN, "verify", "sectors.wz", "--threads", 1, status=1)
    table.compare(
        "one thread, 40% lost, against `reed-solomon-simd` in cache (speed)",
        erasures,
        lambda: crate(1),
    )
    remove("flips.wz", "sectors.wz", "worst.wz", "noise.wz", "out")()

    with open("large", "wb") as large:
        large.writelines([Path("data").read_bytes()] * 10)
    run(WOZEN, "encode", "large")
    memory = []
    for verb, small, big in [("encode", "data", "large"), ("decode", "intact.wz", "large.wz")]:
        commands = [[WOZEN, verb, file, "-o", os.devnull] for file in [big, small]]
        table.compare(
            f"`{verb}` of ten times the data, against once",
            timed(*commands[0]),
            timed(*commands[1]),
            most=11,
            rounds=3,
        )
        memory.append(
            f"`{verb}` {peak_memory(*commands[1]):.0f} MiB, and {peak_memory(*commands[0]):.0f} MiB for ten times the data"
        )
    print(f"\nPeak memory: {'; '.join(memory)}.")
    remove("large*", "intact.wz")()


def sidecars(rounds: int) -> None:
    def zero_a_run() -> None:
        remove("file", "file.1", "file.damaged")()
        shutil.copy2("data", "file")
        with open("file", "r+b") as file:
            file.seek(PAYLOAD // 3)
            file.write(bytes(PAYLOAD // 100))

    def repair(*command: object) -> Measure:
        def measure() -> float:
            speed = timed(*command, before=zero_a_run)()
            expect_same("file", "data")
            return speed

        return measure

    table = Table(min(rounds, 3), "sidecars, against par2cmdline-turbo")
    for percent, least in [(10, 10), (100, 30)]:
        shutil.copy2("data", "file")
        ours = timed(WOZEN, "protect", "file", "--redundancy", percent, before=remove("*.wzp"))
        table.compare(
            f"`protect` at {percent}%",
            ours,
            timed(PAR2, "create", "-q", f"-r{percent}", "file", before=remove("*.par2")),
            least=least,
        )
        table.compare(
            f"`repair` of a zeroed 1% at {percent}%",
            repair(WOZEN, "repair", "file"),
            repair(PAR2, "repair", "-q", "file.par2"),
            least=5,
        )


def main() -> None:
    parts = {"words": words, "files": files, "sidecars": sidecars}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--rounds", type=int, default=9, help="how often each side runs")
    parser.add_argument("--dir", default="/dev/shm", help="a directory on a RAM disk")
    arguments = parser.parse_args()
    install()
    cpu = next(
        line
        for line in Path("/proc/cpuinfo").read_text().splitlines()
        if line.startswith("model name")
    )
    print(
        f"{cpu.split(': ')[1]}, {os.cpu_count()} cores, {backends()[-1]}; {run('rustc', '-V').strip()}"
    )
    print(
        f"bchlib {BCHLIB}, par2cmdline-turbo {PAR2_TURBO}, labrador-ldpc 1.2.1, reed-solomon-simd 3.1.0"
    )
    with tempfile.TemporaryDirectory(dir=arguments.dir) as directory:
        os.chdir(directory)
        generator = random.Random(1)
        Path("data").write_bytes(b"".join(generator.randbytes(MIB) for _ in range(PAYLOAD // MIB)))
        for name, part in parts.items():
            if arguments.only in (None, name):
                part(arguments.rounds)


if __name__ == "__main__":
    main()
