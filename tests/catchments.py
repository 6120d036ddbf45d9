"""Catchment files of known shape, and a loopback server that stands in for a webhook's receiver."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.scans import place


def square(azimuth_deg=90, distance_m=15_000, half_deg=0.03, **properties):
    """Return a feature at a bearing from the site `west`."""
    east, north = place("west", azimuth_deg, distance_m)
    ring = [[east + x * half_deg, north + y * half_deg] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def write_geojson(path, *features, **members):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answers.pop(0) if self.server.answers else self.server.status
        self.server.requests.append((self.path, self.headers, body))
        if status == 200:
            self.server.taken.append(body)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiving(*answers):
    """The server gives these answers first, and then its `status`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.answers, server.status, server.requests, server.taken = list(answers), 200, [], []
        server.url = f"http://127.0.0.1:{server.server_port}/hook/SECRET?key=SECRET"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
