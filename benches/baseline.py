#!/usr/bin/env python3
"""Compares two builds of wozen, row by row, and prints the result as Markdown.

    benches/baseline.py BASELINE_BINARY NEW_BINARY [--rows PATTERN]

The two run in turn, and each keeps its best time. Every command first runs once with its output
checked; the timed runs of words and of `decode` then discard theirs.
"""

from __future__ import annotations

import argparse
import filecmp
import json
import os
import random
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

MIB = 1 << 20
FILE_BYTES = 256 * MIB
STRIPE_BYTES = 64 * MIB
SIDON = "sidon:307"
# The least share of the baseline's speed that a new build may have.
NO_SLOWER = 0.95
FRAMINGS = [
    "packed --skip 4 --stride 81",
    "packed --bit-order msb",
    "bitstream",
    "bitstream --bit-order msb",
]

Arguments = Sequence[str | Path]
# One run of one side. It returns the seconds that it took.
Side = Callable[[], float]


@dataclass
class Contest:
    """Two ways to do the same work, on so many bytes of payload."""

    payload: float
    old: Side
    new: Side


@dataclass
class Row:
    name: str
    target: float
    prepare: Callable[[], Contest]


def output_of(binary: Path, *arguments: str | Path) -> str:
    command = [binary, *arguments, "--quiet", "--force"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def require(condition: bool, what: object) -> None:
    if not condition:
        sys.exit(f"wrong output: {what}")


def same(first: Path, second: Path) -> bool:
    filecmp.clear_cache()
    return filecmp.cmp(first, second, shallow=False)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Bench:
    """The two binaries, and a folder of inputs that the baseline makes when first needed."""

    def __init__(self, old: Path, new: Path, folder: Path, clock: Callable[[], float]) -> None:
        self.old, self.new, self.folder, self.clock = old, new, folder, clock

    def seconds(self, *commands: Arguments) -> float:
        """Runs the commands side by side."""
        start = self.clock()
        children = [
            subprocess.Popen([*command, "--quiet", "--force"], stdout=subprocess.DEVNULL)
            for command in commands
        ]
        require([child.wait() for child in children] == [0] * len(children), commands)
        return self.clock() - start

    def side(self, command: Arguments, expected: Path) -> Side:
        """Checks that a command writes the expected file, and then times it with no output."""
        output = self.folder / "output"
        self.seconds([*command, "-o", output])
        require(same(output, expected), command)
        output.unlink()
        return partial(self.seconds, [*command, "-o", os.devnull])

    def contest(self, arguments: Arguments, expected: Path, payload: float) -> Contest:
        old, new = (self.side([binary, *arguments], expected) for binary in (self.old, self.new))
        return Contest(payload, old, new)

    def made(self, name: str, *arguments: str | Path) -> Path:
        path = self.folder / name
        if not path.exists():
            output_of(self.old, *arguments, "-o", path)
        return path

    def words(self, spec: str, errors: int, size: int) -> tuple[Path, Path, Path, float]:
        """About `size` bytes of messages, their codewords, those with errors, and the payload."""
        info = json.loads(output_of(self.old, "info", spec, "--json"))
        stride, bits = info["message_bytes"], info["dimension"]
        name, count = f"{spec.replace(':', '-')}-{size}", size // stride
        messages = self.folder / f"{name}.messages"
        if not messages.exists():
            data = bytearray(random.Random(1).randbytes(count * stride))
            clear_padding = bytes(byte >> (8 * stride - bits) for byte in range(256))
            data[stride - 1 :: stride] = data[stride - 1 :: stride].translate(clear_padding)
            messages.write_bytes(data)
        clean = self.made(f"{name}.clean", "words", "encode", "--code", spec, messages)
        corrupt = ["words", "corrupt", "--code", spec, "--errors", str(errors)]
        return messages, clean, self.made(f"{name}.{errors}", *corrupt, clean), count * bits / 8

    def packed(self, spec: str, errors: int, backend: str) -> Contest:
        messages, _, noisy, payload = self.words(spec, errors, 128 * MIB)
        return self.contest([*decode(spec, backend), noisy], messages, payload)

    def piped(self, backend: str) -> Contest:
        messages, _, noisy, payload = self.words(SIDON, 9, 128 * MIB)
        pipe = ["sh", "-c", 'cat "$0" | "$@"', str(noisy)]
        commands = (
            [*pipe, binary, *decode(SIDON, backend), "-"] for binary in (self.old, self.new)
        )
        return Contest(payload, *(self.side(command, messages) for command in commands))

    def mostly_clean(self, backend: str) -> Contest:
        messages, clean, noisy, payload = self.words(SIDON, 9, 128 * MIB)
        mixed, stride = self.folder / "mixed", 77
        if not mixed.exists():
            words, damaged = bytearray(clean.read_bytes()), noisy.read_bytes()
            starts = range(0, len(words), stride)
            for start in random.Random(2).sample(starts, len(starts) // 100):
                words[start : start + stride] = damaged[start : start + stride]
            mixed.write_bytes(words)
        return self.contest([*decode(SIDON, backend), mixed], messages, payload)

    def spelled_out(self, form: str, backend: str) -> Contest:
        _, clean, noisy, payload = self.words(SIDON, 9, (16 if form == "npy" else 4) * MIB)
        common = ["--code", SIDON, "--output-format", form]
        words = self.made(f"words-{form}", "words", "corrupt", *common, "--errors", "0", noisy)
        messages = self.made(f"messages-{form}", "words", "decode", *common, clean)
        return self.contest([*decode(SIDON, backend), "--format", form, words], messages, payload)

    def in_cache(self, backend: str) -> Contest:
        def run(binary: Path) -> float:
            # The command checks its own output.
            report = output_of(binary, "bench", "--code", SIDON, "--backend", backend, "--json")
            return 1 / float(json.loads(report)["results"][0]["decode_mb_per_second"])

        return Contest(1e6, partial(run, self.old), partial(run, self.new))

    def simulate(self, backend: str) -> Contest:
        words = 2_000_000
        arguments = ["simulate", "--code", SIDON, "--ber", "0.01", "--words", str(words)]
        arguments += ["--threads", "1", "--backend", backend, "--json"]
        old, new = (
            json.loads(output_of(binary, *arguments))["points"][0]
            for binary in (self.old, self.new)
        )
        require(all(new[key] == old[key] for key in old if key != "words_per_second"), arguments)
        sides = (partial(self.seconds, [binary, *arguments]) for binary in (self.old, self.new))
        return Contest(words * 307 / 8, *sides)

    @cached_property
    def data(self) -> Path:
        path, generator = self.folder / "data", random.Random(3)
        path.write_bytes(b"".join(generator.randbytes(MIB) for _ in range(FILE_BYTES // MIB)))
        return path

    def damaged_archive(self, option: str, share: str) -> Contest:
        archive = self.made("data.wz", "encode", self.data)
        damaged = self.made(f"damaged{option}", "corrupt", option, share, archive)
        return self.contest(["decode", damaged], self.data, FILE_BYTES)

    def protect(self) -> Contest:
        sidecar, expected = Path(f"{self.data}.wzp"), self.folder / "expected"

        def run(binary: Path) -> float:
            sidecar.unlink(missing_ok=True)
            seconds = self.seconds([binary, "protect", "--redundancy", "10", self.data])
            if not expected.exists():
                shutil.copy(sidecar, expected)
            require(same(sidecar, expected), f"{binary} protect")
            return seconds

        return Contest(FILE_BYTES, partial(run, self.old), partial(run, self.new))

    def repair(self) -> Contest:
        file = self.folder / "holed"
        shutil.copy(self.data, file)
        output_of(self.old, "protect", "--redundancy", "10", file)
        times = file.stat()

        def run(binary: Path) -> float:
            with file.open("r+b") as holed:
                holed.seek(FILE_BYTES * 3 // 10)
                holed.write(bytes(STRIPE_BYTES * 4 // 100))
            os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
            seconds = self.seconds([binary, "repair", file])
            require(same(file, self.data), f"{binary} repair")
            Path(f"{file}.damaged").unlink()
            return seconds

        return Contest(FILE_BYTES, partial(run, self.old), partial(run, self.new))

    def mapping(self, threads: int) -> Contest:
        messages, _, noisy, payload = self.words(SIDON, 9, 128 * MIB)
        command = [self.new, *decode(SIDON, "auto", threads), noisy]
        read = self.side([*command, "--no-mmap"], messages)
        return Contest(payload, read, self.side(command, messages))

    def framed(self, *options: str) -> Contest:
        """The same words packed, and framed as `options` say, which begin with --format."""
        messages, _, noisy, payload = self.words(SIDON, 9, 64 * MIB)
        command = [self.new, *decode(SIDON, "auto")]
        framed, expected = self.folder / "framed", self.folder / "framed-messages"
        if "--stride" in options:
            words = noisy.read_bytes()
            frames = (b"SYNC" + words[start : start + 77] for start in range(0, len(words), 77))
            framed.write_bytes(b"".join(frames))
            shutil.copy(messages, expected)
        else:
            # A byte for each bit has no bit order, so it carries the words into the other format.
            unpacked = self.folder / "unpacked"
            copy = ["words", "corrupt", "--code", SIDON, "--errors", "0"]
            output_of(self.old, *copy, noisy, "--output-format", "unpacked", "-o", unpacked)
            formats = ["--format", "unpacked", "--output-format", *options[1:]]
            output_of(self.new, *copy, unpacked, *formats, "-o", framed)
            output_of(self.new, *command[1:], unpacked, *formats, "-o", expected)
            unpacked.unlink()
        return Contest(
            payload,
            self.side([*command, noisy], messages),
            self.side([*command, *options, framed], expected),
        )

    def two_threads(self, backend: str, *, halves: bool) -> Contest:
        """Against two processes that each decode all of one file, or a half of it."""
        messages, _, noisy, payload = self.words(SIDON, 9, 128 * MIB)
        threads = self.side([self.new, *decode(SIDON, backend, 2), noisy], messages)
        alone: Arguments = [self.new, *decode(SIDON, backend), noisy, "-o", os.devnull]
        if not halves:
            return Contest(payload, lambda: self.seconds(alone, alone) / 2, threads)
        half = noisy.stat().st_size // 77 // 2
        parts = [[*alone, "--count", str(half)], [*alone, "--skip", str(77 * half)]]
        return Contest(payload, partial(self.seconds, *parts), threads)


def decode(spec: str, backend: str, threads: int = 1) -> list[str | Path]:
    return ["words", "decode", "--code", spec, "--backend", backend, "--threads", str(threads)]


def backends(bench: Bench) -> list[str]:
    """The best back end, and `avx2` if that is another."""
    report = json.loads(output_of(bench.new, "bench", "--code", "sidon:13", "--json"))
    available = [result["backend"] for result in report["results"]]
    return [name for name in reversed(available) if name in ("avx2", available[-1])]


def word_rows(bench: Bench) -> Iterator[Row]:
    for backend in backends(bench):
        rows: list[tuple[str, Callable[[str], Contest]]] = [
            ("a file of `sidon:307` words, 9 errors each", partial(bench.packed, SIDON, 9)),
            ("the library on those words, in cache", bench.in_cache),
            ("that file with 1 word in 100 damaged", bench.mostly_clean),
            ("the first file through a pipe", bench.piped),
            ("`rm:7`, 7 errors each", partial(bench.packed, "rm:7", 7)),
            ("`wozencraft:317`, 7 errors each", partial(bench.packed, "wozencraft:317", 7)),
            ("words as a `uint8` npy array", partial(bench.spelled_out, "npy")),
            ("words as lines of digits", partial(bench.spelled_out, "text")),
            ("`simulate --code sidon:307 --ber 0.01`", bench.simulate),
        ]
        for name, prepare in rows:
            yield Row(f"{name}, `{backend}`", NO_SLOWER, partial(prepare, backend))


def tables(bench: Bench) -> list[tuple[str, list[Row]]]:
    files = [
        Row(
            "`decode`, 1% of bits flipped", NO_SLOWER, lambda: bench.damaged_archive("--ber", "1%")
        ),
        Row(
            "`decode`, 40% of sectors lost",
            NO_SLOWER,
            lambda: bench.damaged_archive("--sectors", "40%"),
        ),
        Row("`protect` at 10%", NO_SLOWER, bench.protect),
        Row("`repair` at 10%, of a hole of 4% of a stripe", NO_SLOWER, bench.repair),
    ]
    conditions = [
        Row("mapping against `--no-mmap`, one thread", 1, lambda: bench.mapping(1)),
        Row("mapping against `--no-mmap`, two threads", 1, lambda: bench.mapping(2)),
    ]
    for backend in backends(bench):
        for halves, each in [(False, "all"), (True, "a half")]:
            name = f"two threads against two processes that each decode {each}, `{backend}`"
            conditions.append(Row(name, 0.92, partial(bench.two_threads, backend, halves=halves)))
    for framing in FRAMINGS:
        framed = partial(bench.framed, "--format", *framing.split())
        conditions.append(Row(f"`--format {framing}` against packed words", 0.7, framed))
    return [
        ("work, one thread | baseline, MB/s | new, MB/s", list(word_rows(bench))),
        ("work on 256 MiB, all threads | baseline, MB/s | new, MB/s", files),
        ("the new build against itself | other, MB/s | this, MB/s", conditions),
    ]


def measure(row: Row, rounds: int) -> str:
    contest = row.prepare()
    times = [(contest.old(), contest.new()) for _ in range(rounds)]
    old, new = (contest.payload / 1e6 / min(side) for side in zip(*times))
    return f"| {row.name} | {old:,.0f} | {new:,.0f} | {new / old:.2f} | {row.target:g} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("baseline", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("--rows", default="", help="a regular expression for the rows' names")
    parser.add_argument("--rounds", type=int, default=7, help="timed runs of each side")
    parser.add_argument("--dir", default="/dev/shm", help="a directory on a RAM disk, with 5 GB")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    options = parser.parse_args()
    clock = children_seconds if options.cpu_time else time.perf_counter
    with tempfile.TemporaryDirectory(dir=options.dir) as folder:
        bench = Bench(options.baseline.resolve(), options.new.resolve(), Path(folder), clock)
        for heading, rows in tables(bench):
            if chosen := [row for row in rows if re.search(options.rows, row.name)]:
                print(f"| {heading} | ratio | target |\n|---|--:|--:|--:|--:|")
                for row in chosen:
                    print(measure(row, options.rounds), flush=True)
                print()


if __name__ == "__main__":
    main()
