"""The transform and its log-frequency view as PyTorch layers. They need the extra `torch`."""

try:
    import torch  # noqa: F401  (only to say how to get it)
except ModuleNotFoundError as missing:
    if missing.name != "torch":
        raise
    raise ModuleNotFoundError(
        "wavelat.nn needs PyTorch: pip install torch, or install wavelat with the extra [torch]", name="torch"
    ) from None

from wavelat.nn.layers import CQT, Wavelets

__all__ = ["CQT", "Wavelets"]
