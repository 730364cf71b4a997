"""A hosted recogniser on loopback, with a rate limit and random faults. It answers with a length."""

import random
import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

CLIENT = """
import urllib.request

def hear(samples, rate):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({{}}))
    return opener.open("http://127.0.0.1:{port}", str(len(samples)).encode()).read()
"""


def word_for(samples):
    return "".join("bcdfghjklm"[int(digit)] for digit in str(samples))


class Service(ThreadingHTTPServer):
    """The limit is a bucket of `burst` tokens or, if that is None, a count for each whole second."""

    request_queue_size = 256

    def __init__(self, per_second, burst=1, faults=0.0, latency=0.0, retry_after=None, refuses=()):
        super().__init__(("127.0.0.1", 0), Handler)
        self.per_second, self.burst, self.faults, self.latency = per_second, burst, faults, latency
        self.retry_after, self.refuses = retry_after, refuses
        self.statuses, self.at_once, self.most_at_once = Counter(), 0, 0
        self.lock, self.rng = threading.Lock(), random.Random(0)
        self._tokens, self._time = burst or 0, 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        super().__exit__(*error)

    def spec_in(self, folder):
        (folder / "client.py").write_text(CLIENT.format(port=self.server_port))
        return f"python:{folder / 'client.py'}:hear"

    def status_for(self, samples):
        now = time.monotonic()
        if self.burst:
            self._tokens = min(self._tokens + (now - self._time) * self.per_second, self.burst)
        elif int(now) > int(self._time):
            self._tokens = self.per_second
        self._time = now
        if self._tokens < 1:
            return 429
        self._tokens -= 1
        return 503 if samples in self.refuses or self.rng.random() < self.faults else 200


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        service, samples = self.server, int(self.rfile.read(int(self.headers["Content-Length"])))
        with service.lock:
            status = service.status_for(samples)
            service.statuses[status] += 1
            service.at_once += 1
            service.most_at_once = max(service.most_at_once, service.at_once)
        time.sleep(0 if status == 429 else service.latency)
        with service.lock:
            service.at_once -= 1
        self.send_response(status)
        if status != 200 and service.retry_after:
            self.send_header("Retry-After", str(service.retry_after))
        self.end_headers()
        self.wfile.write(word_for(samples).encode())

    def log_message(self, *_):
        pass
