import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import pandas
import pytest
from conftest import LDPC, Command, counts

import wozen

CASES: list[tuple[str, dict[str, Any]]] = [
    ("sidon:307", {"decoder": "iterated", "ber": [0.02, 0.025], "words": 400_000, "seed": 5}),
    ("sidon:307", {"decoder": "iterated", "ber": [0.02, 0.04], "min_failures": 300}),
    ("rm:5", {"errors": [3, 4], "words": 5000}),
    ("sidon:57", {"ber": [0.004]}),
    (LDPC, {"ebn0": [1.5, 2.5], "iterations": 10, "words": 1e4, "seed": 2**64 - 1}),
    (LDPC, {"erasures": [0.4], "words": 20_000, "min_failures": 50}),
]


def expected(command: Command, spec: str, options: dict[str, Any]) -> Any:
    flags = [
        f"--{name.replace('_', '-')}={str(value).strip('[]').replace(' ', '')}"
        for name, value in options.items()
    ]
    return counts(command("simulate", "--code", spec, *flags)[0]["points"])


@pytest.mark.parametrize(("spec", "options"), CASES)
def test_points_are_the_commands(spec: str, options: dict[str, Any], command: Command) -> None:
    points = expected(command, spec, options)
    assert counts(wozen.simulate(spec, **options)) == points
    spawn = multiprocessing.get_context("spawn")
    for executor in [ThreadPoolExecutor(3), ProcessPoolExecutor(2, spawn)]:
        with executor:
            assert counts(wozen.simulate(spec, **options, executor=executor)) == points


def test_a_cluster_outlives_a_killed_worker(client: Any, command: Command) -> None:
    options: dict[str, Any] = {"ebn0": [2.5], "words": 1e6, "min_failures": 150, "seed": 7}
    points = expected(command, LDPC, options)
    workers = list(client.run(os.getpid).values())
    killed_at: list[int] = []

    def kill(done: int, _total: int) -> None:
        if not killed_at:
            killed_at.append(done)
            os.kill(workers[0], signal.SIGKILL)

    executor = client.get_executor()
    result = wozen.simulate(LDPC, **options, executor=executor, progress=kill)
    assert counts(result) == points
    assert 0 < killed_at[0] < result[0]["words"] / 2 < 500_000
    assert workers[0] not in client.run(os.getpid, on_error="ignore").values()
    for spec, options in CASES[:2]:
        result = wozen.simulate(spec, **options, executor=executor)
        assert counts(result) == expected(command, spec, options)


def test_several_curves_make_one_table() -> None:
    codes: list[wozen.Code | str] = ["sidon:57", wozen.Code(LDPC)]
    table = pandas.DataFrame(wozen.simulate(codes, ber=[0.01, 0.02], words=100, iterations=5))
    assert list(table["decoder"]) == ["bounded", "bounded", "belief", "belief"]
    assert list(table["ber"]) == [0.01, 0.02] * 2
    bounded, iterated = wozen.simulate("sidon:57", decoder=["bounded", "iterated"], errors=5)
    assert bounded["word_error_rate"] == 1 > iterated["word_error_rate"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"ber": 0.1, "ebn0": 1}, "exactly one of"),
        ({"ber": "0.1"}, "list of numbers"),
        ({"ber": [0.1, 1.5]}, r"1\.5"),
        ({"ebn0": float("nan")}, "NaN"),
        ({"errors": 2.5}, r"errors.*2\.5"),
        ({"errors": 200}, "200"),
        ({"ber": 0.1, "words": 0}, "words.*not 0"),
        ({"ber": 0.1, "seed": -1}, "seed.*not -1"),
        ({"ber": 0.1, "iterations": 5}, "belief"),
    ],
)
def test_a_wrong_option_is_named(options: dict[str, Any], message: str) -> None:
    with pytest.raises((TypeError, ValueError), match=message):
        wozen.simulate("sidon:57", **options)
