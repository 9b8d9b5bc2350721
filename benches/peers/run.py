#!/usr/bin/env python3
"""Installs wozen's peers, runs them beside it, and prints the ratios as Markdown.

It needs Linux, cargo, a C compiler, pip, and 12 GiB free on the RAM disk. The peers go under
target/peers. The two sides of a ratio run in turn, several times, and each keeps its best time.
Every output is checked once, outside the timing.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import algebraic
import bp
from common import (
    BCHLIB,
    CRATES,
    MIB,
    PAR2,
    PAR2_TURBO,
    PAYLOAD,
    WOZEN,
    Measure,
    Table,
    backends,
    bch,
    expect_same,
    install,
    install_par2,
    remove,
    run,
    timed,
)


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


def words(rounds: int, chosen: list[str]) -> None:
    for spec, name in [("sidon:307", "sidon"), ("rm:7", "rm"), ("wozencraft:317", "wozencraft")]:
        make_words(spec, name)
    for backend in chosen:
        words_on(backend, rounds)
    remove("*.clean", "*.noisy")()


def words_on(backend: str, rounds: int) -> None:
    def command(spec: str, file: str, *options: object, on: str = backend) -> list[object]:
        decode: list[object] = [WOZEN, "words", "decode", "--code", spec, file, "-o", os.devnull]
        return [*decode, "--backend", on, *(options or ["--threads", 1])]

    def bench(field: str, *options: object) -> float:
        """A figure of `wozen bench`, for `sidon:307`."""
        output = run(
            WOZEN, "bench", "--json", "--backend", backend, "--code", "sidon:307", *options
        )
        return float(json.loads(output)["results"][0][field])

    def two_processes(payload: int, *options: list[object]) -> float:
        """Each decodes the same file, with its own options."""
        commands = [command("sidon:307", "sidon.noisy", "--threads", 1, *own) for own in options]
        start = time.perf_counter()
        processes = [subprocess.Popen([*map(str, parts), "-q"]) for parts in commands]
        assert [process.wait() for process in processes] == [0, 0]
        return payload / (time.perf_counter() - start) / 1e6

    sidon, kernel = timed(*command("sidon:307", "sidon.noisy")), bch(10, 9, 38, 9)
    table = Table(rounds, f"words on `{backend}`")
    table.compare("`sidon:307`, 9 errors, against kernel BCH (t = 9)", sidon, kernel)
    reading = timed(*command("sidon:307", "sidon.noisy", "--threads", 1, "--no-mmap"))
    table.compare("the same with `--no-mmap`", reading, kernel)
    table.compare(
        "the same through the library, in cache",
        lambda: bench("decode_mb_per_second"),
        kernel,
    )
    table.compare(
        "`sidon:307`, clean, against that BCH, clean",
        timed(*command("sidon:307", "sidon.clean")),
        bch(10, 9, 38, 0),
    )
    table.compare(
        "`rm:7`, 7 errors, against kernel BCH (t = 7)",
        timed(*command("rm:7", "rm.noisy")),
        bch(8, 7, 16, 7),
    )
    table.compare(
        "`wozencraft:317` at its radius, against `sidon:307`",
        timed(*command("wozencraft:317", "wozencraft.noisy")),
        sidon,
    )
    for other in backends()[: backends().index(backend)]:
        narrower = timed(*command("sidon:307", "sidon.noisy", on=other))
        table.compare(f"`{other}` against `{backend}`", narrower, sidon)
    threads = timed(*command("sidon:307", "sidon.noisy", "--threads", 2))
    table.compare("two threads against one", threads, sidon)
    table.compare(
        "two threads against two processes that each decode the file",
        threads,
        lambda: two_processes(2 * PAYLOAD, [], []),
    )
    half = Path("sidon.noisy").stat().st_size // 77 // 2
    table.compare(
        "two threads against two processes that each decode a half",
        threads,
        lambda: two_processes(PAYLOAD, ["--count", half], ["--skip", 77 * half]),
    )
    table.compare(
        "one word at a time, against kernel BCH (t = 9)",
        lambda: 38 / bench("one_word_nanoseconds") * 1e3,
        kernel,
    )
    table.compare(
        "`sidon:307` iterated, against `labrador-ldpc` TC512; 1% of bits",
        lambda: bench("decode_mb_per_second", "--decoder", "iterated", "--ber", 0.01),
        lambda: crate(0),
    )


def crate(index: int) -> float:
    return float(run(CRATES / "wozen-peers").split()[index])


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
        times=True,
    )
    table.compare("`verify`, intact", timed(WOZEN, "verify", "intact.wz"), copy, times=True)
    table.compare("`decode`, intact", decode("intact"), copy, times=True)
    table.compare("`decode`, 1% of bits flipped", decode("flips"), copy, times=True)
    table.compare("`decode`, 40% of sectors lost", decode("sectors"), copy, times=True)
    table.compare(
        "giving up on noise, against `decode` at 2% of bits",
        decode("noise", status=3),
        decode("worst"),
        times=True,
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
            f"`{verb}` of ten times the data, against once; for each byte",
            timed(*commands[0], payload=10 * PAYLOAD),
            timed(*commands[1]),
            times=True,
            rounds=3,
        )
        memory.append(
            f"`{verb}` {peak_memory(*commands[1]):.0f} MiB, and {peak_memory(*commands[0]):.0f} MiB for ten times the data"
        )
    print(f"\nPeak memory: {'; '.join(memory)}.")
    remove("large*", "intact.wz")()


def sidecars(rounds: int) -> None:
    install_par2()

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
    for percent in [10, 100]:
        shutil.copy2("data", "file")
        ours = timed(WOZEN, "protect", "file", "--redundancy", percent, before=remove("*.wzp"))
        table.compare(
            f"`protect` at {percent}%",
            ours,
            timed(PAR2, "create", "-q", f"-r{percent}", "file", before=remove("*.par2")),
        )
        table.compare(
            f"`repair` of a zeroed 1% at {percent}%",
            repair(WOZEN, "repair", "file"),
            repair(PAR2, "repair", "-q", "file.par2"),
        )


def main() -> None:
    parts = ["words", "bch", "bp", "files", "sidecars"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--rounds", type=int, default=9, help="how often each side runs")
    parser.add_argument("--dir", default="/dev/shm", help="a directory on a RAM disk")
    parser.add_argument(
        "--backend",
        action="append",
        help="run words and BP on this; repeat it for more [default: avx2 and the best]",
    )
    parser.add_argument(
        "--matrix", type=Path, default=bp.MATRIX, help="the alist or .qc file for BP"
    )
    arguments = parser.parse_args()
    rounds, matrix = arguments.rounds, arguments.matrix.resolve()
    wanted = [arguments.only] if arguments.only else parts
    install()
    chosen = arguments.backend or [name for name in backends() if name in ("avx2", backends()[-1])]
    cpu = next(
        line
        for line in Path("/proc/cpuinfo").read_text().splitlines()
        if line.startswith("model name")
    )
    print(
        f"{cpu.split(': ')[1]}, {os.cpu_count()} cores, {backends()[-1]}; {run('rustc', '-V').strip()}"
    )
    print(
        f"bchlib {BCHLIB}, par2cmdline-turbo {PAR2_TURBO}, labrador-ldpc 1.2.1, reed-solomon-simd 3.1.0, "
        f"ldpc-toolbox 0.12.0, ldpc {bp.LDPC}"
    )
    with tempfile.TemporaryDirectory(dir=arguments.dir) as directory:
        os.chdir(directory)
        if {"words", "files", "sidecars"} & set(wanted):
            generator = random.Random(1)
            Path("data").write_bytes(
                b"".join(generator.randbytes(MIB) for _ in range(PAYLOAD // MIB))
            )
        if "words" in wanted:
            words(rounds, chosen)
        if "bch" in wanted:
            algebraic.compare(rounds, chosen)
        if "bp" in wanted:
            bp.compare(rounds, chosen, matrix)
        if "files" in wanted:
            files(rounds)
        if "sidecars" in wanted:
            sidecars(rounds)


if __name__ == "__main__":
    main()
