"""ONNX exports, laid out as icefall's, whose answers are known."""

import numpy as np

from tests.support import tone, write_cut


def save_network(path, nodes, inputs, outputs, constants, **metadata):
    from onnx import helper, numpy_helper, save

    def described(tensors):
        return [helper.make_tensor_value_info(name, *rest) for name, rest in tensors.items()]

    arrays = [numpy_helper.from_array(np.array(value), name) for name, value in constants.items()]
    nodes = [
        helper.make_node(kind, given.split(), [made], **more) for kind, given, made, more in nodes
    ]
    graph = helper.make_graph(nodes, "planted", described(inputs), described(outputs), arrays)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, metadata)
    save(model, path)


def save_export(folder, kind):
    """The model says LOW where the lower filters are the louder, and HIGH otherwise."""
    real, whole = 1, 7  # ONNX's codes of float32 and int64
    weights = _tilt(folder)
    frames = {"x": (real, ["N", "T", 80]), "x_lens": (whole, ["N"])}
    scores = {"y": (real, ["N", "T", 3]), "y_lens": (whole, ["N"])}
    nodes = [("MatMul", "x w", "y", {}), ("Identity", "x_lens", "y_lens", {})]
    if kind == "ctc":
        save_network(
            folder / "model.onnx",
            nodes,
            frames,
            scores,
            {"w": weights},
            model_type="zipformer2_ctc",
        )
    else:
        save_network(
            folder / "encoder-epoch-9.onnx",
            nodes,
            frames,
            scores,
            {"w": weights},
            model_type="zipformer2",
        )
        for precision in ("int8", "fp16"):
            (folder / f"encoder-epoch-9.{precision}.onnx").write_text("not to be loaded")
        vector = (real, ["N", 3])
        no_repeats = {"table": np.diag([0, -1e4, -1e4]).astype("f4"), "last": 1}
        nodes = [("Gather", "y last", "token", {"axis": 1}), ("Gather", "table token", "out", {})]
        sizes = {"context_size": "2", "vocab_size": "3"}
        save_network(
            folder / "decoder-epoch-9.onnx",
            nodes,
            {"y": (whole, ["N", 2])},
            {"out": vector},
            no_repeats,
            **sizes,
        )
        save_network(
            folder / "joiner-epoch-9.onnx",
            [("Add", "a b", "sum", {})],
            {"a": vector, "b": vector},
            {"sum": vector},
            {},
            joiner_dim="3",
        )


def high_low_high(folder):
    noise = np.random.default_rng(0).normal(0, 0.1, 8000)
    low, high = np.convolve(noise, np.hanning(60))[:8000] / 30 + tone(300, 0.5), np.diff(noise)
    return write_cut(folder, "speech", np.concatenate([high, low, high]))


def save_streaming_ctc(folder, chunk_frames):
    """The same CTC model, with the states and the metadata of a streaming Zipformer."""
    real, whole = 1, 7
    states = [(real, [None] * rank) for rank in (3, 4, 3, 3, 3, 3, 4)] + [(whole, [None])]
    sizes = "encoder_dims query_head_dims value_head_dims num_heads cnn_module_kernels"
    save_network(
        folder / "ctc.onnx",
        [
            ("Slice", "x first last axis", "chunk", {}),
            ("MatMul", "chunk w", "tilt", {}),
            ("Add", "tilt blank", "y", {}),
            *(("Identity", f"old{n}", f"new{n}", {}) for n in range(len(states))),
        ],
        {"x": (real, ["N", "T", 80])} | {f"old{n}": state for n, state in enumerate(states)},
        {"y": (real, ["N", "U", 3])} | {f"new{n}": state for n, state in enumerate(states)},
        {"first": [0], "last": [chunk_frames], "axis": [1], "w": _tilt(folder)}
        | {"blank": np.array([20, 0, 0], "f4")},
        **dict.fromkeys([*sizes.split(), "left_context_len"], "4"),
        model_type="zipformer2",
        num_encoder_layers="1",
        decode_chunk_len=str(chunk_frames),
        T=str(chunk_frames + 13),
    )


def _tilt(folder):
    """Write the tokens, and return the weights that score them."""
    (folder / "tokens.txt").write_text("<blk> 0\n▁LOW 1\n▁HIGH 2\n", "utf-8")
    return np.outer(np.repeat([1, -1], 40), [0, 1, -1]).astype("f4")
