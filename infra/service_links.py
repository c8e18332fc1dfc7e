"""The variables that Kubernetes sets in every pod, for each Service of its namespace."""

import os
import re

_NAME = re.compile(
    r".+_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?)"
)
_ADDRESS = re.compile(r"(tcp|udp|sctp)://\S+:\d+")


def is_service_link(name: str, value: str) -> bool:
    return bool(_NAME.fullmatch(name) or (name.endswith("_PORT") and _ADDRESS.fullmatch(value)))


def forget_service_links() -> None:
    """Removes those variables, which the console or Faust could mistake for their own port.

    A Service named `web`, for example, sets WEB_PORT.
    """
    for name, value in list(os.environ.items()):
        if is_service_link(name, value):
            del os.environ[name]
