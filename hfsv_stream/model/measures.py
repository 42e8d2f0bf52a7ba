"""Three realized measures of each bin, read from the price less its jumps and bad prints.

    ticks    the bin's time stamps
    fine     the square of the price's distance from its own ten-second average
    kernel   the bin's part of the realized kernel Σᵢ Σⱼ (1 + x) e⁻ˣ rᵢ rⱼ

The first two are prompt and biased. The kernel is noisy and late, and it sets the scale. Its x is
the distance between two moves r, counted in ticks, over a memory that follows the bandwidth rule
of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009). With near = Σ r e⁻ˣ and far = Σ r x e⁻ˣ,
the kernel is 4 ∫ far² dx, so a bin's part is never negative; the rest of the integral is `pending`.

On a coarse grid the price can flicker across one tick for longer than that memory, and the kernel
counts the flicker as variance (Robert and Rosenbaum 2011). So a second, patient kernel waits for
several changes of price however long they take, and is relieved of the bounce that it still lets
through. It is too noisy for one day; its ratio to the first, over many days, is the `share` of the
first that is real.
"""

import math

import numpy as np

from hfsv_stream.lanes.compiled import inline, kernel

FINE_SECONDS = 10.0  # chosen on the corpus; the level fits how far to believe the measure
KERNEL_VAR = 5.0  # over its span, it is a kernel's relative variance: 2 ∫k², for normal returns

# The rule gives a Parzen kernel 3.51 (ω²/IV)^0.4 n^0.6 ticks, and this one is as wide at a memory
# 4.6 times shorter. Its ω² is half a squared move, plus the variance that a minute earns.
_BANDWIDTH = 3.5134 / 4.6
_RULE_SECONDS = 60.0

# Bounce leaves (inflation − 1) / 2m² in a kernel whose memory is m changes of price. These are the
# most that each may hold. Smaller values made real thin days noisier, and larger ones biased
# simulated coarse days.
_MOST_BIAS, _PATIENT_BIAS = 0.4, 0.06
_TRUSTED_MOVES = 2.0  # the weight, in squared moves, of the belief that the kernel is unbiased
_LEAST_SHARE = 0.25  # a guard: the patient kernel of a few changes can be near zero

_RECENT_SESSIONS, _LONG_SESSIONS = 2.0, 12.0  # the memories of the sums below: round choices

# Discounted sums, in bp and seconds. They are all that the measures carry from day to day.
HABITS = np.dtype(
    [
        *((name, "f8") for name in ("seconds", "stamps", "changes", "squares", "kernel")),
        *((name, "f8") for name in ("long_kernel", "long_patient")),
    ]
)

MEASURES = np.dtype(
    [
        ("habits", HABITS),
        ("distance", "f8"),  # of the price from its average
        *((name, "f8") for name in ("near", "far", "patient_near", "patient_far")),
        ("waited", "f8"),  # the patient kernel's x since the price last changed
        ("usual", "f8", 3),  # the means of near², near·far and far², had variance been usual
        ("interrupted", "f8"),  # 1 in an outage, whose move is no fine one
        ("total", "f8"),  # today's kernel, with what is pending
        # The last bin.
        ("fine", "f8"),
        ("kernel", "f8"),
        ("usual_kernel", "f8"),  # its mean, had variance been usual
        ("span", "f8"),  # its length in x
        ("memory_seconds", "f8"),  # the time that one unit of x usually takes
    ]
)


@inline
def _pending(near2: float, near_far: float, far2: float) -> float:
    return near2 + 2 * (near_far + far2)


@inline
def usual_pending(measures: np.void) -> float:
    """The mean of what is pending, had variance been usual."""
    return _pending(measures["usual"][0], measures["usual"][1], measures["usual"][2])


@kernel
def squared_move(habits: np.void) -> float:
    """The mean square of a change of price; 0 before there is one."""
    return habits["squares"] / max(habits["changes"], 1e-9)


@inline
def share(habits: np.void) -> float:
    """How much of the kernel is variance."""
    trust = _TRUSTED_MOVES * squared_move(habits) + 1e-12
    ratio = (max(habits["long_patient"], 0.0) + trust) / (max(habits["long_kernel"], 0.0) + trust)
    return min(max(ratio, _LEAST_SHARE), 1.0)


@inline
def inflation(habits: np.void) -> float:
    """Squared moves over variance: 1 without noise, and tens on a coarse grid."""
    return habits["squares"] / max(share(habits) * habits["kernel"], 1e-12)


@inline
def bounce(habits: np.void) -> float:
    """What noise adds to the square of a long return: the part of a move that does not last."""
    lasting = share(habits) * habits["kernel"]
    return max(habits["squares"] - lasting, 0.0) / max(habits["changes"], 1e-9)


@inline
def forget(habits: np.void) -> None:
    """Start afresh, as after a split."""
    habits["seconds"] = habits["stamps"] = habits["changes"] = habits["squares"] = 0.0
    habits["kernel"] = habits["long_kernel"] = habits["long_patient"] = 0.0


@inline
def open_day(measures: np.void) -> None:
    """No move is paired with one of the day before."""
    measures["distance"] = measures["near"] = measures["far"] = measures["total"] = 0.0
    measures["patient_near"] = measures["patient_far"] = measures["waited"] = 0.0
    measures["usual"][0] = measures["usual"][1] = measures["usual"][2] = 0.0


@inline
def _memory(habits: np.void, session_seconds: float) -> float:
    """The kernel's memory, in ticks."""
    sessions = habits["seconds"] / session_seconds
    noise = min(squared_move(habits) * sessions / max(habits["kernel"], 1e-12), 0.5) / 2
    ticks = max(habits["stamps"], 1.0) / sessions
    return _BANDWIDTH * ticks * ((_RULE_SECONDS / session_seconds + noise) / ticks) ** 0.4


@inline
def _age(near: float, far: float, span: float) -> tuple[float, float]:
    """The two sums, `span` later. They stop short of subnormal numbers, which are slow."""
    keep = math.exp(-span) if abs(near) + abs(far) > 1e-9 else 0.0
    return keep * near, keep * (far + span * near)


@inline
def _step_kernel(measures: np.void, move: float, span: float, usual: float) -> float:
    """Age the kernel and its mean, and add a move. Gives the change in the total."""
    near, far, means = measures["near"], measures["far"], measures["usual"]
    held, usually_held = _pending(near * near, near * far, far * far), usual_pending(measures)
    near, far = _age(near, far, span)
    keep = math.exp(-2 * span)
    means[2] = keep * (means[2] + span * (2 * means[1] + span * means[0]))
    means[1] = keep * (means[1] + span * means[0])
    means[0] *= keep
    measures["kernel"] = max(held - _pending(near * near, near * far, far * far), 0.0)
    measures["usual_kernel"] = max(usually_held - usual_pending(measures), 0.0)
    measures["near"], measures["far"], measures["span"] = near + move, far, span
    means[0] += usual
    return move * (move + 2 * (near + far))


@inline
def _longest_span(habits: np.void, bias: float) -> float:
    """The span for each step of a kernel that lets no more bounce through than this."""
    return math.sqrt(2 * bias / max(inflation(habits) - 1, 0.1))


@inline
def _step_patient(measures: np.void, move: float, span: float) -> float:
    """The same for the patient kernel, which need only be aged when the price changes."""
    habits = measures["habits"]
    measures["waited"] += span
    if move == 0:
        return 0.0
    span = min(measures["waited"], _longest_span(habits, _PATIENT_BIAS))
    near, far = _age(measures["patient_near"], measures["patient_far"], span)
    measures["patient_near"], measures["patient_far"], measures["waited"] = near + move, far, 0.0
    leak = bounce(habits) * (1 - (1 + span) * math.exp(-span))
    return move * (move + 2 * (near + far)) - leak


@inline
def read(
    measures: np.void, move: float, stamps: int, usual: float, delta: float, session_seconds: float
) -> None:
    """Take in a bin, whose variance is usually `usual`. In an outage, call `skip` instead."""
    habits, fading = measures["habits"], delta / session_seconds
    keep, keep_long = 1 / (1 + fading / _RECENT_SESSIONS), 1 / (1 + fading / _LONG_SESSIONS)
    habits["seconds"] = keep * habits["seconds"] + delta
    habits["stamps"] = keep * habits["stamps"] + stamps
    habits["changes"] = keep * habits["changes"] + (move != 0)
    habits["squares"] = keep * habits["squares"] + move * move

    change = patient = measures["kernel"] = measures["usual_kernel"] = measures["span"] = 0.0
    if stamps:
        memory = _memory(habits, session_seconds)
        measures["memory_seconds"] = memory * habits["seconds"] / habits["stamps"]
        span = min(stamps / memory, _longest_span(habits, _MOST_BIAS))  # a long bin is one price
        change = _step_kernel(measures, move, span, usual)
        patient = _step_patient(measures, move, stamps / memory)
    else:
        measures["usual"][0] += usual
    # No kernel cancels the noise of a day's first and last price.
    patient -= fading * bounce(habits)
    measures["total"] += change
    habits["kernel"] = keep * habits["kernel"] + change
    habits["long_kernel"] = keep_long * habits["long_kernel"] + change
    habits["long_patient"] = keep_long * habits["long_patient"] + patient

    keep, distance = math.exp(-delta / FINE_SECONDS), measures["distance"]
    move, measures["interrupted"] = move * (1 - measures["interrupted"]), 0.0
    measures["distance"] = move + (keep * distance if abs(distance) > 1e-9 else 0.0)
    measures["fine"] = measures["distance"] ** 2 * (1 - keep * keep)


@inline
def skip(measures: np.void, usual: float) -> None:
    """Pass a bin of an outage. Its variance will show in the next move."""
    measures["interrupted"] = 1.0
    measures["usual"][0] += usual
    measures["kernel"] = measures["usual_kernel"] = measures["span"] = measures["distance"] = 0.0
