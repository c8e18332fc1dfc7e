"""Sign-in at an OpenID Connect provider, by the code flow with PKCE. Authlib does the protocol."""

import logging
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any, Self
from urllib.parse import urlsplit

from infra.errors import Fatal
from infra.loopback import is_loopback
from tapewatch.console.decisions.workflow import MAX_NAME
from tapewatch.console.queries.rows import RequestRefused
from tapewatch.console.serving.users import ROLES, Person

log = logging.getLogger(__name__)

CALLBACK = "/sign-in/callback"
_PREFIX = "TAPEWATCH_CONSOLE_OIDC_"
_SECONDS = 10
_SIGNATURES = [f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)]


@dataclass(frozen=True)
class Provider:
    issuer: str
    client_id: str
    secret: str = field(repr=False)
    roles_claim: str = "groups"
    scope: str = "openid email profile"

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> Self | None:
        if not (issuer := environment.get(_PREFIX + "ISSUER")):
            return None
        url = urlsplit(issuer)
        if url.scheme != "https" and not is_loopback(url.hostname or ""):
            raise Fatal(f"{_PREFIX}ISSUER must start with https://")
        for name in ("CLIENT_ID", "CLIENT_SECRET"):
            if not environment.get(_PREFIX + name):
                raise Fatal(f"set {_PREFIX}{name} too")
        if not (find_spec("authlib") and find_spec("requests")):
            raise Fatal("OpenID Connect needs: pip install 'tapewatch[oidc]'")
        more = {x: environment.get(_PREFIX + x.upper()) for x in ("roles_claim", "scope")}
        client = environment[_PREFIX + "CLIENT_ID"], environment[_PREFIX + "CLIENT_SECRET"]
        return cls(issuer, *client, **{name: value for name, value in more.items() if value})

    def begin(self, console: str) -> tuple[str, dict[str, str]]:
        """The address to send the browser to, and the secrets to keep until it comes back."""
        kept = {x: secrets.token_urlsafe(48) for x in ("state", "nonce", "code_verifier")}
        with self._client(console) as client:
            endpoint = self._metadata(client)["authorization_endpoint"]
            return client.create_authorization_url(endpoint, **kept)[0], kept

    def finish(self, console: str, query: Mapping[str, str], kept: Mapping[str, str]) -> Person:
        from authlib.common.errors import AuthlibBaseError
        from authlib.oidc.core import CodeIDToken
        from joserfc import jwt
        from joserfc.errors import JoseError
        from joserfc.jwk import KeySet

        if query.get("state") != kept["state"] or "code" not in query:
            raise RequestRefused("The provider did not sign you in. Try again.", 403)
        try:
            with self._client(console) as client:
                known = self._metadata(client)
                proof = {"code": query["code"], "code_verifier": kept["code_verifier"]}
                tokens = client.fetch_token(known["token_endpoint"], **proof)
                keys = KeySet.import_key_set(_get(client, known["jwks_uri"]))
            token = jwt.decode(tokens["id_token"], keys, _SIGNATURES)
            wanted = {"iss": known["issuer"], "aud": self.client_id}
            options = {name: {"essential": True, "value": value} for name, value in wanted.items()}
            ours = {"nonce": kept["nonce"], "client_id": self.client_id}
            CodeIDToken(token.claims, token.header, options, ours).validate(leeway=60)
        except (AuthlibBaseError, JoseError, OSError, ValueError, KeyError) as error:
            log.warning("a sign-in by %s failed: %s", self.issuer, type(error).__name__)
            raise RequestRefused("The provider's answer could not be verified.", 403) from None
        return self._person(token.claims)

    def _person(self, claims: Mapping[str, Any]) -> Person:
        given = claims.get(self.roles_claim)
        groups = given if isinstance(given, list) else [given]
        if not (roles := [each for each in ROLES if f"tapewatch-{each}" in groups]):
            raise RequestRefused(
                "The provider gives you no role here. Ask for tapewatch-viewer.", 403
            )
        # People can often choose their other names, and so take someone else's.
        email = str(claims.get("email_verified")).lower() != "false" and claims.get("email")
        name = str(email or claims["sub"])
        if len(name) > MAX_NAME or not name.isprintable():
            raise RequestRefused(f"Your name must be at most {MAX_NAME} printable characters.", 403)
        return Person(name, roles[-1])

    def _client(self, console: str) -> Any:
        from authlib.integrations.requests_client import OAuth2Session

        return OAuth2Session(
            self.client_id,
            self.secret,
            scope=self.scope,
            redirect_uri=console + CALLBACK,
            code_challenge_method="S256",
            default_timeout=_SECONDS,
        )

    def _metadata(self, client: Any) -> Any:
        issuer = self.issuer.rstrip("/")
        try:
            known = _get(client, f"{issuer}/.well-known/openid-configuration")
            if known["issuer"].rstrip("/") != issuer:
                raise ValueError(f"it calls itself {known['issuer']}")
        except (OSError, ValueError, KeyError) as error:
            log.error("the provider %s cannot be used: %s", self.issuer, error)
            raise RequestRefused(
                "The provider did not answer. The console's log says why.", 502
            ) from None
        return known


def _get(client: Any, address: str) -> Any:
    answer = client.get(address, withhold_token=True)
    answer.raise_for_status()
    return answer.json()
