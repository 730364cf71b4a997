# The experiments of the paper on modulation filtering for wireless speech.
title: Modulation filtering on GSM channels
note: >-
  Triphones trained on coded, error-free speech. Half rate is AMR at 5.9 kbit/s on TCH/AHS. Each bit
  error rate is pooled over three channel seeds. The paper uses RM1 and the VSELP half-rate codec.
corpus: {name: an4, sampling_rate: 8000}
engine: builtin
tuning: first

steps: [Deltas: {order: 1}]
recognizer: {tied_states: 170, gaussians: 4}

conditions:
  clean: []
  full_0: [Gsm: {codec: fr, ber: 0}]
  full_{ber}_seed{seed}:
    for_each: &channels {ber: [0.001, 0.01, 0.025, 0.05], seed: [1, 2, 3]}
    distortions: [Gsm: {codec: fr, ber: "{ber}", seed: "{seed}"}]
  half_0: [Gsm: {codec: amr-hr, kbps: 5.9, ber: 0}]
  half_{ber}_seed{seed}:
    for_each: *channels
    distortions: [Gsm: {codec: amr-hr, kbps: 5.9, ber: "{ber}", seed: "{seed}"}]

pools:
  "{rate} {ber}":
    for_each: {rate: [full, half], ber: [0.001, 0.01, 0.025, 0.05]}
    conditions: "{rate}_{ber}_seed*"

systems:
  "{rate}:{name}":
    for_each:
      rate: [full, half]
      name: [MFCC, LP-MFCC, LPF-MFCC, LPF-LP-MFCC, BPF-LP-MFCC, PLP, RASTA-PLP, M-RASTA-PLP]
    front_end: {front_end_preset: {name: "{name}"}}
    train_on: "{rate}_0"
    conditions: [clean, "{rate}_*"]
    baseline: "{rate}:MFCC"

tables:
  - {title: Full rate, systems: "full:*", conditions: [clean, full_0, full *]}
  - {title: Half rate, systems: "half:*", conditions: [clean, half_0, half *]}
