"""A simulated person: background, motor rhythms that imagery weakens, blinks and mains."""

import math
from collections import deque
from functools import cache

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.classes import REST
from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array, SignalInfo

CAP = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FC3", "FCz", "FC4", "T7", "C3", "Cz", "C4", "T8",
    "CP3", "CPz", "CP4", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
SIMULATED = SignalInfo(CAP, 256.0)

MOTOR_SITES = ("C3", "Cz", "C4")
# What is left of the rhythm at each motor site. A hand weakens the other side of the head.
RHYTHM_LEFT = {
    REST: (1.0, 1.0, 1.0),
    "left": (1.0, 1.0, 0.25),
    "right": (0.25, 1.0, 1.0),
    "feet": (1.0, 0.25, 1.0),
    "fists": (0.25, 1.0, 0.25),
}
RESPONSE_SECONDS = 0.25
BLINK_EVERY = (2.5, 6.0)
BLINK_SECONDS = 0.3
LONG_BLINK_SECONDS, LID_SECONDS = 0.9, 0.15
OPEN_BETWEEN = 0.4
"""The fewest seconds of open eyes around a long blink."""
MAINS = 50.0

# Microvolts: RMS at the source's centre, or peak for the blink, mains and flicker.
BACKGROUND, MU, BETA, ALPHA, SENSOR, BLINK, HUM = 7.0, 13.0, 7.0, 7.0, 1.5, 160.0, 4.0
FLICKER, FLICKER_DOUBLE, LONG_BLINK = 6.0, 3.0, 340.0


@cache
def spread(channels: tuple[str, ...], site: str, width: float) -> Array:
    """How strongly a source under a site shows on each channel, referential or bipolar."""
    centre = np.array(head_position(site))

    def at(electrode: str) -> float:
        position = head_position(electrode)
        distance = np.linalg.norm(np.array(position) - centre) if position else np.inf
        return float(np.exp(-((distance / width) ** 2) / 2))

    pairs = (canonical(label).partition("-") for label in channels)
    return np.array([at(first) - at(second) for first, _, second in pairs])


@cache
def _shaping(rate: float, band: tuple[float, float] | None) -> Array:
    """The filter that turns white noise into one band, or else into 1/f, at unit RMS."""
    from scipy import signal

    if band:
        sections = signal.butter(3, band, "band", fs=rate, output="sos")
    else:
        # Poles and zeros an octave apart in turn halve the power in each octave.
        corners = np.exp(-2 * np.pi * 0.5 * 2.0 ** np.arange(8) / rate)
        sections = signal.zpk2sos(corners[1::2], corners[::2], 1)
    sections[0, :3] /= np.linalg.norm(
        signal.sosfilt(sections, signal.unit_impulse(round(8 * rate)))
    )
    return sections


class _Noise:
    def __init__(
        self, rng: np.random.Generator, rate: float, count: int, band: tuple[float, float] | None
    ) -> None:
        self._rng, self._count = rng, count
        self._sections = _shaping(rate, band)
        self._state = np.zeros((len(self._sections), count, 2))
        self(round(2 * rate))

    def __call__(self, n_samples: int) -> Array:
        from scipy.signal import sosfilt

        white = self._rng.standard_normal((n_samples, self._count)).T
        noise, self._state = sosfilt(self._sections, white, zi=self._state)
        return noise


class SimulatedPerson:
    def __init__(self, seed: int = 0, info: SignalInfo = SIMULATED) -> None:
        self.info = info
        self.imagining = REST
        self.looking: float | None = None
        """The frequency of the flickering target that the person looks at, in Hz."""
        *noise_seeds, self._sensor_rng, self._blink_rng = np.random.default_rng(seed).spawn(6)
        channels, rate = info.channels, info.rate
        self._background = _Noise(noise_seeds[0], rate, len(CAP), None)
        self._mu = _Noise(noise_seeds[1], rate, len(MOTOR_SITES), (8.5, 13.0))
        self._beta = _Noise(noise_seeds[2], rate, len(MOTOR_SITES), (16.0, 26.0))
        self._alpha = _Noise(noise_seeds[3], rate, 2, (9.0, 11.5))
        self._everywhere = np.column_stack([spread(channels, site, 0.3) for site in CAP])
        self._motor = np.column_stack([spread(channels, site, 0.2) for site in MOTOR_SITES])
        self._visual = np.column_stack([spread(channels, site, 0.3) for site in ("O1", "O2")])
        self._gaze = spread(channels, "Oz", 0.35)[:, np.newaxis]
        self._eyes = spread(channels, "Nz", 0.4)[:, np.newaxis]
        self._closed_eyes = spread(channels, "Nz", 0.7)[:, np.newaxis]
        self._asked: deque[float] = deque()
        self._closed = self._opened = -math.inf
        self._rhythm = np.ones((len(MOTOR_SITES), 1))
        self._next_blink = 1.0
        self._position = 0

    def close_eyes(self, seconds: float = LONG_BLINK_SECONDS) -> None:
        """A long blink, once any that is under way has ended. May be called from any thread."""
        self._asked.append(seconds)

    @property
    def blinks_waiting(self) -> int:
        return len(self._asked)

    def samples(self, n_samples: int) -> Array:
        times = (self._position + np.arange(n_samples)) / self.info.rate
        self._position += n_samples
        motor = (MU * self._mu(n_samples) + BETA * self._beta(n_samples)) * self._rhythms(n_samples)
        return (
            BACKGROUND * self._everywhere @ self._background(n_samples)
            + self._motor @ motor
            + ALPHA * self._visual @ self._alpha(n_samples)
            + self._gaze * self._flicker(times)
            + LONG_BLINK * self._closed_eyes * self._long_blinks(times)
            + BLINK * self._eyes * self._blinks(times)
            + HUM * np.sin(2 * np.pi * MAINS * times)
            + SENSOR * self._sensor_rng.standard_normal((n_samples, len(self._eyes))).T
        )

    def _rhythms(self, n_samples: int) -> Array:
        target = np.array(RHYTHM_LEFT[self.imagining])[:, np.newaxis]
        decay = np.exp(-np.arange(1, n_samples + 1) / (RESPONSE_SECONDS * self.info.rate))
        rhythms = target + (self._rhythm - target) * decay
        self._rhythm = rhythms[:, -1:]
        return rhythms

    def _flicker(self, times: Array) -> Array:
        phase = 2 * np.pi * (self.looking or 0.0) * times
        return FLICKER * np.sin(phase) + FLICKER_DOUBLE * np.sin(2 * phase)

    def _long_blinks(self, times: Array) -> Array:
        """As an amplifier that keeps slow signal shows them: a plateau."""
        lids = self._lids(times)
        while self._asked and times[-1] >= self._opened + OPEN_BETWEEN:
            self._closed = max(times[0], self._opened + OPEN_BETWEEN)
            self._opened = self._closed + self._asked.popleft()
            if self._next_blink >= self._closed:
                self._next_blink = max(self._next_blink, self._opened + BLINK_EVERY[0])
            lids += self._lids(times)
        return lids

    def _lids(self, times: Array) -> Array:
        closing, opening = (
            np.sin(np.pi / 2 * np.clip((times - start) / LID_SECONDS, 0, 1)) ** 2
            for start in (self._closed, self._opened)
        )
        return closing - opening

    def _blinks(self, times: Array) -> Array:
        blinks = np.zeros(len(times))
        while True:
            phase = np.clip((times - self._next_blink) / BLINK_SECONDS, 0, 1)
            blinks += np.sin(np.pi * phase) ** 2
            if phase[-1] < 1:
                return blinks
            self._next_blink += self._blink_rng.uniform(*BLINK_EVERY)
