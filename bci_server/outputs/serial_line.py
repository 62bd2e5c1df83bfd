"""Drives a microcontroller over a serial line: the command as one word a line."""

import asyncio
import contextlib
import logging
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from serial import Serial, SerialTimeoutException

from bci_server.core.errors import BciError
from bci_server.outputs.bridge import Bridge

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _FAILURES = (OSError, termios.error)

log = logging.getLogger(__name__)

PERIOD = 0.1
SENT_WITHIN = 0.05
"""Seconds in which a word leaves even the slowest line that is allowed."""
SLOWEST_BAUD = 2400
RETRY_AFTER = 0.25
BOOT_SECONDS = 2.0
"""Opening its port restarts an Arduino, and a Mega stays in its bootloader while bytes arrive."""


class _Line:
    """Every method may block for a moment."""

    def __init__(self, device: str, baud: int) -> None:
        try:
            self._port = Serial(device, baud, write_timeout=SENT_WITHIN, exclusive=True)
        except (ValueError, OverflowError) as error:
            raise BciError(f"{device} cannot run at {baud} baud; give another --baud.") from error
        self._written_at, self._is_stuck = time.monotonic(), False

    def write(self, word: str) -> None:
        port, start = self._port, ""
        # What the device says is of no use, and unread it could block the device.
        port.reset_input_buffer()
        if time.monotonic() - self._written_at > SENT_WITHIN:
            # Whatever is still waiting is overtaken. Half of it may have left, so end its line.
            start = "\n" if port.out_waiting else ""
            port.reset_output_buffer()
            self._written_at = time.monotonic()
        try:
            port.write(f"{start}{word}\n".encode())
            is_stuck = bool(start)
        except SerialTimeoutException:
            is_stuck = True
        if is_stuck and not self._is_stuck:
            log.warning("%s is not taking commands; check its sketch.", port.port)
        self._is_stuck = is_stuck

    def close(self) -> None:
        # Closing waits for unsent bytes, which a device that hangs never takes.
        with contextlib.suppress(*_FAILURES):
            if self._port.out_waiting:
                self._port.reset_output_buffer()
        self._port.close()


class SerialBridge(Bridge):
    def __init__(self, device: str, baud: int) -> None:
        super().__init__()
        if Path(device).is_file() or Path(device).is_dir():
            raise BciError(f"{device} is no serial port; give one like /dev/ttyACM0 or COM3.")
        if baud < SLOWEST_BAUD:
            raise BciError(
                f"--baud is too low for ten words a second; give {SLOWEST_BAUD} or more."
            )
        self._device, self._baud = device, baud
        # One thread, so that the last stop cannot be overtaken by a move.
        self._thread = ThreadPoolExecutor(1, "serial")

    async def _stay_up(self) -> None:
        loop, away = asyncio.get_running_loop(), False
        while True:
            try:
                line = await loop.run_in_executor(self._thread, _Line, self._device, self._baud)
                log.info("Writing commands to %s at %d baud.", self._device, self._baud)
                away = False
                await self._drive(line)
            except _FAILURES as error:
                if not away:
                    log.warning("Waiting for %s (%s).", self._device, error)
                away = True
            await asyncio.sleep(RETRY_AFTER)

    async def _drive(self, line: _Line) -> None:
        loop = asyncio.get_running_loop()
        try:
            await asyncio.sleep(BOOT_SECONDS)
            await loop.run_in_executor(self._thread, line.write, "stop")
            while True:
                due = time.monotonic() + PERIOD
                await loop.run_in_executor(self._thread, lambda: line.write(self._command_now()))
                await self._until_changed(due - time.monotonic())
        except asyncio.CancelledError:
            await loop.run_in_executor(self._thread, self._halt, line)
            raise
        finally:
            self._thread.submit(line.close)

    def _halt(self, line: _Line) -> None:
        try:
            for _ in range(2):
                line.write("stop")
                time.sleep(PERIOD)
        except _FAILURES:
            log.error(
                "The last stop has not reached %s; check that the chair stands.", self._device
            )
