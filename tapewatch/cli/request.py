"""`tapewatch request`"""

import click

from tapewatch.cli.options import existing_store, store_option


@click.command(short_help="Draft a request for the review of one of the firm's fills.")
@click.argument("alert_id", metavar="ALERT")
@store_option
def command(alert_id: str, store: str | None) -> None:
    """Print a draft request for review from the alert with this id: the trade, the quote, the
    arithmetic and the paragraph. Nothing is sent.
    """
    from infra.errors import Fatal
    from infra.settings import load_settings
    from tapewatch.console.queries.evidence import review_request
    from tapewatch.console.queries.rows import RequestRefused
    from tapewatch.text import printable

    with existing_store(store, load_settings()) as opened:
        try:
            draft = review_request(opened, alert_id)
        except RequestRefused as refusal:
            raise Fatal(str(refusal)) from None
    click.echo("\n".join(map(printable, draft.splitlines())))
