"""HTTP/1.1 that declines an offer of another protocol, and answers the request all the same.

Java's HttpClient and `curl --http2` offer `Upgrade: h2c`. The parser then takes the body for the other
protocol's, so the request is parsed again without that header. No other request pays for this.
"""

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_INVALID = "Invalid HTTP request received."


class DecliningUpgrades(HttpToolsProtocol):
    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while True:
            try:
                self.parser.feed_data(data)
                return
            except HttpParserUpgrade as offer:
                if self.scope["method"] == "CONNECT":
                    break
                data = self._head_without_offer() + data[offer.args[0] :]
                self.parser = HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
            except HttpParserError:
                break
        self.logger.warning(_INVALID)
        self.send_400_response(_INVALID)

    def _should_upgrade(self) -> bool:
        """uvicorn asks only if there is an offer. Yes keeps it from starting the request with no body."""
        return True

    def _head_without_offer(self) -> bytes:
        start = f"{self.scope['method']} {self.url.decode('latin-1')} HTTP/{self.scope['http_version']}"
        headers = (b"%s: %s" % header for header in self.headers if header[0] != b"upgrade")
        return b"\r\n".join([start.encode("latin-1"), *headers, b"", b""])
