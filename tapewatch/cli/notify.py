"""`tapewatch notify`"""

import hashlib
import logging
from contextlib import suppress
from typing import Any

import click

from tapewatch.cli.options import existing_store, severity_option, store_option


@click.command(short_help="Post alerts to a webhook as they occur.")
@click.option(
    "--style",
    type=click.Choice(["json", "slack"]),
    default="json",
    show_default=True,
    help="The body: the alert as `replay` prints it, or a Slack message.",
)
@severity_option
@click.option("--name", help="Names its place in the topic.  [default: made from the address]")
@click.option("--from-start", is_flag=True, help="On the first run, send earlier alerts too.")
@click.option("--no-rulings", is_flag=True, help="Post only alerts.")
@store_option
def command(
    style: Any,
    severity: Any,
    name: str | None,
    from_start: bool,
    store: str | None = None,
    no_rulings: bool = False,
) -> None:
    """Post each alert and ruling on the topic to TAPEWATCH_WEBHOOK_URL, signed with
    TAPEWATCH_WEBHOOK_SECRET, until stopped. The most severe go first.

    Run one for each receiver. It retries until the receiver answers, and after a restart it goes
    on from the last alert that was taken. The store is read only for the titles of a firm's own
    alerts in Slack messages.
    """
    from infra.logs import configure_logs
    from infra.settings import load_settings
    from schemas.outputs.results import SEVERITIES, Alert, Ruling
    from streams.cluster import Cluster
    from streams.outbound.delivery import Delivery
    from streams.outbound.listener import Listener
    from streams.outbound.webhook import Webhook
    from tapewatch.own_kinds import OwnKinds

    settings = load_settings()
    if not settings.webhook_url:
        raise click.UsageError("set TAPEWATCH_WEBHOOK_URL to the receiver's address")
    if style == "json" and not settings.webhook_secret:
        raise click.UsageError("set TAPEWATCH_WEBHOOK_SECRET, with which deliveries are signed")
    configure_logs(settings)
    own_kinds = OwnKinds(lambda: existing_store(store, settings))
    webhook = Webhook(
        settings.webhook_url, settings.webhook_secret, style, own_kind_of=own_kinds.kind_of
    )
    wanted = SEVERITIES[SEVERITIES.index(severity) :]

    def is_wanted(record: object) -> bool:
        if isinstance(record, Alert):
            return record.severity in wanted
        return isinstance(record, Ruling) and not no_rulings

    name = name or hashlib.sha256(settings.webhook_url.encode()).hexdigest()[:12]
    with (
        suppress(KeyboardInterrupt),
        Listener(Cluster(settings), [Alert.TOPIC], from_start, name) as listener,
    ):
        logging.getLogger("tapewatch.webhook").info("delivering alerts as %s", name)
        Delivery(listener, webhook, is_wanted).run()
