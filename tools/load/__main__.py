"""Put `hfsv stream` under load and through faults, on loopback, and print what it did.

    python -m tools.load                  market, latency, rates and estimates
    python -m tools.load faults           kills, memory, flood, malformed and read-only
    python -m tools.load capacity --symbols 40000    more and more of them, until estimates are late
    python -m tools.load market --symbols 2000 --seconds 60

The stream is a process of its own, pinned to --cores; the publisher and the subscriber have the
other cores, or share those if there are none. It runs on Linux. Calibrations are kept in
results/load, and other files go to TMPDIR.
"""

import argparse
import tempfile
from pathlib import Path

from tools.load import faults, live, speed
from tools.load.rig import Bench

RUNS = {
    "market": live.market,
    "latency": speed.latency,
    "rates": speed.rates,
    "estimates": speed.estimates,
    "capacity": live.capacity,
    "kills": faults.kills,
    "memory": faults.memory,
    "flood": faults.flood,
    "malformed": faults.malformed,
    "read-only": faults.read_only,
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
    parser.add_argument("--cores", type=int, default=1, help="for the stream")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="hfsv-load-") as folder:
        bench = Bench(Path(folder), args.symbols, args.seconds, args.cores)
        for name in GROUPS.get(args.run, [args.run]):
            RUNS[name](bench)


if __name__ == "__main__":
    main()
