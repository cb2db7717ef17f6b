import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

from iss_codec.catalogue import cluster
from iss_codec.catalogue.manifest import ResumeManifest, WorkItem
from iss_codec.catalogue.run import run_catalogue
from iss_codec.catalogue.workers import attempt, run_locally
from iss_codec.ingest.collection import name_songs
from iss_codec.support.errors import IssError
from tests.catalogue.cluster import start_cluster, wait_for
from tests.catalogue.toy import Toy
from tests.folders import write_song


def run_here(tasks):
    for index, task in enumerate(tasks):
        yield index, attempt(partial(task, None))


class Bench:
    def __init__(self, folder):
        self.songs, self.out, self.log = folder / "songs", folder / "out", folder / "log"

    def add(self, *names, seed=0):
        for name in names:
            write_song(self.songs / name, seed=seed, seconds=0.5)

    def run(self, runner=run_here, settings=1, force=False):
        manifest = ResumeManifest(self.out, "toy", {"setting": settings}, force)
        return run_catalogue(name_songs([self.songs]), Toy(self.log), manifest, runner, lambda note: None)

    def started(self):
        return self.log.read_text().split()

    def stuck_processes(self):
        """Wait for the song called "stuck", and return the ids of its process and that one's parent."""
        wait_for(self.log.with_suffix(".pids").exists)
        return [int(word) for word in self.log.with_suffix(".pids").read_text().split()]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr("iss_codec.catalogue.run._software_digest", lambda: "one release")
    return Bench(tmp_path)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_songs_with_one_name_get_distinct_names(tmp_path):
    train, test = (write_song(tmp_path / part / "Dr. No", seconds=0.5) for part in ("train", "test"))
    expected = {"test/Dr. No": test, "train/Dr. No": train}
    for roots in ([tmp_path], [train, test], [train.parent, test.parent], [tmp_path, train]):
        assert name_songs(roots) == expected
    assert name_songs([train]) == {"Dr. No": train}


def test_a_root_without_songs_is_refused(tmp_path):
    with pytest.raises(IssError, match="found no songs"):
        name_songs([tmp_path])
    with pytest.raises(IssError, match="does not exist"):
        name_songs([tmp_path / "absent"])


def test_an_output_that_is_a_file_is_refused_before_any_work(bench):
    bench.out.touch()
    with pytest.raises(IssError, match="not a folder"):
        bench.run()


def test_a_rerun_redoes_only_what_failed_changed_or_went_missing(bench):
    bench.add("bad", "changed", "deleted", "kept")
    assert bench.run().failures == {"bad": "it is bad"}
    bench.log.unlink()
    bench.add("changed", seed=1)
    (bench.out / "deleted.txt").unlink()
    assert list(bench.run().results) == ["changed", "deleted", "kept"]
    assert bench.started() == ["bad", "changed", "deleted"]
    assert (bench.out / "changed.txt").read_bytes() == (bench.songs / "changed" / "a.wav").read_bytes()


def test_results_of_other_software_are_not_reused(bench, monkeypatch):
    bench.add("song")
    bench.run()
    monkeypatch.setattr("iss_codec.catalogue.run._software_digest", lambda: "another release")
    bench.run()
    assert bench.started() == ["song", "song"]


def test_other_settings_need_force_and_are_then_redone(bench):
    bench.add("song")
    bench.run()
    with pytest.raises(IssError, match="other settings; add -f"):
        bench.run(settings=2)
    bench.run(settings=2, force=True)
    assert bench.started() == ["song", "song"]


def test_pruning_removes_only_files_that_are_as_they_were_written(tmp_path):
    manifest, item = ResumeManifest(tmp_path, "toy", {}, force=False), WorkItem("", "", "")
    manifest.record(item, dict.fromkeys(("kept", "stale", "edited"), b"1"), None)
    (tmp_path / "edited").write_text("mine")
    manifest.record(item, {"kept": b"2"}, None, prune=True)
    assert {file.name for file in tmp_path.iterdir()} == {".iss", "kept", "edited"}


def test_another_song_of_the_same_name_needs_force(bench):
    bench.add("song")
    bench.run()
    bench.songs = bench.songs.with_name("others")
    bench.add("song", seed=1)
    with pytest.raises(IssError, match="was made from"):
        bench.run()


@pytest.mark.parametrize("entry", [None, "kept", "", "[]", '{"version": 1}'])
def test_a_foreign_or_edited_file_stops_the_run_before_any_work(bench, entry):
    bench.add("song")
    bench.run()
    (file,) = (bench.out / ".iss").iterdir()
    if entry is None:
        file.unlink()
    elif entry != "kept":
        file.write_text(entry)
    (bench.out / "song.txt").write_text("mine")
    bench.add("another")
    with pytest.raises(IssError, match=r"song\.txt exists"):
        bench.run()
    assert ((bench.out / "song.txt").read_text(), bench.started()) == ("mine", ["song"])
    assert list(bench.run(force=True).results) == ["another", "song"]


def test_local_processes_outlive_kills_and_share_the_threads(bench, monkeypatch):
    monkeypatch.setenv("ISS_THREADS", "5")
    bench.add("bad", "doomed", "killed")
    done = bench.run(partial(run_locally, jobs=2))
    assert done.results == {"killed": {"threads": "2"}}
    assert done.failures["bad"] == "it is bad"
    assert "died 3 times, last with signal 9" in done.failures["doomed"]


def test_an_interrupted_run_ends_its_processes_and_resumes(bench):
    def interrupted(tasks):
        arrivals = run_locally(tasks, jobs=1)
        yield next(arrivals)
        bench.stuck_processes()
        arrivals.throw(KeyboardInterrupt)

    bench.add("first", "stuck", "waiting")
    with pytest.raises(KeyboardInterrupt):
        bench.run(interrupted)
    assert gone(bench.stuck_processes()[0])
    assert len(bench.run().results) == 3
    assert bench.started() == ["first", "stuck", "stuck", "waiting"]


def test_a_lost_dask_worker_loses_no_song_and_a_lost_scheduler_gets_one_line(bench, tmp_path, capfd):
    bench.add("bad", "good", "stuck")
    with ThreadPoolExecutor(1) as pool, start_cluster(tmp_path) as (address, scheduler, workers):
        runner = partial(cluster.run_on_cluster, address=address, note=lambda note: None)
        running = pool.submit(bench.run, runner)
        process, worker = bench.stuck_processes()
        workers[worker].kill()
        done = running.result(120)
        assert (list(done.results), done.failures) == (["good", "stuck"], {"bad": "it is bad"})
        wait_for(partial(gone, process))

        for file in (bench.log, bench.log.with_suffix(".pids"), bench.out / "stuck.txt"):
            file.unlink()
        running = pool.submit(bench.run, runner)
        bench.stuck_processes()
        scheduler.kill()
        with pytest.raises(IssError, match="lost the Dask scheduler"):
            running.result(120)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}", "127.0.0.1:port"])
def test_an_unreachable_scheduler_gets_one_line(address, monkeypatch, capfd):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed, pytest.raises(IssError, match="cannot reach a Dask scheduler"):
        closed.bind(("127.0.0.1", 0))
        list(cluster.run_on_cluster([], address.format(closed.getsockname()[1]), print))
    assert capfd.readouterr().err == ""
