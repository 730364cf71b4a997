"""Train a CTC model on AN4 with each kind of augmentation, and test it on several channels. Needs k2.

    python egs/an4/k2_ctc/run.py --corpora DIR

Trained models are kept in --out, so a rerun with the same settings only decodes.
"""

import argparse
import json
import zlib
from pathlib import Path

import data
import kaldialign
import lhotse
import numpy as np
import torch
from graphs import Graphs
from lhotse import CutSet
from lhotse.dataset import (
    DynamicBucketingSampler,
    K2SpeechRecognitionDataset,
    OnTheFlyFeatures,
    SimpleCutSampler,
)
from lhotse.features.io import NumpyFilesWriter
from model import Model
from tabulate import tabulate
from tqdm import trange

import lhotse_robust as lr

BATCH_SECONDS = 40
FBANK = lr.Fbank()


def train(
    cuts: CutSet,
    graphs: Graphs,
    transforms: list,
    epochs: int,
    seed: int,
    start: Path | None = None,
) -> Model:
    lhotse.fix_random_seed(seed)
    model = load(start, graphs) if start else Model(graphs.num_tokens)
    strategy = lr.StoredOrFreshFeatures(FBANK)
    dataset = K2SpeechRecognitionDataset(cut_transforms=transforms, input_strategy=strategy)
    sampler = DynamicBucketingSampler(
        cuts, max_duration=BATCH_SECONDS, num_buckets=6, shuffle=True, seed=seed
    )
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05)
    seconds, heard = epochs * sum(cut.duration for cut in cuts), 0.0
    for epoch in (progress := trange(epochs, unit="epoch")):
        sampler.set_epoch(epoch)
        for batch in map(dataset.__getitem__, sampler):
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


def load(checkpoint: Path, graphs: Graphs) -> Model:
    model = Model(graphs.num_tokens)
    model.load_state_dict(torch.load(checkpoint, weights_only=True))
    return model


def save(model: Model, checkpoint: Path) -> None:
    torch.save(model.state_dict(), checkpoint.with_suffix(".partial"))
    checkpoint.with_suffix(".partial").replace(checkpoint)


def fine_tuned(
    start: Path, labels: Path, training: CutSet, graphs: Graphs, epochs: int, seed: int
) -> Model:
    """As icefall's finetune.py would: from a checkpoint, on a manifest with stored features."""
    if not (
        checkpoint := start.with_name(f"{zlib.crc32(labels.read_bytes()):x}-{start.name}")
    ).exists():
        import pocketsphinx  # for its dictionary

        graphs.add_spellings(Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")))
        mix = lr.mix_calls(
            checkpoint.with_suffix(".jsonl.gz"), target=labels, clean=training, seed=seed
        )
        known = graphs.spellings.keys()
        mix = CutSet.from_cuts(c for c in mix if known >= set(c.supervisions[0].text.split()))
        cuts = mix.compute_and_store_features(
            FBANK, checkpoint.with_suffix(""), storage_type=NumpyFilesWriter
        )
        save(train(cuts, graphs, [], epochs, seed, start), checkpoint)
    return load(checkpoint, graphs)


@torch.no_grad()
def word_error_rate(
    model: Model, graphs: Graphs, cuts: CutSet, extractor: lhotse.FeatureExtractor
) -> float:
    dataset = K2SpeechRecognitionDataset(input_strategy=OnTheFlyFeatures(extractor))
    errors = words = 0
    for batch in map(dataset.__getitem__, SimpleCutSampler(cuts, max_duration=100)):
        supervisions = batch["supervisions"]
        log_probs = model.eval()(batch["inputs"], supervisions["num_frames"])
        for text, heard in zip(supervisions["text"], graphs.decode(log_probs, supervisions)):
            errors += kaldialign.edit_distance(text.split(), heard)["total"]
            words += len(text.split())
    return 100 * errors / words


def compensated_extractors(training: CutSet) -> dict[str, lhotse.FeatureExtractor]:
    """For the test sets whose channel a user would know."""
    steps = dict.fromkeys(["clean", "noisy"], lr.JacEnhancer.fit(training, FBANK))
    for test, channel in {
        "telephone": lr.Telephone(seed=0),
        "GSM": lr.Gsm(ber=0.025, seed=0),
    }.items():
        steps[test] = lr.BandCompensator.fit(training, channel(training), FBANK, context=1)
    return {test: lr.compensate(FBANK, step) for test, step in steps.items()}


def main(options: argparse.Namespace) -> None:
    torch.set_num_threads(1)
    training, testing = data.speech(options.corpora, options.held_out)
    tests = data.test_sets(testing, data.noises(options.corpora, half=1))
    if (options.corpora / "calls").exists():
        tests["real calls"] = data.real_calls(options.corpora, training)
    graphs = Graphs(options.corpora / "an4/etc/an4.dic")
    options.out.mkdir(parents=True, exist_ok=True)

    variant = "-held-out" if options.held_out else ""
    if options.call_share != lr.TrainingMix.call_share:
        variant += f"-{options.call_share}"
    runs: dict[str, list[dict[str, float]]] = {}
    for system in options.systems:
        for seed in options.seeds:
            name = f"{system}-{seed}-{options.features}-{options.epochs}{variant}.pt"
            if not (checkpoint := options.out / name).exists():
                transforms = data.augmentations(
                    system, options.corpora, training, seed, options.call_share
                )
                cuts = training
                if options.features == "precomputed":  # each cut is distorted once, for all epochs
                    while transforms:
                        cuts = transforms.pop(0)(cuts).to_eager()
                    cuts = cuts.compute_and_store_features(
                        FBANK, checkpoint.with_suffix(""), storage_type=NumpyFilesWriter
                    )
                save(train(cuts, graphs, transforms, options.epochs, seed), checkpoint)
            model, plain = load(checkpoint, graphs), dict.fromkeys(tests, FBANK)
            variants = {system: (model, plain)}
            if system == "clean":
                variants["clean, compensated"] = model, compensated_extractors(training)
            if system == "clean" and options.labels:
                epochs = max(options.epochs // 2, 1)
                tuned = fine_tuned(checkpoint, options.labels, training, graphs, epochs, seed)
                variants["clean, fine-tuned"] = tuned, plain
            for row, (model, front) in variants.items():
                rates = {
                    test: word_error_rate(model, graphs, tests[test], front[test]) for test in front
                }
                runs.setdefault(row, []).append(rates)
    (options.out / "results.json").write_text(json.dumps(runs, indent=1))
    rows = [
        [row, *(spread([run[test] for run in own]) for test in own[0])] for row, own in runs.items()
    ]
    print(tabulate(rows, ["WER, %", *tests], "github"))


def spread(rates: list[float]) -> str:
    return f"{np.mean(rates):.1f}" + (f" ± {np.std(rates, ddof=1):.1f}" if rates[1:] else "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--corpora", type=Path, required=True, help="holds an4/, noisex/ and any calls/"
    )
    parser.add_argument("--out", type=Path, default=Path("exp/k2_ctc"))
    parser.add_argument("--features", choices=["on-the-fly", "precomputed"], default="on-the-fly")
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    systems = ["clean", "lhotse", "ours", "matched"]
    parser.add_argument("--systems", choices=systems, nargs="+", default=systems[:3])
    parser.add_argument("--labels", type=Path, help="from `label`, to fine-tune the clean model on")
    parser.add_argument("--held-out", action="store_true", help="test on training speakers")
    parser.add_argument(
        "--call-share", type=float, default=lr.TrainingMix.call_share, help="of the cuts"
    )
    main(parser.parse_args())
