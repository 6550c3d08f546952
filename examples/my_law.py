"""A control law of your own: PI loops that pair the first output with the first input, and so on.

fccu run --controller examples/my-law.toml
"""

import numpy as np

import fccu


class MyLaw(fccu.Law):
    def __init__(self, setup: fccu.Setup) -> None:
        super().__init__(setup)
        gains, integral_times = (
            np.ravel(setup.settings[key]).astype(float) for key in ("gain", "integral_time")
        )
        if not len(setup.outputs) == len(setup.inputs) == gains.size == integral_times.size:
            raise fccu.FccuError(f"give an input, a gain and an integral_time for each of {setup.outputs}")
        # Each loop can then be retuned while it runs, and every sample brings the present values.
        for i, name in enumerate(setup.inputs):
            setup.offer_tuning(name, setup.outputs[i], gain=gains[i], integral_time=integral_times[i])

    def start(self, sample: fccu.Sample) -> None:
        self.error = sample.setpoints - sample.measured

    def step(self, sample: fccu.Sample) -> np.ndarray:
        before, self.error = self.error, sample.setpoints - sample.measured
        gain = np.array([sample.tuning[name]["gain"] for name in self.setup.inputs])
        integral_time = np.array([sample.tuning[name]["integral_time"] for name in self.setup.inputs])
        # The gain multiplies only this sample's change, so a new one makes no bump.
        move = gain * (self.error - before + self.error * self.setup.period / integral_time)
        # Adding to the present inputs leaves nothing to wind up, at a limit or in manual.
        return sample.inputs + move

    def save(self) -> list[float]:
        return self.error.tolist()

    def restore(self, saved: list[float]) -> None:
        self.error = np.array(saved)
