# The experiments of the paper on modulation filtering for wireless speech.
title: Modulation filtering on GSM channels
note: >-
  Triphones of three Gaussians a state, trained on coded, error-free speech, with AN4's flat language
  model. Half rate is the paper's codec, GSM 06.20, if libgsmhr is installed. Its stand-in is AMR at
  5.9 kbit/s on TCH/AHS. The paper uses RM1 with its word-pair grammar.
corpus: {name: an4, sampling_rate: 8000, folds: 3}
engine: builtin
tuning: first

steps: [&deltas {Deltas: {order: 1}}]
recognizer: {tied_states: 170, gaussians: 3}

conditions:
  half_{ber}:
    for_each: {ber: [0, 0.001, 0.01, 0.025, 0.05]}
    distortions: [Gsm: {codec: hr, ber: "{ber}"}]
    otherwise: [Gsm: {codec: amr-hr, kbps: 5.9, ber: "{ber}"}]
  again_{seed}:
    for_each: {seed: [1, 2]}
    distortions: [Gsm: {codec: hr, ber: 0.05, seed: "{seed}"}]
    otherwise: [Gsm: {codec: amr-hr, kbps: 5.9, ber: 0.05, seed: "{seed}"}]
  clean: []
  full_{ber}:
    for_each: {ber: [0, 0.05]}
    distortions: [Gsm: {codec: fr, ber: "{ber}"}]

pools:
  half all: half_*
  half 0.05: &three [half_0.05, again_*]  # most claims are about this rate

systems:
  "{name}":
    for_each: &presets {name: [MFCC, LP-MFCC, LPF-MFCC, LPF-LP-MFCC, BPF-LP-MFCC, PLP, RASTA-PLP, M-RASTA-PLP]}
    front_end: &preset {front_end_preset: {name: "{name}"}}
    train_on: half_0
    conditions: &half [half_*, again_*]
  clean:{name}: {for_each: *presets, front_end: *preset, conditions: clean, baseline: "clean:MFCC"}

  Butterworth: &variant
    front_end: &lp {front_end_preset: {name: LP-MFCC}}
    steps: [ModulationFilter: {kind: butterworth}, *deltas]
    train_on: half_0
    conditions: *three
    baseline: LPF-LP-MFCC
  order-{order}:
    <<: *variant
    for_each: {order: [10, 30]}
    steps: [ModulationFilter: {order: "{order}"}, *deltas]
  cutoff-{hz}:
    <<: *variant
    for_each: {hz: [8, 10, 18, 24, 30]}
    steps: [ModulationFilter: {cutoff_hz: "{hz}"}, *deltas]
  pole-{pole}:
    <<: *variant
    for_each: {pole: [0.5, 0.8, 0.9, 0.94]}
    front_end: {RastaPlp: {pole: "{pole}"}}
    steps: [*deltas]
    baseline: RASTA-PLP

  # Beyond the paper.
  BPF-from-mean:
    <<: *variant
    steps: [ModulationFilter: {kind: band-pass, start: mean}, *deltas]
    conditions: *half
    baseline: BPF-LP-MFCC
  full:{name}:
    for_each: {name: [MFCC, LPF-MFCC]}
    front_end: *preset
    train_on: full_0
    conditions: full_*
    baseline: full:MFCC

comparisons:
  LP-MFCC beats MFCC on coded speech: {system: LP-MFCC, baseline: MFCC, condition: &all half all}
  MFCC beats LP-MFCC on clean speech: {system: "clean:MFCC", baseline: "clean:LP-MFCC", condition: clean}
  Low-pass filtering helps MFCCs on clean speech: {system: "clean:LPF-MFCC", baseline: "clean:MFCC", condition: clean}
  It helps them without bit errors: {system: LPF-MFCC, baseline: MFCC, condition: half_0}
  It helps them at 5%: {system: LPF-MFCC, baseline: MFCC, condition: &worst half 0.05}
  It helps LP-MFCCs: {system: LPF-LP-MFCC, baseline: LP-MFCC, condition: *all}
  LPF-LP-MFCC beats LPF-MFCC: {system: LPF-LP-MFCC, baseline: LPF-MFCC, condition: *all}
  The FIR filter beats Butterworth's at 5%: {system: LPF-LP-MFCC, baseline: Butterworth, condition: *worst}
  A cut-off of 12 Hz beats one of 30 at 5%: {system: LPF-LP-MFCC, baseline: cutoff-30, condition: *worst}
  An order of 20 beats one of 10 at 5%: {system: LPF-LP-MFCC, baseline: order-10, condition: *worst}
  RASTA-PLP beats PLP: {system: RASTA-PLP, baseline: PLP, condition: *all}
  A pole of 0.98 beats one of 0.5 at 5%: {system: RASTA-PLP, baseline: pole-0.5, condition: *worst}
  LPF-LP-MFCC beats RASTA-PLP at 5%: {system: LPF-LP-MFCC, baseline: RASTA-PLP, condition: *worst}
  A high-pass section helps at 5%: {system: BPF-LP-MFCC, baseline: LPF-LP-MFCC, condition: *worst}
  M-RASTA-PLP beats RASTA-PLP at 5%: {system: M-RASTA-PLP, baseline: RASTA-PLP, condition: *worst}
  BPF-LP-MFCC beats M-RASTA-PLP at 5%: {system: BPF-LP-MFCC, baseline: M-RASTA-PLP, condition: *worst}
  Starting from the mean helps: {system: BPF-from-mean, baseline: BPF-LP-MFCC, condition: *all}
  The high-pass section then helps: {system: BPF-from-mean, baseline: LPF-LP-MFCC, condition: *all}
  Low-pass filtering helps MFCCs at full rate and 5%: {system: "full:LPF-MFCC", baseline: "full:MFCC", condition: full_0.05}

tables:
  - title: "Figures 4, 9, 11 and 13 to 15: the front ends"
    systems: [MFCC, LP-MFCC, LPF-*, BPF-*, PLP, RASTA-PLP, M-RASTA-PLP]
    conditions: [half_0, half_0.001, half_0.01, half_0.025, *worst, *all]
  - {title: The same figures' references on clean speech, systems: "clean:*"}
  - {title: "Section 4.4: the low-pass filter", systems: [LPF-LP-MFCC, Butterworth, order-*, cutoff-*], conditions: *worst}
  - {title: "Section 4.5.1: the pole", systems: [pole-*, RASTA-PLP], conditions: *worst}
  - {title: Full rate, systems: "full:*"}
