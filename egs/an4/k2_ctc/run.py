"""Train a CTC model on AN4 three ways, and test it on four channels. Needs k2.

    python egs/an4/k2_ctc/run.py --corpora DIR

Trained models are kept in --out, so a rerun with the same settings only decodes.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import kaldialign
import lhotse
import torch
from graphs import Graphs
from lhotse import CutSet
from lhotse.dataset import (
    Compress,
    CutMix,
    DynamicBucketingSampler,
    K2SpeechRecognitionDataset,
    OnTheFlyFeatures,
    PerturbVolume,
    PrecomputedFeatures,
    SimpleCutSampler,
)
from lhotse.features.io import NumpyFilesWriter
from model import Model
from tabulate import tabulate
from torch.utils.data import DataLoader
from tqdm import trange

import lhotse_robust as lr

BATCH_SECONDS = 40


def augmentations(noise: CutSet) -> dict[str, list]:
    """Both sets have the same noise, volume changes and share of narrowband speech."""
    volume = PerturbVolume(p=0.5)
    return {
        "trained clean": [],
        "trained with Lhotse's augmentations": [
            volume,
            CutMix(
                noise.resample(16000),
                snr=(5, 25),
                p=0.4,
                pad_to_longest=False,
                random_mix_offset=True,
                seed="trng",
            ),
            Compress(["gsm"], p=0.5),
        ],
        "trained with our transforms": [
            volume,
            lr.AddNoise(noise, snr_db=(5, 25), p=0.4),
            lr.Telephone(p=0.3),
            lr.Gsm(ber=(0.0, 0.05), p=0.3),
        ],
    }


def train(cuts: CutSet, graphs: Graphs, dataset: K2SpeechRecognitionDataset, epochs: int) -> Model:
    lhotse.fix_random_seed(0)
    model = Model(graphs.num_tokens)
    sampler = DynamicBucketingSampler(cuts, max_duration=BATCH_SECONDS, num_buckets=6, shuffle=True)
    loader = DataLoader(dataset, sampler=sampler, batch_size=None, num_workers=2)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05)
    seconds, heard = epochs * sum(cut.duration for cut in cuts), 0.0
    for epoch in (progress := trange(epochs, unit="epoch")):
        sampler.set_epoch(epoch)
        for batch in loader:
            supervisions = batch["supervisions"]
            heard += supervisions["num_frames"].sum().item() / 100
            done = min(heard / seconds, 1.0)
            optimiser.param_groups[0]["lr"] = 4e-3 * min(done / 0.1, (1 - done) / 0.9)
            loss = graphs.loss(model(batch["inputs"], supervisions["num_frames"]), supervisions)
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 5.0)
            optimiser.step()
        progress.set_postfix(loss=round(loss.item() / len(batch["inputs"]), 2))
    return model


@torch.no_grad()
def word_error_rate(
    model: Model, graphs: Graphs, cuts: CutSet, extractor: lhotse.FeatureExtractor
) -> float:
    dataset = K2SpeechRecognitionDataset(input_strategy=OnTheFlyFeatures(extractor))
    errors = words = 0
    for batch in DataLoader(
        dataset, sampler=SimpleCutSampler(cuts, max_duration=100), batch_size=None
    ):
        supervisions = batch["supervisions"]
        heard = graphs.decode(
            model.eval()(batch["inputs"], supervisions["num_frames"]), supervisions
        )
        for text, hypothesis in zip(supervisions["text"], heard):
            errors += kaldialign.edit_distance(text.split(), hypothesis)["total"]
            words += len(text.split())
    return 100 * errors / words


def halves(noises: CutSet) -> Iterator[CutSet]:
    """Training hears the first half of each noise, and the test set the second."""
    for half in (0, 1):
        yield CutSet.from_cuts(
            cut.truncate(offset=half * (cut.duration // 2), duration=cut.duration // 2)
            for cut in noises
        )


def main(options: argparse.Namespace) -> None:
    torch.set_num_threads(1)  # the other core is for the loader's workers
    training, testing = map(lr.to_cuts, lr.prepare_an4(options.corpora / "an4").values())
    noises = lr.to_cuts(lr.prepare_noisex(options.corpora / "noisex")["noise"])
    training_noise, test_noise = halves(noises.subset(cut_ids=["babble", "factory1", "pink"]))
    graphs = Graphs(
        options.corpora / "an4/etc/an4.dic", [cut.supervisions[0].text for cut in training]
    )
    channels = {"telephone": lr.Telephone(seed=0), "GSM": lr.Gsm(ber=0.025, seed=0)}
    tests = {"clean": testing, **{name: channel(testing) for name, channel in channels.items()}}
    tests["noisy"] = lr.AddNoise(test_noise, snr_db=10, seed=0)(testing)
    fbank = lhotse.Fbank()
    options.out.mkdir(parents=True, exist_ok=True)

    rows = {}
    for index, (name, transforms) in enumerate(augmentations(training_noise).items()):
        checkpoint = options.out / f"model{index}-{options.features}-{options.epochs}-epochs.pt"
        if not checkpoint.exists():
            print(name)
            cuts, strategy = training, OnTheFlyFeatures(fbank)
            if options.features == "precomputed":  # each cut is then distorted once, for all epochs
                lhotse.fix_random_seed(0)
                for transform in transforms:
                    cuts = transform(cuts).to_eager()
                cuts = cuts.compute_and_store_features(
                    fbank, options.out / f"features{index}", storage_type=NumpyFilesWriter
                )
                transforms, strategy = [], PrecomputedFeatures()
            dataset = K2SpeechRecognitionDataset(cut_transforms=transforms, input_strategy=strategy)
            torch.save(
                train(cuts, graphs, dataset, options.epochs).state_dict(),
                checkpoint.with_suffix(".partial"),
            )
            checkpoint.with_suffix(".partial").replace(checkpoint)
        model = Model(graphs.num_tokens)
        model.load_state_dict(torch.load(checkpoint, weights_only=True))
        rows[name] = {
            test: word_error_rate(model, graphs, cuts, fbank) for test, cuts in tests.items()
        }
        if index == 0:
            steps = dict.fromkeys(tests, lr.JacEnhancer.fit(training, fbank))
            for test, channel in channels.items():
                steps[test] = lr.BandCompensator.fit(training, channel(training), fbank, context=1)
            rows["the same model, compensated features"] = {
                test: word_error_rate(model, graphs, cuts, lr.compensate(fbank, steps[test]))
                for test, cuts in tests.items()
            }
    (options.out / "results.json").write_text(json.dumps(rows, indent=1))
    print(
        tabulate(
            [[name, *row.values()] for name, row in rows.items()],
            ["WER, %", *tests],
            "github",
            ".1f",
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--corpora", type=Path, required=True, help="holds an4/ and noisex/")
    parser.add_argument("--out", type=Path, default=Path("exp/k2_ctc"))
    parser.add_argument("--features", choices=["on-the-fly", "precomputed"], default="on-the-fly")
    parser.add_argument("--epochs", type=int, default=20)
    main(parser.parse_args())
