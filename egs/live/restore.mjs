// Corrects a call as it arrives, with ONNX Runtime alone. Audio is raw mono 16-bit little-endian PCM.
//
//   lhotse-robust export-onnx fix.yaml fix.onnx --sampling-rate 8000
//   npm install
//   node restore.mjs fix.onnx LAG [call.raw] > restored.raw
//
// LAG is the number of samples by which the graph is late. `export-onnx` prints it, and stores it as
// the metadata `lag`, which the JavaScript API cannot read. Without a file, stdin is read.

import { createReadStream } from "node:fs";
import { readFile } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import * as ort from "onnxruntime-web";

/** Turns chunks of PCM of any size into PCM that lasts as long, and lines up with them. */
async function* restore(session, lag, chunks) {
  const packet = sizeOf(session.inputMetadata, "samples");
  const outputPacket = sizeOf(session.outputMetadata, "restored");
  let state = row(new Float32Array(sizeOf(session.inputMetadata, "state"))); // a call begins with zeros
  let position = -lag; // of the graph's next sample in the output

  async function step(pcm, end = Infinity) {
    const samples = row(decode(pcm, packet));
    const { restored, next_state } = await session.run({ samples, state });
    const kept = restored.data.subarray(Math.max(-position, 0), end - position);
    state = next_state;
    position += outputPacket;
    return encode(kept);
  }

  let waiting = Buffer.alloc(0);
  for await (const chunk of chunks) {
    waiting = Buffer.concat([waiting, chunk]);
    for (; waiting.length >= 2 * packet; waiting = waiting.subarray(2 * packet)) {
      yield await step(waiting);
    }
  }

  // Silence pushes out what the graph still holds.
  const end = position + lag + Math.round(((waiting.length >> 1) * outputPacket) / packet);
  for (; position < end; waiting = Buffer.alloc(0)) {
    yield await step(waiting, end);
  }
}

function sizeOf(metadata, name) {
  const value = metadata.find((value) => value.name === name);
  if (!value) throw new Error(`The graph has no "${name}". Export it with --audio.`);
  return value.shape[1];
}

function row(values) {
  return new ort.Tensor("float32", values, [1, values.length]);
}

/** Returns the first `length` samples in ±1, with zeros for any that are missing. */
function decode(pcm, length) {
  return Float32Array.from({ length }, (_, i) =>
    i < pcm.length >> 1 ? pcm.readInt16LE(2 * i) / 32768 : 0,
  );
}

function encode(samples) {
  const pcm = Buffer.alloc(2 * samples.length);
  samples.forEach((sample, i) => {
    pcm.writeInt16LE(Math.max(-32768, Math.min(Math.round(sample * 32768), 32767)), 2 * i);
  });
  return pcm;
}

const [model, lag, file] = process.argv.slice(2);
try {
  if (!/^\d+$/.test(lag)) throw new Error("Usage: node restore.mjs GRAPH LAG [PCM_FILE]");
  ort.env.wasm.numThreads = 1; // a packet is too little work to share
  const session = await ort.InferenceSession.create(await readFile(model));
  const input = file ? createReadStream(file) : process.stdin;
  await pipeline(input, (chunks) => restore(session, Number(lag), chunks), process.stdout);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
