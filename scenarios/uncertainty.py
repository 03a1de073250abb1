"""Risk beyond wind."""

from scenarios.settings import Settings


class UncertaintySettings(Settings):
    """Errors in the demand forecasts, and outages that are drawn at random."""


CERTAIN = UncertaintySettings()
