"""Sample formats, by libsndfile's names. AAC, and LOSSY for any other lossy codec, are our own."""

PCM_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
FLOATS = ("FLOAT", "DOUBLE")
LOSSY = ("VORBIS", "OPUS", "MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III", "AAC", "LOSSY")
ALAC = ("ALAC_16", "ALAC_24")  # those that M4A is written in
CODECS = {"AAC": "aac", "MPEG_LAYER_III": "mp3", "OPUS": "opus", "VORBIS": "vorbis"}  # FFmpeg's names for what we write
_OTHER_BITS = {
    "DPCM_8": 8,
    "DWVW_12": 12,
    "ALAC_20": 20,
    "ALAC_24": 24,
    "ALAC_32": 32,
    "DWVW_24": 24,
    "FLOAT": 33,
    "DOUBLE": 64,
}


def bits(subtype: str) -> int:
    """Return the bits of a sample of this `subtype`. The companded and ADPCM formats all decode to 16 bits."""
    return (PCM_BITS | _OTHER_BITS).get(subtype, 16)


def auto_precision(subtype: str) -> str:
    """The precision in which the samples come back bit for bit."""
    return "single" if bits(subtype) <= 16 else "double"
