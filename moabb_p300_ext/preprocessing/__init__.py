"""Steps from epochs to epochs: reference, filters, decimation and scaling."""

from .decimation import Decimate
from .filters import FacetFilter, FFTBandpass, MedianFilter, MovingAverage
from .scaling import ChannelScaler, Winsorizer
from .spatial import CommonAverageReference, EpochsToArray, PickChannels

__all__ = [
    "ChannelScaler",
    "CommonAverageReference",
    "Decimate",
    "EpochsToArray",
    "FFTBandpass",
    "FacetFilter",
    "MedianFilter",
    "MovingAverage",
    "PickChannels",
    "Winsorizer",
]
