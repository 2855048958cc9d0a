"""What other studies found for a catalogue's lenses."""

from pydantic import Field, PositiveFloat

from sublens._util.validation import Name, Settings


class Published(Settings):
    """Other studies' results. They are set beside the fit, and never enter it."""

    b: PositiveFloat
    q: float = Field(gt=0, le=1)
    ln_bayes_factors: dict[Name, float] = {}
    """Of a subhalo, by the model that was assumed."""


class PublishedFraction(Settings):
    """Another study's mass fraction in pseudo-Jaffe subhalos. It is set beside ours, and never enters it."""

    study: str
    median: PositiveFloat
    low_68: PositiveFloat
    high_68: PositiveFloat
