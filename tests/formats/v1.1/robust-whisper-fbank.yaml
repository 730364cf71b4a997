feature_type: robust-whisper-fbank
num_filters: 80
sampling_rate: 16000
