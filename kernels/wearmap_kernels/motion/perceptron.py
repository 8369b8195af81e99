"""A perceptron with one hidden layer of rectified linear units."""

from typing import NamedTuple

import numpy as np

from wearmap_kernels.jit import Floats, kernel
from wearmap_kernels.lanes import LANES, at_least, at_most, load, load_part, single, store, total


class Perceptron(NamedTuple):
    """Its weights, as float32. Each matrix ends with a row of biases. Units fill whole lanes."""

    limits: Floats  # [2, feature]: the range of the fit, outside which features are clipped
    hidden: Floats  # [feature + 1, unit]
    output: Floats  # [unit + 1, 2]


@kernel
def predict(features: Floats, perceptron: Perceptron) -> Floats:
    """The two outputs for each row of features. A NaN counts as the lower limit."""
    limits, hidden, output = perceptron
    count, units = features.shape[1], hidden.shape[1]
    outputs = np.empty((len(features), 2), np.float32)
    values, weights = np.empty(count + LANES, np.float32), np.empty((2, units), np.float32)
    for unit in range(units):
        weights[0, unit], weights[1, unit] = output[unit, 0], output[unit, 1]
    for i in range(len(features)):
        for k in range(0, count, LANES):
            value = at_least(load_part(features, i * count + k), load(limits, k))
            store(values, k, at_most(value, load_part(limits, count + k)))
        first = second = single(0)
        for unit in range(0, units, LANES):
            active = load(hidden, count * units + unit)
            for k in range(count):
                active += values[k] * load(hidden, k * units + unit)
            first += at_least(active, 0) * load(weights, unit)
            second += at_least(active, 0) * load(weights, units + unit)
        outputs[i, 0], outputs[i, 1] = output[-1, 0] + total(first), output[-1, 1] + total(second)
    return outputs
