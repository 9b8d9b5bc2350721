"""Decodes a file of packed words of any size with `dask.array`, a few chunks at a time.

A task opens its own part of each file, so no words travel between workers. Inside a
`distributed.Client` the same graph runs on a cluster that shares those files.
"""

import argparse
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

import wozen


def rows(path: Path, mode: Any, width: int, start: int, stop: int) -> NDArray[np.uint8]:
    return np.memmap(path, np.uint8, mode, offset=start * width, shape=(stop - start, width))


def decode_file(code: wozen.Code, words: Path, messages: Path, chunk: int) -> Any:
    """The `ok` of each word, as a lazy array. To compute it writes the messages."""
    count, rest = divmod(words.stat().st_size, code.word_bytes)
    if rest or not count:
        raise ValueError(f"{words} does not hold whole words of {code.word_bytes} bytes")
    with messages.open("xb") as file:
        file.truncate(count * code.message_bytes)

    def decode(block_info: Any) -> NDArray[np.bool_]:
        [(start, stop)] = block_info[None]["array-location"]
        received = rows(words, "r", code.word_bytes, start, stop)
        out = rows(messages, "r+", code.message_bytes, start, stop)
        # Dask already runs a task on each core.
        return code.decode(received, packed=True, out=out, threads=1).ok

    chunks = da.core.normalize_chunks(chunk, (count,))
    return da.map_blocks(decode, chunks=chunks, dtype=bool, meta=np.empty(0, bool))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("code", type=wozen.Code, help="a spec, such as sidon:307")
    parser.add_argument("words", type=Path)
    parser.add_argument("messages", type=Path)
    parser.add_argument("--chunk", type=int, default=1 << 20, help="the words of a task")
    given = parser.parse_args()
    ok = decode_file(given.code, given.words, given.messages, given.chunk)
    print(f"{(~ok).sum().compute()} of {ok.size} words failed")


if __name__ == "__main__":
    main()
