"""How a signal was stored, so that it can be written back in the same form."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from wavelat.base import checks
from wavelat.errors import WavelatError


@dataclass(frozen=True)
class SignalForm:
    names: tuple[str, ...] = ()  # of the channels, if they have any
    time_name: str | None = None  # of its column of times, if it has one
    start: float = 0.0  # the first sample's time
    time_scale: float = 1.0  # seconds for each unit of that column
    unit: str = "s"  # of the times and the rate: "s", a calendar unit such as "year", or "sample" if none is known
    time_first: bool = False  # whether its array was (samples, channels)

    def config_entry(self) -> dict[str, Any]:
        return {"signal": asdict(self)}


def stored_form(config: dict[str, Any]) -> SignalForm | None:
    """Return the form that `config_entry` put into a file's config, or None if the file is of audio."""
    if "signal" not in config:
        return None
    try:
        given = {item.name: config["signal"][item.name] for item in fields(SignalForm)}
        numbers = checks.number("start", given["start"]), checks.number("time_scale", given["time_scale"], 1e-300)
        time_name = None if given["time_name"] is None else str(given["time_name"])
        return SignalForm(
            (*map(str, given["names"]),), time_name, *numbers, str(given["unit"]), bool(given["time_first"])
        )
    except (KeyError, TypeError, WavelatError):
        raise WavelatError("its config's description of the signal is damaged: make the file again") from None
