"""uqty leaves the warnings of other threads alone."""

import contextvars
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import uqty as uq
from uqty.core.warning import collected, warn
from uqty.fit.model import on_plain_numbers


def test_filters_never_change_while_threads_work():
    uq.monte_carlo(np.sin, uq.ufloat(1, 0.1), draws=200, seed=0)  # Imports may add filters.
    before, seen = list(warnings.filters), []

    def f(x):
        seen.append(warnings.filters == before)
        return x * x

    def work(seed):
        uq.monte_carlo(f, uq.ufloat(1, 0.1), draws=200, seed=seed)
        on_plain_numbers(f, np.ones(1), ())

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(8)))
    assert seen
    assert all(seen)
    assert warnings.filters == before


def test_another_thread_still_warns():
    thread = threading.Thread(target=contextvars.Context().run, args=[warn, "theirs"])
    with warnings.catch_warnings(record=True, action="always") as given, collected() as messages:
        warn("ours")
        thread.start()
        thread.join()
    assert [str(warning.message) for warning in given] == ["theirs"]
    assert messages == ["ours"]


def test_no_module_sets_what_the_process_shares():
    calls = r"(catch_warnings|simplefilter|filterwarnings|np\.set_printoptions|random\.seed)\("
    pattern = re.compile(rf"^(?!\s*(>>>|\.\.\.)).*{calls}", re.MULTILINE)
    sources = Path(uq.__file__).parent.rglob("*.py")
    assert not [path.name for path in sources if pattern.search(path.read_text("utf-8"))]
