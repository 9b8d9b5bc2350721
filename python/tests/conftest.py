import json
import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
LDPC = f"check:{ROOT / 'examples' / 'data' / 'ldpc.qc'}"
DESIGN = f"design:{ROOT / 'tests' / 'data' / 'irregular.alist'}"
HAMMING = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]

Command = Callable[..., list[dict[str, Any]]]


def bits(*shape: int) -> NDArray[np.uint8]:
    return np.random.default_rng(1).integers(0, 2, shape, np.uint8)


def flipped(words: NDArray[np.uint8], errors: int) -> NDArray[np.uint8]:
    """The words, with exactly so many errors in each."""
    pattern = np.broadcast_to(np.arange(words.shape[-1]) < errors, words.shape)
    return words ^ np.random.default_rng(2).permuted(pattern, axis=-1).astype(np.uint8)


def pack(words: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.packbits(words, axis=-1, bitorder="little")


def counts(points: list[dict[str, Any]]) -> list[list[tuple[str, Any]]]:
    """All of each point that a seed decides, in the order of its columns."""
    return [[item for item in point.items() if item[0] != "words_per_second"] for point in points]


@pytest.fixture(scope="session")
def command() -> Command:
    """Runs the `wozen` command, which $WOZEN may name, and returns its lines of JSON."""

    def run(*arguments: object) -> list[dict[str, Any]]:
        line = [os.environ.get("WOZEN", "wozen"), "--json", *map(str, arguments)]
        done = subprocess.run(line, capture_output=True, text=True)
        assert done.stdout, done.stderr
        return [json.loads(text) for text in done.stdout.splitlines()]

    return run


@pytest.fixture
def client(tmp_path: Path) -> Iterator[Any]:
    """A Dask cluster of two processes, on loopback alone and with no dashboard."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
