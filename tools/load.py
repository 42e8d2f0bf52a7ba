"""Put `hfsv stream` under load and through faults, on loopback, and print what it did.

    python tools/load.py                  market, latency, rates and estimates
    python tools/load.py faults           kills, memory, flood, malformed and read-only
    python tools/load.py capacity         more and more symbols, until the estimates come late
    python tools/load.py market --symbols 2000 --seconds 60

The stream is a process of its own, pinned to one core; the publisher and the subscriber have the
other cores. It runs on Linux, and its files go to TMPDIR.
"""

import argparse
import tempfile
from pathlib import Path

import load_faults
import load_speed
from load_rig import Bench

RUNS = {
    "market": load_speed.market,
    "latency": load_speed.latency,
    "rates": load_speed.rates,
    "estimates": load_speed.estimates,
    "capacity": load_speed.capacity,
    "kills": load_faults.kills,
    "memory": load_faults.memory,
    "flood": load_faults.flood,
    "malformed": load_faults.malformed,
    "read-only": load_faults.read_only,
}
GROUPS = {
    "speed": ["market", "latency", "rates", "estimates"],
    "faults": ["kills", "memory", "flood", "malformed", "read-only"],
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", nargs="?", default="speed", choices=[*GROUPS, *RUNS])
    parser.add_argument("--symbols", type=int, default=10_000, help="each ticks 50 times a second")
    parser.add_argument("--seconds", type=int, default=20, help="of live ticks")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="hfsv-load-") as folder:
        bench = Bench(Path(folder), args.symbols, args.seconds)
        for name in GROUPS.get(args.run, [args.run]):
            RUNS[name](bench)


if __name__ == "__main__":
    main()
