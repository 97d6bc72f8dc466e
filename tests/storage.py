"""Save and load a model as a user would."""

import io
import pickle
import pickletools

import joblib


def reloaded(model):
    """A copy that went through `joblib.dump`, whose file names no private module."""
    words = {w for _, w, _ in pickletools.genops(pickle.dumps(model)) if isinstance(w, str)}
    assert not [
        w
        for w in words
        if w.startswith(("skcopula.", "scipy.")) and "._" in w.removesuffix(".__new__")
    ]
    file = io.BytesIO()
    joblib.dump(model, file)
    file.seek(0)
    return joblib.load(file)
