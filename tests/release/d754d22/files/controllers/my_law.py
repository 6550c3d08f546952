"""A control law of your own: PI loops that pair the first output with the first input, and so on.

fccu run --controller examples/my-law.toml
"""

import numpy as np

import fccu


class MyLaw(fccu.Law):
    def __init__(self, setup: fccu.Setup) -> None:
        super().__init__(setup)
        self.gain = np.array(setup.settings["gain"], dtype=float)
        self.integral_time = np.array(setup.settings["integral_time"], dtype=float)
        if not len(setup.outputs) == len(setup.inputs) == self.gain.size == self.integral_time.size:
            raise fccu.FccuError(f"give an input, a gain and an integral_time for each of {setup.outputs}")

    def start(self, sample: fccu.Sample) -> None:
        self.error = sample.setpoints - sample.measured

    def step(self, sample: fccu.Sample) -> np.ndarray:
        before, self.error = self.error, sample.setpoints - sample.measured
        move = self.gain * (self.error - before + self.error * self.setup.period / self.integral_time)
        # Adding to the present inputs leaves nothing to wind up, at a limit or in manual.
        return sample.inputs + move

    def save(self) -> list[float]:
        return self.error.tolist()

    def restore(self, saved: list[float]) -> None:
        self.error = np.array(saved)
