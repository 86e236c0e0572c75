"""From flash scores to characters: matrix, decoding, stopping and transfer rate."""

from .decoding import decode
from .flashes import Timing
from .matrix import SpellerMatrix
from .rates import bits_per_selection
from .stopping import calibrate, stop_dynamically

__all__ = [
    "SpellerMatrix",
    "Timing",
    "bits_per_selection",
    "calibrate",
    "decode",
    "stop_dynamically",
]
