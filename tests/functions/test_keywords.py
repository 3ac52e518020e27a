"""`where`, `out`, `order` and `dtype` do what they do in numpy, or are refused.

Each call that a row of the table makes to its function is repeated with these keywords, on floats
and on uncertain values. Ufuncs come from numpy itself.
"""

import inspect
import warnings
import zlib

import numpy as np
import pytest
from support.rows import all_rows

import uqty as uq
from uqty.core.values import registry

KEYWORDS = ("where", "out", "order", "dtype")
ROWS = all_rows()
UFUNCS = {
    f.__name__: f
    for f in vars(np).values()
    if isinstance(f, np.ufunc) and not f.signature and any(t[0] == "d" for t in f.types)
}


def deeply(change, x):
    if isinstance(x, dict):
        return {name: deeply(change, part) for name, part in x.items()}
    if isinstance(x, (list, tuple)):
        return (list if isinstance(x, list) else tuple)(deeply(change, part) for part in x)
    return change(x)


def leaves(x):
    found = []
    deeply(found.append, x)
    return found


def plain(x):
    return np.array(x.n)[()] if isinstance(x, (uq.UFloat, uq.UComplex)) else x


def twins(arguments, order):
    """The arguments on floats and on uncertain values, freshly made and laid out alike."""

    def copied(x):
        return x.copy(order) if isinstance(x, (uq.UArray, np.ndarray)) else x

    floats = deeply(lambda x: copied(x.n if isinstance(x, uq.UArray) else plain(x)), arguments)
    return floats, deeply(copied, arguments)


def calls_of(row, monkeypatch):
    """The row's first call to the function that it covers, as a list of none or one."""
    calls = []
    registry.load()
    original = registry.DISPATCH.call_rule

    def spy(function, rule, args, kwargs):
        if rule is registry.FUNCTIONS.get(row.covers):
            own = args[1:] if isinstance(row.covers, str) else args
            like = {"like": uq.uarray([0.0])} if function in (np.asarray, np.asanyarray) else {}
            calls.append((function, *twins((own, kwargs | like), "C")[1]))
        return original(function, rule, args, kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(registry.DISPATCH, "call_rule", spy)
        patch.setattr("uqty.core.dispatch.keywords.call", spy)
        row.call(*(uq.uarray(point, 0.01) for point in row.points))
    return calls[:1]


def keywords_of(function):
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        return KEYWORDS
    if function in (np.fft.hfft, np.fft.ifft2, np.fft.irfft2):  # numpy itself ignores their `out`.
        return ()
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return [name for name in KEYWORDS if takes_any or name in parameters]


def choices(names, results, arguments, rng):
    """Each keyword alone with each kind of value, and then some drawn together."""

    def blank(result, dtype=None):
        x = rng.uniform(5, 6, np.shape(result)).astype(dtype or np.asarray(result).dtype)
        return uq.uarray(x.real, 0.5).astype(x.dtype) if x.dtype in (float, complex) else x

    def outs(dtype=None):
        return tuple(blank(r, dtype) for r in results) if results[1:] else blank(results[0], dtype)

    shapes = [np.shape(results[0]), *(np.shape(x) for x in leaves(arguments)[:1])]
    masks = [rng.random(shape[k:]) < 0.6 for shape in shapes for k in (0, -1)]
    values = {
        "where": [False, *masks, masks[0].astype(int).tolist(), masks[-2].astype(int).tolist()],
        "out": [outs(), outs(float), outs(complex)],
        "order": list("CFAK"),
        "dtype": [float, complex, np.float32, int, bool],
    }
    for name in names:
        for value in values[name]:
            yield {name: value} | ({"out": outs()} if name == "where" and "out" in names else {})
    for _ in range(4):
        drawn = {n: values[n][rng.integers(len(values[n]))] for n in names if rng.random() < 0.6}
        yield drawn | ({"out": outs()} if "where" in drawn and "out" in names else {})


def compare(function, args, kwargs, extra, order):
    """Whether the call was honoured. It fails unless it was that, or refused."""
    floats, uncertain = twins((args, kwargs | extra), order)
    try:
        expected = function(*floats[0], **floats[1])
    except (TypeError, ValueError, IndexError):
        return False
    try:
        found = function(*uncertain[0], **uncertain[1])
    except TypeError as error:
        words = (*extra, "uncertain", "complex")
        assert any(word in str(error) for word in words), "the refusal names no cause"
        return False
    given = list(zip(leaves(floats), leaves(uncertain), strict=True))
    for theirs, ours in [*zip(leaves(expected), leaves(found), strict=True), *given]:
        if not isinstance(theirs, (np.ndarray, np.generic)):
            continue
        nominal = np.asarray(ours.n if isinstance(ours, uq.UArray) else plain(ours))
        assert nominal.shape == theirs.shape
        if function is not np.empty_like:
            np.testing.assert_allclose(nominal, theirs, rtol=1e-6, atol=1e-9)
        if "dtype" in extra:
            assert nominal.dtype == theirs.dtype
    for theirs, ours in zip(leaves(expected), leaves(found), strict=True):
        if not isinstance(theirs, np.ndarray) or not theirs.ndim:
            continue
        for a, b in given:
            if isinstance(a, np.ndarray) and function is not np.einsum:  # Ours gives no view.
                assert np.shares_memory(ours, b) == np.shares_memory(theirs, a)
        if "order" in extra:
            for way in "CF":
                is_view = np.shares_memory(theirs.ravel(way), theirs)
                # What a ufunc makes in its default order is a root, which can always be ravelled.
                if extra["order"] != "K" or not isinstance(
                    getattr(function, "__self__", function), np.ufunc
                ):
                    assert np.shares_memory(ours.ravel(way), ours) == is_view
            assert np.isfortran(getattr(ours, "n", ours)) == np.isfortran(theirs)
    if "out" in extra:
        for theirs, ours, a, b in zip(
            *map(leaves, (expected, found, floats[1]["out"], uncertain[1]["out"])), strict=False
        ):
            assert (ours is b) == (theirs is a)
    if isinstance(function, np.ufunc) and isinstance(found, uq.UArray):
        std = uq.std_dev(function(*args, **kwargs))
        if "where" in extra:
            std = np.where(extra["where"], std, extra["out"].s)
        np.testing.assert_allclose(found.s, std)
    return True


def check(name, function, args, kwargs):
    """How many of the calls were honoured."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    names, honoured = keywords_of(function), 0
    floats = twins((args, kwargs), "C")[0]
    results = leaves(function(*floats[0], **floats[1])) if names else [None]
    if not results or not all(np.asarray(r).dtype.kind in "biufc" for r in results):
        results = [np.zeros(())]
    for extra in choices(names, results, args, rng) if names else ():
        for order in "CF" if "order" in extra else rng.choice(["C", "F"]):
            try:
                honoured += compare(function, args, kwargs, extra, str(order))
            except Exception as error:
                raise AssertionError(
                    f"{name} in order {order} with {list(extra)}: {error}"
                ) from error
    return honoured


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@pytest.mark.parametrize("name", ROWS)
def test_functions(name, monkeypatch):
    for function, args, kwargs in calls_of(ROWS[name], monkeypatch):
        check(name, function, args, kwargs)


@pytest.mark.parametrize("name", UFUNCS)
def test_ufuncs(name):
    ufunc, rng = UFUNCS[name], np.random.default_rng(0)
    args = [uq.uarray(rng.uniform(0.2, 0.9, shape), 0.01) for shape in [(2, 3), (3,)][: ufunc.nin]]
    if ufunc is np.ldexp:
        args[1] = np.arange(3)
    assert check(name, ufunc, args, {}) > 10


def test_where_takes_a_list_of_integers_as_truth_values():
    x = uq.uarray([1, 2, 3], 0.1)
    out = np.multiply(x, 10, out=uq.uarray(np.zeros(3)), where=[0, 0, 1])
    assert (out.n.tolist(), out.s.tolist()) == ([0, 0, 30], [0, 0, 1])
    with pytest.raises(TypeError, match="truth values"):
        np.less(x, 2, out=np.zeros(3, bool), where=x)


@pytest.mark.parametrize("order", "CFAK")
def test_a_copy_has_the_order_asked_for_and_keeps_it(order):
    values = np.arange(24.0).reshape(2, 3, 4)
    for axes in (0, 1, 2), (2, 1, 0), (1, 0, 2):
        source = uq.uarray(values, 0.1).transpose(axes)
        ours, theirs = source.copy(order), values.transpose(axes).copy(order)
        assert (ours.n.strides, ours.base) == (theirs.strides, None)
        assert ours[0].base is ours
        assert np.all(ours == source)
        for x in ours, theirs:
            x.ravel("F")[1] = -1
            x.ravel("C")[2] = -2
        np.testing.assert_array_equal(ours.n, theirs)
        assert ours.n.strides == theirs.strides


@pytest.mark.parametrize("odd", [np.ma.array([1.0, 2.0], mask=[0, 1]), np.ones(2, "m8[ns]")])
def test_no_mask_or_time_unit_is_lost_on_the_way(odd):
    x = uq.uarray([1.0, 2.0], 0.1)
    for call in (
        lambda: np.multiply.outer(x, odd),
        lambda: np.multiply(x, odd, out=x.copy(), where=[True, True]),
        lambda: np.multiply.at(x.copy(), [0, 1], odd),
        lambda: np.column_stack([["a", "b"], x, odd]),
    ):
        with pytest.raises(TypeError):
            call()


def test_masked_samples_and_weights_are_refused():
    x, masked = uq.uarray([1.0, 2.0], 0.1), np.ma.array([1, 2], mask=[0, 1])
    for call in (
        lambda: np.histogram(masked, weights=x),
        lambda: np.histogram2d(x, masked),
        lambda: np.cov(x, fweights=masked),
        lambda: np.quantile(x, 0.5, weights=masked, method="inverted_cdf"),
    ):
        with pytest.raises(TypeError, match="mask"):
            call()
