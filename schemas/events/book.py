"""Orders, halts, market makers and reviews in the CHX electronic book (SR-CHX-2004-11)."""

from typing import Literal

from schemas.prices import Price
from schemas.record import Code, Event, Size
from schemas.times import Time

BookSide = Literal["buy", "sell"]
BookInstruction = Literal["ioc", "fok", "cross", "cross_with_size", "its"]
Party = Literal["buyer", "seller"]
Forum = Literal["officer", "subcommittee", "committee"]


class BookOrder(Event, frozen=True):
    """A round-lot limit order, good for the day."""

    TOPIC = "orders"
    TABLE = "book_orders"
    KEY = ("symbol", "time", "id", "seq")

    id: Code
    """Unique for its symbol and day."""
    size: Size
    """Shares."""
    side: BookSide | None = None
    """Absent on a cross."""
    limit: Price | None = None
    """The limit, or the price of a cross. An order without one is rejected."""
    member: str | None = None
    """The member that sent it."""
    proprietary: bool = False
    """Whether it is for the member's own account."""
    instruction: BookInstruction | None = None
    """The order type; `its` is an inbound ITS commitment."""


class MarketHalt(Event, frozen=True):
    """A market-wide halt begins or ends: Rule 3(d). Send one for each symbol."""

    TOPIC = "reference"
    TABLE = "market_halts"

    state: Literal["halted", "resumed"]
    """A halt that is not lifted ends with its day."""


class MarketMakerRegistration(Event, frozen=True):
    """A member's standing as a market maker in the book: Rule 6. It lasts until the next."""

    TOPIC = "reference"
    TABLE = "market_maker_registrations"
    KEY = ("symbol", "time", "member", "seq")

    member: Code
    """As on its orders."""
    state: Literal["registered", "suspended", "terminated"] = "registered"
    """Only a registered market maker has obligations."""


class BookUnwind(Event, frozen=True):
    """One of the three consents that unwind a transaction in the book: Rule 5."""

    TOPIC = "orders"
    TABLE = "book_unwinds"

    order_id: Code
    """Either order of the transaction."""
    party: Literal["buyer", "seller", "exchange"]
    """Who speaks."""
    contra_order_id: Code | None = None
    """The other order. Needed only if the first has had several executions."""
    agrees: bool = True
    """False is a refusal, which lets the transaction stand."""


class BookReviewRequest(Event, frozen=True):
    """A member asks in writing for a transaction to be found clearly erroneous: Rule 7(b)."""

    TOPIC = "orders"
    TABLE = "book_review_requests"
    KEY = ("symbol", "time", "id")

    id: Code
    """Names the review. Unique for its symbol and day."""
    order_id: Code
    """Either order of the transaction."""
    party: Party
    """Who asks."""
    contra_order_id: Code | None = None
    """The other order. Needed only if the first has had several executions."""


class BookReviewStep(Event, frozen=True):
    """Something that starts or stops one of a review's clocks: Rule 7(b) and (d)."""

    TOPIC = "orders"
    TABLE = "book_review_steps"

    review_id: Code
    """The request, or the action on a malfunction."""
    step: Literal["notice", "documents", "extension", "appeal"]
    """`notice` tells the other party of the request; `extension` gives longer for documents."""
    party: Party
    """Who is notified, provides documents, is given longer or appeals."""
    until: Time | None = None
    """The new deadline, with `extension`."""


class BookReviewDecision(Event, frozen=True):
    """A decision on a review: Rule 7(c) and (d). Its time is when the parties are notified."""

    TOPIC = "orders"
    TABLE = "book_review_decisions"

    review_id: Code
    """The request, or the action on a malfunction."""
    decision: Literal["stand", "void", "modify", "affirm"]
    """On appeal, `affirm` keeps the decision below and `stand` restores the transaction."""
    decided_by: Forum = "officer"
    """Who decides."""
    price: Price | None = None
    """The new price, with `modify`."""
    size: Size | None = None
    """The new number of shares, with `modify`."""


class BookMalfunction(Event, frozen=True):
    """An officer acts on the transactions of a disruption or malfunction: Rule 7(e)."""

    TOPIC = "orders"
    TABLE = "book_malfunctions"
    KEY = ("symbol", "time", "id")

    id: Code
    """Names the action, for appeals. Unique for its symbol and day."""
    start_time: Time
    """The first instant of the disruption."""
    end_time: Time
    """Its last instant."""
    detected_time: Time
    """When the erroneous transactions were detected."""
    decision: Literal["void", "modify"] = "void"
    """What becomes of the transactions."""
    price: Price | None = None
    """The new price, with `modify`."""
    size: Size | None = None
    """The new number of shares, with `modify`."""
    order_id: Code | None = None
    """Limits the action to this order's transactions."""
    extraordinary: bool = False
    """Whether extraordinary circumstances excuse a slow action."""
