"""`tapewatch connect`"""

from __future__ import annotations

import datetime as dt
import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from infra.loopback import is_loopback
from tapewatch.cli.reading import owner_option, root_option
from tapewatch.connect.stand_ins import KEY
from tapewatch.readers.options import ReadOptions

if TYPE_CHECKING:
    from tapewatch.connect.outlet import Outlet
    from tapewatch.connect.state_file import StateFile

_FILE = click.Path(exists=True, dir_okay=False)
_LOOPBACK = "127.0.0.1"

state_option = click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    default="tapewatch-connect",
    show_default=True,
    metavar="DIR",
    help="Where it keeps its place between runs.",
)


def _symbols(_context: Any, _flag: Any, texts: tuple[str, ...]) -> list[str]:
    symbols = [part.strip() for text in texts for part in text.split(",") if part.strip()]
    if not symbols or not all(each.isprintable() and "|" not in each for each in symbols):
        raise click.BadParameter("expected symbols, with commas between them")
    return symbols


def _address(_context: Any, _flag: Any, text: str | None) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise click.BadParameter(f"{text!r} is not HOST:PORT")
    return host.strip("[]") or _LOOPBACK, int(port)


def _key(variable: str, host: str | None) -> str:
    if not (key := os.environ.get(variable, "").strip()):
        raise click.UsageError(f"set {variable} to your key")
    if key == KEY and not is_loopback(host or ""):
        raise click.UsageError(f"{variable} is the stand-in's key, so give its --gateway")
    return key


@contextmanager
def _needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise click.ClickException(
            f"{error.name} is not installed. Install it with: pip install 'tapewatch[{extra}]'"
        ) from None


@contextmanager
def _opened(
    state: Path, name: str, secret: str, is_resent: bool = False
) -> Iterator[tuple[Outlet, StateFile]]:
    """`is_resent` says that a stop loses nothing, so that the workers need not wait."""
    import logging

    from infra.logs import configure_logs
    from infra.settings import load_settings
    from streams.cluster import Cluster
    from streams.inbound.publisher import Publisher
    from tapewatch.connect.outlet import Outlet
    from tapewatch.connect.state_file import StateFile

    settings = load_settings()
    configure_logs(settings, secrets=[secret])
    with StateFile(state, name) as place:
        publisher = Publisher(Cluster(settings), producer=name)
        outlet = Outlet(publisher, name)
        yield outlet, place
        if is_resent:
            publisher.end()
        outlet.flush()
    logging.getLogger(__name__).info("sent %d events; set %d aside", outlet.events, outlet.letters)


@click.group(short_help="Feed the topics from a market feed or a FIX drop copy.")
def command() -> None:
    """Send live data to the topics at TAPEWATCH_KAFKA, or else to those of `tapewatch up`, until
    stopped. A connection that breaks is tried again.
    """


@command.command()
@click.option("--dataset", required=True, help="Such as XNAS.ITCH, EQUS.MINI or OPRA.PILLAR.")
@click.option(
    "--symbol",
    "symbols",
    multiple=True,
    required=True,
    callback=_symbols,
    help="AAPL; SPY.OPT for all of a root's options; or ALL_SYMBOLS. May be repeated.",
)
@click.option(
    "--schema",
    "schemas",
    multiple=True,
    type=click.Choice(["mbp-1", "cmbp-1", "trades", "status"]),
    help="May be repeated.  [default: mbp-1, or cmbp-1 for OPRA; and status]",
)
@click.option("--gateway", metavar="HOST:PORT", callback=_address, help="Other than Databento's.")
@root_option
@state_option
def databento(
    dataset: str, symbols: list[str], schemas: tuple[str, ...], gateway: Any, root: Any, state: Path
) -> None:
    """Stocks or options from Databento, with the key in DATABENTO_API_KEY."""
    key, dataset = _key("DATABENTO_API_KEY", gateway and gateway[0]), dataset.upper()
    if not all(part.isalnum() and part.isascii() for part in dataset.split(".")):
        raise click.BadParameter(f"{dataset!r} is not a data set", param_hint="--dataset")
    if len(set(schemas) - {"status"}) > 1:
        raise click.UsageError("mbp-1, cmbp-1 and trades each hold the trades: choose one")
    with _needing("databento"):
        from tapewatch.connect.databento_live import DatabentoConnector, DatabentoSubscription
    from tapewatch.connect.running import until_stopped

    usual = ("cmbp-1" if dataset.startswith("OPRA") else "mbp-1", "status")
    wanted = DatabentoSubscription(dataset, sorted(set(schemas or usual)), symbols, gateway, root)
    with _opened(state, f"databento-{dataset}", key) as opened:
        until_stopped(DatabentoConnector(key, wanted, *opened).run())


@command.command()
@click.option(
    "--market", type=click.Choice(["stocks", "options"]), default="stocks", show_default=True
)
@click.option(
    "--symbol",
    "symbols",
    multiple=True,
    required=True,
    callback=_symbols,
    help="A ticker, an OCC symbol, or * for all. May be repeated.",
)
@click.option("--gateway", metavar="wss://HOST", help="Other than Massive's real-time one.")
@root_option
@state_option
def massive(market: str, symbols: list[str], gateway: str | None, root: Any, state: Path) -> None:
    """Stocks or options from Massive, with the key in MASSIVE_API_KEY."""
    url = urlsplit(gateway or "")
    key, host = _key("MASSIVE_API_KEY", url.hostname), url.hostname or ""
    if gateway and url.scheme != "wss" and not (url.scheme == "ws" and is_loopback(host)):
        raise click.BadParameter(
            "expected wss://HOST, or ws:// on loopback", param_hint="--gateway"
        )
    with _needing("massive"):
        from tapewatch.connect.massive_live import REAL_TIME, MassiveConnector, MassiveSubscription
    from tapewatch.connect.running import until_stopped

    wanted = MassiveSubscription(market, symbols, gateway or REAL_TIME)
    with _opened(state, f"massive-{market}", key) as opened:
        until_stopped(MassiveConnector(key, wanted, ReadOptions(root=root), *opened).run())


@command.command()
@click.option("--connect", metavar="HOST:PORT", callback=_address, help="Be the initiator.")
@click.option(
    "--listen",
    metavar="[HOST:]PORT",
    callback=_address,
    help="Be the acceptor, on loopback unless a host is given.",
)
@click.option("--sender", required=True, metavar="COMPID", help="This side's SenderCompID.")
@click.option(
    "--target", required=True, metavar="COMPID", help="The counterparty's. No other is admitted."
)
@click.option(
    "--version",
    type=click.Choice(["4.2", "4.4", "5.0", "5.0SP1", "5.0SP2"]),
    default="4.4",
    show_default=True,
)
@click.option(
    "--heartbeat", type=click.IntRange(1, 3600), default=30, show_default=True, metavar="SECONDS"
)
@click.option(
    "--reset", is_flag=True, help="As initiator, start both sequence numbers again from 1."
)
@click.option(
    "--new-day-at",
    type=click.DateTime(["%H:%M"]),
    metavar="HH:MM",
    help="When both sides start their numbers again each day, in New York.",
)
@click.option("--tls", is_flag=True, help="Implied by any of the next three.")
@click.option(
    "--ca-file", type=_FILE, help="Trust only this. An acceptor then demands a certificate."
)
@click.option("--cert-file", type=_FILE, help="This side's certificate.")
@click.option("--key-file", type=_FILE, help="Its key.  [default: in the certificate's file]")
@owner_option
@root_option
@state_option
def fix(
    connect: Any,
    listen: Any,
    sender: str,
    target: str,
    version: str,
    heartbeat: int,
    reset: bool,
    new_day_at: dt.datetime | None,
    owner: Any,
    root: Any,
    state: Path,
    **security: Any,
) -> None:
    """The firm's own orders and fills, from a FIX drop copy.

    A logon carries TAPEWATCH_FIX_USER and TAPEWATCH_FIX_PASSWORD if they are set, and an acceptor
    then demands that password.
    """
    from tapewatch.cli.terminal import note
    from tapewatch.connect.fix_live import DropCopy, accept, initiate
    from tapewatch.connect.fix_session import FixSession, SessionTerms
    from tapewatch.connect.running import until_stopped
    from tapewatch.readers.fix.reports import Reports

    if bool(connect) == bool(listen):
        raise click.UsageError("give either --connect or --listen")
    if reset and listen:
        raise click.UsageError("--reset is for the initiator to ask")
    tls = _tls(bool(listen), **security)
    if tls is None and not is_loopback((connect or listen)[0]):
        note("This session is not encrypted. Use --tls unless its network is private.")
    user, password = (os.environ.get(f"TAPEWATCH_FIX_{x}", "") for x in ("USER", "PASSWORD"))
    day_starts = new_day_at.time() if new_day_at else None
    terms = SessionTerms(sender, target, version, heartbeat, user, password, day_starts)
    with _opened(state, f"fix-{sender}-{target}", password, is_resent=True) as (outlet, place):
        copy = DropCopy(Reports(ReadOptions(root=root, owner=owner)), outlet)
        session = FixSession(terms, place, copy, reset)
        until_stopped(initiate(session, connect, tls) if connect else accept(session, listen, tls))


def _tls(
    listens: bool, tls: bool, ca_file: str | None, cert_file: str | None, key_file: str | None
) -> ssl.SSLContext | None:
    if not (tls or ca_file or cert_file or key_file):
        return None
    if (listens or key_file) and not cert_file:
        raise click.UsageError("give this side's certificate with --cert-file")
    try:
        purpose = ssl.Purpose.CLIENT_AUTH if listens else ssl.Purpose.SERVER_AUTH
        context = ssl.create_default_context(purpose, cafile=ca_file)
        if cert_file:
            context.load_cert_chain(cert_file, key_file)
    except ssl.SSLError as error:
        raise click.UsageError(f"a certificate or key cannot be read: {error}") from None
    if listens and ca_file:
        context.verify_mode = ssl.CERT_REQUIRED
    return context
