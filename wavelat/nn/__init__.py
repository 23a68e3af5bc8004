"""The transform and its log-frequency view as PyTorch layers. They need the extra `torch`."""

try:
    import torch
except ModuleNotFoundError as missing:
    if missing.name != "torch":
        raise
    raise ModuleNotFoundError(
        "wavelat.nn needs PyTorch: pip install torch, or install wavelat with the extra [torch]", name="torch"
    ) from None

from wavelat import released
from wavelat.nn.layers import CQT, Wavelets

released.define_operators(torch.library)

__all__ = ["CQT", "Wavelets"]
