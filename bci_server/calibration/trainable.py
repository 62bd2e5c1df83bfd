"""Whether a recipe could be trained on a signal, told before minutes of cues."""

import numpy as np

from bci_server.core.channels import canonical, is_eeg
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import SignalInfo
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe import Recipe

NAME_THEM = "give their true names under Set up or with --channels."


def check_trainable(info: SignalInfo, recipe: Recipe) -> None:
    from bci_server.methods.motor.strip import MotorStrip

    recipe.check_rate(info.rate)
    if not isinstance(wanted := recipe.signal.channels, str):
        match_channels(wanted, info.channels, recipe.signal.min_channels, "recipe")
    elif any(step["use"] == "motor-strip" for step in recipe.steps):
        named = SignalInfo(tuple(map(canonical, info.channels)), info.rate)
        try:
            MotorStrip(signal=named).fit(np.empty(0))
        except BciError as error:
            raise BciError(
                f"The channels ({name_list(info.channels)}) do not cover the motor strip, which "
                "lies at C3 and C4; see under Set up what else they allow or, if their names are "
                f"wrong, {NAME_THEM}"
            ) from error
    elif not any(map(is_eeg, info.channels)):
        raise BciError(f"No channel ({name_list(info.channels)}) is EEG by its name; {NAME_THEM}")
