import stat

from catre.warehouse.cache import CACHE_FOLDER, Cache
from tests.workspaces import on_posix


def entries(folder):
    return [path for path in (folder / CACHE_FOLDER).iterdir() if not path.name.startswith(".")]


def test_an_entry_comes_back_under_its_own_kind_and_key_alone(tmp_path):
    Cache(tmp_path).put("rows", "../a", b"one")
    cache = Cache(tmp_path)
    assert (cache.get("rows", "../a"), cache.get("rows", "a"), cache.get("other", "../a")) == (b"one", None, None)
    assert not Cache(None).put("rows", "a", b"one")
    assert Cache(None).get("rows", "a") is None


def test_a_forced_run_reads_only_what_it_wrote(tmp_path):
    Cache(tmp_path).put("rows", "a", b"old")
    cache = Cache(tmp_path, is_read=False)
    cache.keep("rows", "a")
    assert cache.get("rows", "a") is None
    cache.put("rows", "a", b"new")
    assert cache.get("rows", "a") == b"new"


def test_a_torn_or_altered_entry_is_a_miss(tmp_path):
    Cache(tmp_path).put("rows", "a", b"some rows")
    (path,) = entries(tmp_path)
    whole = path.read_bytes()
    for spoilt in [*(whole[:length] for length in range(len(whole))), whole.replace(b"some", b"same")]:
        path.write_bytes(spoilt)
        assert Cache(tmp_path).get("rows", "a") is None


def test_pruning_drops_only_entries_that_the_run_did_not_use(tmp_path):
    for key in "abcd":
        Cache(tmp_path).put("rows", key, key.encode())
    (tmp_path / CACHE_FOLDER / "notes.txt").touch()
    cache = Cache(tmp_path)
    cache.get("rows", "a"), cache.put("rows", "b", b"b"), cache.keep("rows", "c"), cache.prune()
    assert [Cache(tmp_path).get("rows", key) for key in "abcd"] == [b"a", b"b", b"c", None]
    assert (tmp_path / CACHE_FOLDER / "notes.txt").exists()


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / CACHE_FOLDER).write_text("in the way")
    cache = Cache(tmp_path)
    assert not cache.put("rows", "a", b"one")
    assert cache.get("rows", "a") is None
    cache.prune()


@on_posix
def test_it_is_no_more_readable_than_the_warehouse(tmp_path):
    (warehouse := tmp_path / "warehouse.duckdb").touch()
    warehouse.chmod(0o640)
    Cache(tmp_path).put("rows", "a", b"one")
    assert [stat.S_IMODE(path.stat().st_mode) for path in entries(tmp_path)] == [0o640]
    assert (tmp_path / CACHE_FOLDER).stat().st_mode & 0o777 == 0o750
    warehouse.chmod(0o600)
    Cache(tmp_path).prune()
    assert (tmp_path / CACHE_FOLDER).stat().st_mode & 0o777 == 0o700
