"""Distort speech as real channels do, compensate the features, and measure the gain.

Importing the package registers its transforms and extractors with Lhotse. The names here are the
public interface; modules below may change between releases.
"""

from lhotse_robust import compatibility
from lhotse_robust.analysis.inspection import inspect_cuts
from lhotse_robust.analysis.modulation_spectra import modulation_spectrum
from lhotse_robust.corpora.an4 import prepare_an4
from lhotse_robust.corpora.download import download_an4, download_fsdd
from lhotse_robust.corpora.folder import prepare_folder
from lhotse_robust.corpora.fsdd import prepare_fsdd
from lhotse_robust.corpora.kaldi import prepare_kaldi
from lhotse_robust.corpora.manifests import to_cuts
from lhotse_robust.corpora.noisex import prepare_noisex
from lhotse_robust.corpora.paired import prepare_paired
from lhotse_robust.corpora.timit import prepare_timit
from lhotse_robust.errors import RobustError
from lhotse_robust.evaluation.evaluate import evaluate
from lhotse_robust.evaluation.selection import fit_for_model
from lhotse_robust.export.kaldi import export_kaldi
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.deltas import Deltas
from lhotse_robust.features.input_strategy import StoredOrFreshFeatures
from lhotse_robust.features.kaldi_conf import read_kaldi_conf
from lhotse_robust.features.lp_mfcc import LpMfcc, LpMfccConfig
from lhotse_robust.features.mel import Fbank, FbankConfig, Mfcc, MfccConfig
from lhotse_robust.features.plp import (
    Plp,
    PlpConfig,
    RastaPlp,
    RastaPlpConfig,
    SubBandPlp,
    SubBandPlpConfig,
)
from lhotse_robust.features.restoration import restore
from lhotse_robust.features.streaming import Stream
from lhotse_robust.features.whisper_fbank import WhisperFbank, WhisperFbankConfig
from lhotse_robust.methods.band.band_compensator import BandCompensator
from lhotse_robust.methods.band.blind_compensator import BlindCompensator
from lhotse_robust.methods.band.phoneme_compensator import PhonemeCompensator
from lhotse_robust.methods.multiband.band_selection import BandSelection
from lhotse_robust.methods.multiband.multiband_recognizer import MultiBandRecognizer
from lhotse_robust.methods.neural.neural_corrector import NeuralCorrector
from lhotse_robust.methods.noise.jac_adaptation import JacAdaptation
from lhotse_robust.methods.noise.jac_enhancer import JacEnhancer
from lhotse_robust.methods.noise.noise_compensation import NoiseCompensation
from lhotse_robust.methods.noise.snsc_mfcc import SnscMfcc, SnscMfccConfig
from lhotse_robust.methods.normalization.cmn import Cmn
from lhotse_robust.methods.normalization.modulation_filter import ModulationFilter
from lhotse_robust.methods.normalization.online_mvn import OnlineMvn
from lhotse_robust.methods.normalization.presets import front_end_preset
from lhotse_robust.methods.supervised.adapted_means import Map, Mllr
from lhotse_robust.recognition.hybrid import HybridRecognizer
from lhotse_robust.recognition.recognizer import Recognizer
from lhotse_robust.transforms.add_noise import AddNoise
from lhotse_robust.transforms.band_limit import BandLimit
from lhotse_robust.transforms.gsm import Gsm
from lhotse_robust.transforms.telephone import Telephone
from lhotse_robust.transforms.training_mix import TrainingMix
from lhotse_robust.transforms.varying_band_limit import VaryingBandLimit
from lhotse_robust.transforms.voip import Voip

__version__ = "0.1.0"

__all__ = [
    "AddNoise",
    "BandCompensator",
    "BandLimit",
    "BandSelection",
    "BlindCompensator",
    "Cmn",
    "Deltas",
    "Fbank",
    "FbankConfig",
    "Gsm",
    "HybridRecognizer",
    "JacAdaptation",
    "JacEnhancer",
    "LpMfcc",
    "LpMfccConfig",
    "Map",
    "Mfcc",
    "MfccConfig",
    "Mllr",
    "ModulationFilter",
    "MultiBandRecognizer",
    "NeuralCorrector",
    "NoiseCompensation",
    "OnlineMvn",
    "PhonemeCompensator",
    "Plp",
    "PlpConfig",
    "RastaPlp",
    "RastaPlpConfig",
    "Recognizer",
    "RobustError",
    "SnscMfcc",
    "SnscMfccConfig",
    "StoredOrFreshFeatures",
    "Stream",
    "SubBandPlp",
    "SubBandPlpConfig",
    "Telephone",
    "TrainingMix",
    "VaryingBandLimit",
    "Voip",
    "WhisperFbank",
    "WhisperFbankConfig",
    "compensate",
    "download_an4",
    "download_fsdd",
    "evaluate",
    "export_kaldi",
    "fit_for_model",
    "front_end_preset",
    "inspect_cuts",
    "modulation_spectrum",
    "prepare_an4",
    "prepare_folder",
    "prepare_fsdd",
    "prepare_kaldi",
    "prepare_noisex",
    "prepare_paired",
    "prepare_timit",
    "read_kaldi_conf",
    "restore",
    "to_cuts",
]

compatibility.apply()
