"""The embedded engine behind ClickHouse's HTTP protocol, for machines with no server.

    python -m tests.clickhouse_http DIRECTORY PORT [CERTIFICATE KEY]

It speaks just enough for clickhouse-connect, and admits the user `analyst` with `PASSWORD`.
"""

import base64
import ssl
import sys
import tempfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

PASSWORD = "s3cret-for-clickhouse"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        import chdb

        body, options = self._body(), dict(parse_qsl(urlsplit(self.path).query))
        expected = "Basic " + base64.b64encode(f"analyst:{PASSWORD}".encode()).decode()
        if self.headers.get("Authorization") != expected:
            return self._answer(403, b"Code: 516. DB::Exception: Authentication failed", "516")
        session = chdb.connect(sys.argv[1])
        try:
            session.query(f"USE `{options.get('database', 'default')}`")
            parameters = {k[6:]: v for k, v in options.items() if k.startswith("param_")}
            query = options.get("query")
            if query and query.startswith("INSERT"):
                with tempfile.NamedTemporaryFile() as file:
                    file.write(body)
                    file.flush()
                    session.query(query.replace(" FORMAT ", f" FROM INFILE '{file.name}' FORMAT "))
                return self._answer(200, b"")
            result = session.query(query or body.decode(), "TabSeparated", params=parameters)
            return self._answer(200, result.bytes())
        except RuntimeError as error:
            return self._answer(400, str(error).encode(), str(error).split()[1].rstrip("."))
        finally:
            session.close()

    def _body(self):
        if "Content-Length" in self.headers:
            return self.rfile.read(int(self.headers["Content-Length"]))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def _answer(self, status, body, code=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if code:
            self.send_header("X-ClickHouse-Exception-Code", code)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


if __name__ == "__main__":
    import chdb

    keeps_the_engine_open = chdb.connect(sys.argv[1])
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[2])), Handler)
    if len(sys.argv) > 3:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*sys.argv[3:5])
        server.socket = context.wrap_socket(server.socket, server_side=True)
    print("serving", flush=True)
    server.serve_forever()
