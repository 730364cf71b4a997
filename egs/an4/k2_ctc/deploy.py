"""Put a compensator in front of the clean-trained model, and decode calls with sherpa-onnx.

    python egs/an4/k2_ctc/deploy.py --corpora DIR --checkpoint exp/k2_ctc/clean-0-on-the-fly-20.pt

It prints the phone error rates of a greedy search, which sherpa-onnx runs without any graph.
"""

import argparse
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import data
import kaldialign
import lhotse
import onnx
import sherpa_onnx
import torch
from graphs import Graphs
from model import SUBSAMPLING, Model
from tabulate import tabulate

import lhotse_robust as lr


class WithLengths(torch.nn.Module):
    """The interface of icefall's CTC exports."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model

    def forward(self, x: torch.Tensor, x_lens: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.model(x, x_lens), torch.div(x_lens + SUBSAMPLING - 1, SUBSAMPLING).long()


def export_as_icefall_does(model: Model, path: Path) -> None:
    padded, batch = {0: "N", 1: "T"}, {0: "N"}
    torch.onnx.export(
        WithLengths(model).eval(),  # or the export would leave dropout turned on
        (torch.zeros(1, 100, 80), torch.tensor([100])),
        str(path),
        input_names=["x", "x_lens"],
        output_names=["log_probs", "log_probs_len"],
        dynamic_axes={
            "x": padded,
            "x_lens": batch,
            "log_probs": {0: "N", 1: "U"},
            "log_probs_len": batch,
        },
        opset_version=13,
    )
    exported = onnx.load(path)
    onnx.helper.set_model_props(exported, {"model_type": "zipformer2_ctc"})
    onnx.save(exported, path)


@torch.no_grad()
def in_python(
    model: Model, extractor: lhotse.FeatureExtractor, cuts: lhotse.CutSet
) -> list[list[int]]:
    heard = []
    for cut in cuts:
        features = torch.from_numpy(cut.compute_features(extractor))
        best = model(features[None], torch.tensor([len(features)]))[0].argmax(-1).tolist()
        heard.append([token for token, _ in groupby(best) if token])
    return heard


def in_sherpa(network: Path, tokens: list[str], cuts: lhotse.CutSet) -> list[list[int]]:
    table = network.with_name("tokens.txt")
    table.write_text("".join(f"{token} {index}\n" for index, token in enumerate(tokens)))
    recognizer = sherpa_onnx.OfflineRecognizer.from_zipformer_ctc(str(network), str(table))
    heard = []
    for cut in cuts:
        stream = recognizer.create_stream()
        stream.accept_waveform(cut.sampling_rate, cut.load_audio()[0])
        recognizer.decode_stream(stream)
        heard.append([tokens.index(f"▁{phone}") for phone in stream.result.text.split()])
    return heard


def main(options: argparse.Namespace) -> None:
    training, testing = data.speech(options.corpora, held_out=False)
    graphs = Graphs(options.corpora / "an4/etc/an4.dic")
    model = Model(graphs.num_tokens).eval()
    model.load_state_dict(torch.load(options.checkpoint, weights_only=True))
    plain, steps, both = (options.out / n for n in ("plain/model.onnx", "fix.yaml", "model.onnx"))
    plain.parent.mkdir(parents=True, exist_ok=True)
    export_as_icefall_does(model, plain)

    fbank, telephone = lr.Fbank(), lr.Telephone(seed=0)
    band = lr.BandCompensator.fit(training, telephone(training), fbank, context=1)
    extractor = lr.compensate(fbank, band)
    extractor.to_yaml(steps)
    command = ["export-onnx", steps, both, "--model", plain]
    subprocess.run([sys.executable, "-m", "lhotse_robust", *command], check=True)

    calls, tokens = telephone(testing), ["<blk>", *(f"▁{phone}" for phone in graphs.phones)]
    said = [graphs.tokens_of(cut.supervisions[0].text) for cut in calls]

    def error_rate(heard: list[list[int]]) -> float:
        errors = sum(kaldialign.edit_distance(*pair)["total"] for pair in zip(said, heard))
        return 100 * errors / sum(map(len, said))

    rows = [
        [
            name,
            error_rate(in_python(model, front, calls)),
            error_rate(in_sherpa(network, tokens, calls)),
        ]
        for name, front, network in [("plain", fbank, plain), ("compensated", extractor, both)]
    ]
    print(tabulate(rows, ["phone errors, %", "Python", "sherpa-onnx"], "github", ".1f"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--corpora", type=Path, required=True, help="holds an4/")
    parser.add_argument("--checkpoint", type=Path, required=True, help="as run.py writes it")
    parser.add_argument("--out", type=Path, default=Path("exp/k2_ctc/onnx"))
    main(parser.parse_args())
