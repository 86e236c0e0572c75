"""Users' steps that misbehave, importable by worker processes."""

import os
import time
from pathlib import Path

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import make_pipeline

from moabb_p300_ext.classifiers import FisherDiscriminant
from moabb_p300_ext.features import Flatten
from moabb_p300_ext.preprocessing import Decimate


class Probe(TransformerMixin, BaseEstimator):
    """Passes its input on. When fitted it can log its process, sleep, raise or die."""

    def __init__(self, log=None, sleep=0.0, action=None):
        self.log = log
        self.sleep = sleep
        self.action = action

    def fit(self, X, y=None):
        if self.log:
            with open(self.log, "a") as log:
                log.write(f"{os.getpid()}\n")
        time.sleep(self.sleep)
        if self.action == "raise":
            raise RuntimeError("this step\nis broken")
        if self.action == "die":
            os._exit(1)
        self.fitted_ = True
        return self

    def transform(self, X):
        return X


def quick(rate=20, **probe):
    return make_pipeline(Probe(**probe), Decimate(rate, "mean"), Flatten(), FisherDiscriminant())


def fits(log):
    return Path(log).read_text().split() if Path(log).exists() else []
