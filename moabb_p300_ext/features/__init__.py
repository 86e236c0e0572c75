"""Steps from epochs to features: PCA forms, component selection and constrained ICA."""

from .ica import ConstrainedICA, code_averages
from .pca import ChannelPCA, ConcatenatedPCA, Flatten
from .selection import ForwardSelection, SelectComponents
from .template import TemplateFeatures

__all__ = [
    "ChannelPCA",
    "ConcatenatedPCA",
    "ConstrainedICA",
    "Flatten",
    "ForwardSelection",
    "SelectComponents",
    "TemplateFeatures",
    "code_averages",
]
