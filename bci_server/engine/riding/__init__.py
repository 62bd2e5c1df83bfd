"""Ways of driving: from what the rider did to what the chair should do."""

from collections.abc import Sequence

from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.engine.riding.ride import misfit
from bci_server.engine.riding.settings import DriveSettings
from bci_server.engine.riding.signals import Controls


def check(models: Sequence[Model], driving: DriveSettings) -> None:
    """Raises `BciError` if these models cannot drive this way. A calibration may yet add one."""
    drives = any(model.moves or model.is_switch for model in models)
    if drives and (why := misfit(driving, Controls.of(models))):
        raise BciError(why)
