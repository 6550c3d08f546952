"""The names of the tuning methods, and the options that go with only some of them."""

RULES = ("cautious", "imc", "ppm", "simc")
DECOUPLERS = ("static", "normalised", "inverted")
SHAPED = ("independent", "sequential", "simultaneous")
SEARCHES = ("mimo-pi", *SHAPED)
METHODS = (
    *RULES,
    "simc-pid",
    "ziegler-nichols",
    "ziegler-nichols-pid",
    "blt",
    "detuned",
    *DECOUPLERS,
    *SEARCHES,
)
ONLY_FOR = {
    "rule": ("detuned", *DECOUPLERS),
    "factor": ("detuned",),
    "closed_loop_time": ("imc", "simc", "simc-pid", "detuned", *DECOUPLERS),
    "settling_time": SEARCHES,
    "overshoot": SEARCHES,
    "seed": SEARCHES,
    "beta": SHAPED,
    "max_gain": SHAPED,
}
