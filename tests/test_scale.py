"""The same results from threads, processes and a Dask cluster."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.parallel import MAX_PENDING, dask_executor, ordered_map


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local


def pipeline(cli, toy, model, folder, *options):
    """What the four commands wrote, apart from where."""
    cli(
        "distort",
        toy / "train.jsonl",
        folder / "gsm.jsonl",
        "Gsm",
        "--audio-dir",
        folder / "wav",
        *options,
    )
    cuts, fix = folder / "gsm.jsonl", folder / "fix.yaml"
    steps = ["--step", "BandCompensator: {classes: 4}", "--step", "Deltas"]
    cli("fit", fix, "--clean", toy / "train.jsonl", "--distorted", cuts, *steps, *options)
    cli("extract", cuts, folder / "features.jsonl", "--extractor", fix, *options)
    cli("decode", model, cuts, folder / "words.txt", "--extractor", fix, *options)
    names = ("features.jsonl", "fix.yaml", "words.txt")  # audio and features are named by content
    return [(folder / name).read_text().replace(str(folder), "") for name in names]


def test_a_cluster_gives_the_single_process_results(cli, toy, asr, cluster, tmp_path):
    asr.save(tmp_path / "model")
    expected = pipeline(cli, toy, tmp_path / "model", tmp_path / "one")
    options = ["--scheduler", cluster.scheduler_address]
    assert pipeline(cli, toy, tmp_path / "model", tmp_path / "dask", *options) == expected


def test_a_worker_killed_midway_changes_nothing(asr, train, cluster):
    cuts = list(lr.Gsm(seed=0)(train.repeat(3).to_eager()))

    def killing_a_busy_worker(client):
        for index, cut in enumerate(cuts):
            if index == 200:
                while not (
                    busy := [worker for worker, tasks in client.processing().items() if tasks]
                ):
                    time.sleep(0.005)
                os.kill(pids[busy[0]], signal.SIGKILL)
            yield cut

    with (
        distributed.Client(cluster) as client,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        pids = client.run(os.getpid)
        assert asr.decode(killing_a_busy_worker(client), executor=executor) == asr.decode(cuts)
        assert len(set(pids.values()) & set(client.run(os.getpid).values())) == 1


def test_threads(asr, toy):
    cuts = lr.Telephone(seed=0)(CutSet.from_jsonl_lazy(toy / "train.jsonl"))
    with ThreadPoolExecutor(3) as threads:
        assert asr.decode(cuts, executor=threads) == asr.decode(cuts)


@pytest.mark.parametrize(
    "fit",
    [
        lambda asr, clean, calls, **options: lr.Map.fit(asr, calls, **options),
        lambda asr, clean, calls, **options: lr.JacAdaptation.with_gmm(
            asr, clean, gaussians=4, **options
        ),
        lr.PhonemeCompensator.fit,
    ],
    ids=["Map", "JacAdaptation", "PhonemeCompensator"],
)
def test_adaptations_fit_alike_on_a_cluster(asr, train, cluster, fit):
    data = asr, train, lr.BandLimit(high_hz=2000)(train)
    with dask_executor(cluster.scheduler_address) as executor:
        assert fit(*data, executor=executor).to_dict() == fit(*data).to_dict()


def test_input_is_read_only_a_little_ahead():
    items = iter(range(10_000))
    with ThreadPoolExecutor(2) as threads:
        assert next(ordered_map(str, items, threads)) == "0"
    assert next(items) <= MAX_PENDING
