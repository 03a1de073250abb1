"""The table of a study that sets how a firm behaves."""

from scenarios.settings import Settings


class FirmSettings(Settings):
    """How the units of one owner bid together."""
