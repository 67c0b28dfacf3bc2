"""Sends requests down both chains, each on a new connection, and counts where they went.

The rates rise and fall every six minutes. "long" requests go down the chain web, and take a minute each.
On port 8080:
    GET /                                   the counts so far, by chain, outcome and route
    PUT / {"web": 50, "api": 10, "long": 0} hold these rates, in requests per second; {} returns to the wave
"""

import json
import math
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PORTS = {"web": 8081, "api": 8082, "long": 8081}
WAVES = {"web": (15, 90), "api": (10, 30), "long": (0.2, 0.2)}
WAVE_SECONDS = 360
BODY = bytes(12_400)  # With its headers a request is 100 kbit, so ten a second are 1 Mbit/s.
OUTCOMES = {200: "served", 403: "dropped"}

started = time.monotonic()
held_rates = {}
counts = Counter()
lock = threading.Lock()


def rate(chain):
    low, high = WAVES[chain]
    height = math.sin(math.pi * (time.monotonic() - started) / WAVE_SECONDS) ** 2
    return held_rates.get(chain, low + (high - low) * height)


def request(chain, address):
    path, body, timeout = ("/long", b"", 90) if chain == "long" else ("/", BODY, 10)
    connection = HTTPConnection(address, PORTS[chain], timeout=timeout)
    try:
        connection.request("POST", path, body)
        reply = connection.getresponse()
        outcome = OUTCOMES.get(reply.status, "failed")
        return outcome, f"HTTP {reply.status}" if outcome == "failed" else reply.read().decode()
    except (OSError, HTTPException) as error:
        return "failed", type(error).__name__
    finally:
        connection.close()


def send(chain, address):
    outcome, route = request(chain, address)
    with lock:
        counts[chain, outcome, route] += 1


def generate(chain, address):
    """Wait for the chain to come up. Then keep the pace, however slow the answers are."""
    while request("web" if chain == "long" else chain, address)[0] != "served":
        time.sleep(1)
    senders = ThreadPoolExecutor(500)
    owed, then = 0.0, time.monotonic()
    while True:
        time.sleep(0.02)
        now = time.monotonic()
        owed += rate(chain) * min(now - then, 1)
        then = now
        while owed >= 1:
            owed -= 1
            senders.submit(send, chain, address)


class Control(BaseHTTPRequestHandler):
    def do_GET(self):
        with lock:
            body = json.dumps([[*key, count] for key, count in counts.items()]).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(body)

    def do_PUT(self):
        global held_rates
        try:
            asked = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            rates = {chain: float(asked[chain]) for chain in asked}
            if not all(chain in PORTS and 0 <= value <= 1000 for chain, value in rates.items()):
                raise ValueError
        except (ValueError, TypeError, LookupError):
            self.send_error(400, explain='Send {"web": N, "api": N, "long": N}, with N from 0 to 1000')
            return
        held_rates = rates
        # No body: the API server's proxy can cut short the reply to a request that had one.
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


def main():
    address = socket.gethostbyname("ingress")
    threading.Thread(target=ThreadingHTTPServer(("", 8080), Control).serve_forever, daemon=True).start()
    for chain in PORTS:
        threading.Thread(target=generate, args=(chain, address), daemon=True).start()
    before = Counter()
    while True:
        time.sleep(10)
        totals = Counter()
        with lock:
            for (chain, outcome, _), count in counts.items():
                totals[f"{chain} {outcome}"] += count
        print("last 10 s:", ", ".join(f"{key} {count}" for key, count in sorted((totals - before).items())))
        before = totals


if __name__ == "__main__":
    main()
