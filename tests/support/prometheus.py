"""A real Prometheus on loopback, and metrics for it to scrape."""

import contextlib
import json
import shutil
import subprocess
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from urllib3.exceptions import HTTPError

from hack.binaries import find
from hack.commands import run
from hack.kube import ApiError
from hack.processes import free_ports

METRIC = "chain_received_bytes_total"
PASSWORD = "correct horse"
PASSWORD_HASH = "$2b$04$tG9eeXu3/Pcpgwm4FHTz2uqhdFWlktRoRI9ZlGNvnaXF/GIDykOu6"


class Exporter:
    """Serves what `_exposition` returns."""

    def __init__(self):
        exporter = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = exporter._exposition().encode()
                self.send_response(200)
                self.send_header("Content-Type", "text/plain; version=0.0.4")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                with contextlib.suppress(BrokenPipeError):  # Prometheus has given up on a slow scrape.
                    self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class PodGauges(Exporter):
    """Serves the gauges `load` and `open`. Each is a function that gives the value of each pod by name."""

    def __init__(self):
        super().__init__()
        self.load = self.open = dict

    def _exposition(self):
        gauges = {"load": self.load(), "open": self.open()}
        return "".join(f'{name}{{pod="{pod}"}} {n}\n' for name in gauges for pod, n in gauges[name].items())


class Counters(Exporter):
    """Serves one counter of bytes for each chain, which grows at the rate that was set."""

    def __init__(self):
        super().__init__()
        self._lock = threading.Lock()
        self._series = {}

    def set_rate(self, chain, mbps):
        with self._lock:
            now = time.time_ns() // 10**6
            self._series[chain] = self._total(chain, now), now, round(mbps * 125)

    @staticmethod
    def query(chain):
        """The chain's rate, in the unit Bps."""
        return f'sum(irate({METRIC}{{chain="{chain}"}}[5s]))'

    def _total(self, chain, now):
        total, since, bytes_per_millisecond = self._series.get(chain, (0, now, 0))
        return total + (now - since) * bytes_per_millisecond

    def _exposition(self):
        # With the counter's own timestamps, a late scrape does not bend the rate.
        with self._lock:
            now = time.time_ns() // 10**6
            return "".join(f'{METRIC}{{chain="{c}"}} {self._total(c, now)} {now}\n' for c in self._series)


class Handled(Exporter):
    """Counts the megabits that a function's serving pods handle. Each rejects what is above `ceiling`.

    Rates are in Mbit/s. The gauge `reading` shows the same rate, times `error`.
    """

    def __init__(self, serving, offered, ceiling=1000):
        """`serving` is a function that counts the pods."""
        super().__init__()
        self.offered, self.ceiling, self.error, self.broken = offered, ceiling, 1, False
        self.pods, self._counting = 0, threading.Thread()
        self._serving, self._total, self._since = serving, 0.0, time.time_ns() // 10**6

    @property
    def rate(self):
        return min(self.offered, self.pods * self.ceiling)

    @property
    def serves_all(self):
        return self.rate == self.offered

    def add_absurd_sample(self, seconds):
        """The counter jumps once, as if so many more seconds of traffic had passed."""
        self._total += seconds * self.offered

    def _count_pods(self):
        with contextlib.suppress(ApiError, HTTPError):
            self.pods = self._serving()

    def _exposition(self):
        # Listing hundreds of pods can outlast the scrape's timeout. The scrape then uses the last count.
        if not self._counting.is_alive():
            self._counting = threading.Thread(target=self._count_pods, daemon=True)
            self._counting.start()
        self._counting.join(0.1)
        now = time.time_ns() // 10**6
        self._total, self._since = self._total + self.rate * self.error * (now - self._since) / 1000, now
        return "" if self.broken else f"handled_total {self._total} {now}\nreading {self.rate * self.error}\n"


class PrometheusServer:
    """`with PrometheusServer([counters.address]) as server:` ... `server.url`. It can stop and start again.

    The first scrape comes about five seconds after a start. `web` is the content of a web configuration file.
    `history` is text in the OpenMetrics format, with times, for the server to start with.
    """

    def __init__(
        self, targets=(), *, scrape_interval="200ms", web=None, rule_files=(), history=None, flags=()
    ):
        (self.port,) = free_ports(1)
        self.url = f"http{'s' if web and 'tls_server_config' in web else ''}://127.0.0.1:{self.port}"
        self._web, self._history, self._flags = web or {}, history, flags
        self._config = {
            "global": {"scrape_interval": scrape_interval, "evaluation_interval": "1s"},
            "rule_files": [str(path) for path in rule_files],
            "scrape_configs": [{"job_name": "test", "static_configs": [{"targets": list(targets)}]}],
        }
        self._process = None

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="prometheus-"))
        (self._folder / "config.json").write_text(json.dumps(self._config))
        (self._folder / "web.json").write_text(json.dumps(self._web))
        try:
            if self._history:
                (self._folder / "history").write_text(f"{self._history}# EOF\n")
                backfill = ("tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=486h")
                run(find("promtool"), *backfill, self._folder / "history", self._folder / "data")
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        self.started = time.monotonic()
        log = self._folder / "log"
        with log.open("w") as output:
            self._process = subprocess.Popen(
                [
                    find("prometheus"),
                    f"--config.file={self._folder / 'config.json'}",
                    f"--web.config.file={self._folder / 'web.json'}",
                    f"--storage.tsdb.path={self._folder / 'data'}",
                    f"--web.listen-address=127.0.0.1:{self.port}",
                    *self._flags,
                ],
                stdout=output,
                stderr=output,
            )
        deadline = time.monotonic() + 90
        while "Server is ready to receive web requests" not in log.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Prometheus did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.05)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
