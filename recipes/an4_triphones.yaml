title: Triphones on clean wideband speech
note: With the corpus's own lexicon and flat language model.
corpus: an4

steps: [Deltas: {window: 3}]

conditions:
  clean: []

systems:
  monophones: {}
  triphones: {recognizer: {tied_states: 170, gaussians: 12}}
