"""The transform and its log-frequency view as PyTorch layers. They need the extra `torch`."""

try:
    import torch  # noqa: F401
except ModuleNotFoundError as missing:
    if missing.name != "torch":
        raise
    raise ModuleNotFoundError(
        "wavelat.nn needs PyTorch: pip install torch, or install wavelat with the extra [torch]", name="torch"
    ) from None

import wavelat.nn.released  # noqa: F401
from wavelat.nn.layers import CQT, Wavelets

__all__ = ["CQT", "Wavelets"]
