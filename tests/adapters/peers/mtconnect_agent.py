"""A stand-in for an MTConnect agent: the standard library's HTTP server, and documents in the standard's shape."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def observation(element, item_id, text=""):
    attributes = f'dataItemId="{item_id}" timestamp="2019-03-01T06:00:00.000Z" sequence="17"'
    return f"<{element} {attributes}>{text}</{element}>"


def streams(samples="", events="", conditions="", version="2.2"):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="/styles/styles.xsl"?>
<MTConnectStreams xmlns="urn:mtconnect.org:MTConnectStreams:{version}" xmlns:x="urn:example:extension">
  <Header creationTime="2026-01-01T00:00:00Z" instanceId="1" nextSequence="18"/>
  <Streams>
    <DeviceStream name="Agent" uuid="a"><ComponentStream component="Agent" componentId="a1">
      <Events>{observation("Availability", "agent_avail", "AVAILABLE")}</Events>
    </ComponentStream></DeviceStream>
    <DeviceStream name="Fräse" uuid="m"><ComponentStream component="Rotary" componentId="c1">
      <Samples>{samples}</Samples><Events>{events}</Events><Condition>{conditions}</Condition>
    </ComponentStream></DeviceStream>
  </Streams>
</MTConnectStreams>""".encode()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        status, headers, body = self.server.pages.get(self.path, (404, {}, b"no such page"))
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def log_message(self, *_):
        pass


class Agent(ThreadingHTTPServer):
    def __init__(self, port=0, tls=None):
        super().__init__(("127.0.0.1", port), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.pages, self.requests = {}, []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def show(self, body, status=200, path="/current", **headers):
        self.pages[path] = status, headers, body

    def handle_error(self, *_):
        pass  # a client that hangs up

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
