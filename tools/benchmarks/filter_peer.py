"""The bootstrap filter of `particles`, for filter.py, which runs this in its own Python.

It reads the `paper` model's parameters for one bin, and log prices, as JSON; and prints the
CPU seconds that the day took for that model and for the package's own, which has no noise.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models


class NoisyVolatility(state_space_models.StateSpaceModel):
    """The state is (log volatility, log price)."""

    def PX0(self):
        sd = self.tau / np.sqrt(1 - self.theta**2)
        return distributions.IndepProd(
            distributions.Normal(self.alpha, sd), distributions.Normal(0.0, self.xi)
        )

    def PX(self, t, xp):
        return distributions.IndepProd(
            distributions.Normal(self.alpha + self.theta * (xp[:, 0] - self.alpha), self.tau),
            distributions.Normal(xp[:, 1], np.exp(xp[:, 0])),
        )

    def PY(self, t, xp, x):
        return distributions.Normal(x[:, 1], self.xi)


def seconds(model, data, count):
    for observations in (data[:100], data):  # the first pass compiles the resampler
        method = state_space_models.Bootstrap(ssm=model, data=observations)
        start = time.process_time()
        particles.SMC(fk=method, N=count, resampling="systematic", collect="off").run()
    return time.process_time() - start


if __name__ == "__main__":
    job = json.load(sys.stdin)
    prices, given = np.array(job["prices"]), job["parameters"]
    own = state_space_models.StochVol(
        mu=2 * given["alpha"], rho=given["theta"], sigma=2 * given["tau"]
    )
    same = seconds(NoisyVolatility(**given), prices, job["particles"])
    print(json.dumps([same, seconds(own, np.diff(prices, prepend=0.0), job["particles"])]))
