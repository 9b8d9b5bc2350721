import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from conftest import HAMMING, LDPC, Command, bits, flipped, pack

from wozen import Code

CODE = Code("sidon:57")
KINDS = ["?", "u1", "i1", "u2", ">i2", "i4", "u8", "i8", "f2", "f4", ">f4", "f8", ">f8", "g"]


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2,), (3, 0), (2, 3, 5), (513,), (20_001,)])
def test_any_leading_axes_come_back(shape: tuple[int, ...]) -> None:
    messages = bits(*shape, 57)
    words = CODE.encode(messages)
    assert (words.shape, words.dtype) == ((*shape, 114), np.dtype("u1"))
    assert np.array_equal(CODE.encode(pack(messages), packed=True), pack(words))
    received = flipped(words, CODE.radius)
    for result, sent in [
        (CODE.decode(received), messages),
        (CODE.decode(received, decoder="iterated", codewords=True), words),
        (CODE.decode(pack(received), packed=True), pack(messages)),
        (CODE.decode_soft(3 - 4.0 * words - 2.0 * received), messages),
    ]:
        assert (result.messages.dtype.name, result.ok.dtype.name) == ("uint8", "bool")
        assert result.ok.shape == shape
        assert np.array_equal(result.messages, sent)
        assert result.ok.all()


@pytest.mark.parametrize("kind", KINDS)
def test_any_type_order_and_stride_is_read(kind: str) -> None:
    messages = bits(6, 57)
    words = CODE.encode(messages)

    def forms(array: Any) -> list[Any]:
        typed = array.astype(kind)
        odd = np.frombuffer(b"\0" + typed.tobytes(), kind, offset=1).reshape(typed.shape)
        strided = np.repeat(typed[::-1], 2, axis=1)[::-1, ::2]
        return [typed, np.asfortranarray(typed), strided, odd, typed.tolist()]

    assert all(np.array_equal(CODE.encode(form), words) for form in forms(messages))
    assert all(np.array_equal(CODE.decode(form).messages, messages) for form in forms(words))
    if np.dtype(kind).kind in "if":
        for form in forms(5 - 10.0 * words):
            assert np.array_equal(CODE.decode_soft(form).messages, messages)


def test_other_spellings_of_words() -> None:
    assert CODE.encode([]).shape == (0, 114)
    assert CODE.decode_soft([]).ok.shape == (0,)
    assert np.array_equal(CODE.encode(np.full(57, 255, np.uint8).view(bool)), CODE.encode([1] * 57))
    messages = pack(bits(3, 57))
    words = CODE.encode(messages.tobytes(), packed=True)
    forms: list[Any] = [bytearray(words.tobytes()), words.ravel(), words.tolist(), 1.0 * words]
    for form in forms:
        assert np.array_equal(CODE.decode(form, packed=True).messages, messages)


@pytest.mark.parametrize(
    ("spec", "decoder", "errors"),
    [("sidon:57", "bounded", 5), ("sidon:57", "iterated", 7), (LDPC, "belief", 48)],
)
def test_words_fail_as_in_the_command(
    spec: str, decoder: Any, errors: int, command: Command, tmp_path: Path
) -> None:
    code = Code(spec)
    words = code.encode(bits(12_000, code.dimension))
    words[::3], words[1::3] = flipped(words[::3], errors), flipped(words[1::3], 2)
    received, decoded, failures = (tmp_path / name for name in ["in.npy", "out.npy", "failures"])
    np.save(received, words)
    options = ["--code", spec, "--decoder", decoder, "--failures", failures]
    command("words", "decode", *options, received, "-o", decoded)
    result = code.decode(words, decoder)
    assert np.array_equal(result.messages, np.load(decoded))
    assert np.array_equal(np.flatnonzero(~result.ok), np.loadtxt(failures))
    for word, message, ok in zip(words[:200], *result, strict=False):
        assert all(map(np.array_equal, code.decode(word, decoder), (message, ok)))


def test_ratios_keep_their_meaning() -> None:
    code = Code(LDPC)
    messages = bits(100, code.dimension)
    signs = 1 - 2.0 * code.encode(messages)
    llrs = 4 * signs + np.random.default_rng(3).normal(0, 8**0.5, signs.shape)
    assert np.array_equal(code.decode_soft(llrs, iterations=50).messages, messages)
    assert np.array_equal(code.decode_soft(-llrs, llr_scale=-1, packed=True)[0], pack(messages))
    assert not code.decode_soft(llrs, iterations=1).ok.all()
    assert not code.decode_soft(np.zeros(code.length)).ok
    assert np.array_equal(CODE.decode_soft([-1e-300] * 114, "bounded").messages, [1] * 57)
    hamming = Code.from_check_matrix(HAMMING)
    assert hamming.decode_soft([-1e300, *[np.inf] * 6]).ok
    assert not hamming.decode_soft([-np.inf, *[np.inf] * 6]).ok


def test_packed_maps_are_not_copied(tmp_path: Path) -> None:
    messages = np.tile(pack(bits(1000, 57)), (500, 1))
    CODE.encode(messages, packed=True).tofile(tmp_path / "words")
    words = np.memmap(tmp_path / "words", np.uint8, "r")
    out = np.memmap(tmp_path / "messages", np.uint8, "w+", shape=messages.shape)
    tracemalloc.start()
    result = CODE.decode(words, packed=True, out=out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * result.ok.nbytes < words.nbytes
    assert result.messages is out
    assert np.array_equal(out, messages)


def spoiled(width: int, kind: str, value: float) -> Any:
    array = np.zeros((2, 20_000, width), kind)
    array[1, 19_000, -1] = value
    return array


@pytest.mark.parametrize(
    ("method", "given", "options", "message"),
    [
        ("encode", [0] * 56, {}, r"57 bits.*\(56,\)"),
        ("encode", 1, {}, r"shape \(\)"),
        ("encode", [[0] * 57, [0]], {}, "messages is not an array"),
        ("encode", (57, "u1", 2), {}, r"messages\[1, 19000, 56\] is 2, not 0 or 1"),
        ("encode", (8, "u1", 2), {"packed": True}, r"\[1, 19000, 7\] is 2, which sets padding"),
        ("encode", [0] * 7 + [128], {"packed": True}, r"messages\[7\] is 128"),
        ("decode", (114, "i2", 256), {}, r"words\[1, 19000, 113\] is 256"),
        ("decode", (114, "i1", -1), {}, "is -1"),
        ("decode", (114, "f4", 0.5), {}, r"is 0\.5"),
        ("decode", (114, "f4", np.nan), {}, "is nan"),
        ("decode", (15, "i2", 256), {"packed": True}, "is 256, not a byte"),
        ("decode", np.zeros((4, 15)), {}, "packed=True"),
        ("decode", bytes(16), {"packed": True}, r"15 bytes.*\(16,\)"),
        ("decode", np.ma.masked_equal([0] * 113 + [1], 1), {}, "masked"),
        ("decode", [0] * 114, {"decoder": "best"}, "best"),
        ("decode", [0] * 114, {"iterations": 5}, "belief"),
        ("decode", [0] * 114, {"threads": 0}, "threads.*not 0"),
        ("decode", [0] * 114, {"out": np.zeros(56, np.uint8)}, r"\(57,\), not \(56,\)"),
        ("decode", [0] * 114, {"out": np.zeros(114, np.uint8)[::2]}, "C order"),
        ("decode_soft", (114, "f8", np.nan), {}, r"llrs\[1, 19000, 113\] is nan"),
        ("decode_soft", [1] * 114, {"iterations": -1}, "iterations.*not -1"),
        ("decode_soft", [1] * 114, {"llr_scale": 0}, "scale"),
    ],
)
def test_a_wrong_shape_or_value_is_named(
    method: str, given: Any, options: dict[str, Any], message: str
) -> None:
    with pytest.raises(ValueError, match=message):
        getattr(CODE, method)(spoiled(*given) if isinstance(given, tuple) else given, **options)


@pytest.mark.parametrize("given", ["0101", None, [1j] * 57])
def test_a_wrong_type_is_named(given: Any) -> None:
    with pytest.raises(TypeError, match="bool, integer or float"):
        CODE.encode(given)
