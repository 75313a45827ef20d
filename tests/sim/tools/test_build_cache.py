import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fxpso_sim.tools import build_cache
from fxpso_sim.tools.build_cache import digest_of, keep, kept


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch):
    monkeypatch.setenv("FXPSO_CACHE", "cache")


@given(st.binary(max_size=9), st.binary(min_size=1, max_size=9), st.binary(max_size=9))
def test_a_key_tells_where_each_part_ends(first, moved, last):
    assert digest_of([first + moved, last]) != digest_of([first, moved + last])


@pytest.mark.parametrize("damage", [lambda entry: entry[:-1], lambda entry: b"", lambda entry: entry[:-1] + b"?"])
def test_a_damaged_entry_is_not_used(damage):
    keep("a", b"object")
    entry = Path("cache/builds/a")
    entry.write_bytes(damage(entry.read_bytes()))
    assert kept("a") is None
    keep("a", b"object")
    assert kept("a") == b"object"


def test_an_entry_under_another_name_is_not_used():
    keep("a", b"object")
    Path("cache/builds/a").rename("cache/builds/b")
    assert (kept("a"), kept("b")) == (None, None)


def test_a_cache_that_cannot_be_written_is_no_error():
    Path("cache").write_text("a file")
    keep("a", b"object")
    assert kept("a") is None


def test_the_entries_unused_for_longest_make_room(monkeypatch):
    monkeypatch.setattr(build_cache, "MOST_BYTES", 3500)
    for age, key in enumerate("abc"):
        keep(key, bytes(1000))
        os.utime(Path("cache/builds", key), (age, age))
    kept("a")
    keep("d", bytes(1000))
    assert sorted(path.name for path in Path("cache/builds").iterdir()) == ["a", "c", "d"]


def test_a_reader_never_sees_part_of_an_entry():
    content = bytes(range(256)) * 1000
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: keep("a", content) or kept("a"), range(40))) == {content}
