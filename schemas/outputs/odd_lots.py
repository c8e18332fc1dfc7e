"""What the odd-lot system leaves the specialist holding."""

from schemas.outputs.measure import Measure


class SpecialistPosition(Measure, frozen=True):
    """The specialist's odd-lot position after the fills of one print, quote or timer."""

    TABLE = "specialist_positions"
    KEY = ("symbol", "time", "seq")

    seq: int
    """Order among the changes of one instant."""
    bought: int
    """Shares that the specialist bought in these fills."""
    sold: int
    """Shares that the specialist sold in these fills."""
    position: int
    """The day's running position in shares; negative when short."""
