"""Events wait for the disk in order, but never a stop that ends a move."""

import asyncio

from bci_server.core.events import Alarm, Command, Help
from bci_server.live import announcer
from bci_server.live.announcer import Announcer

ALARM = Alarm(id="main-1", state="raised", onset=1.0, confidence=0.9)
CALL = Help(id="main-help-1", state="raised")
LEFT, STOP = (Command(command=name, confidence=1.0, reason="any") for name in ("left", "stop"))


async def test_the_stop_goes_at_once_and_the_alarm_once_it_is_on_disk(monkeypatch):
    monkeypatch.setattr(announcer, "PATIENCE", 3600)
    told, write = [], asyncio.get_running_loop().create_future()
    station = Announcer(told.extend)
    station.announce([LEFT])
    station.announce([STOP, ALARM], [write])
    station.announce([STOP])
    await asyncio.sleep(0.01)
    assert told == [LEFT, STOP]
    write.set_result(None)
    await station.caught_up()
    assert told == [LEFT, STOP, ALARM, STOP]


async def test_an_earlier_write_does_not_hold_up_a_stop():
    told, hanging = [], asyncio.get_running_loop().create_future()
    station = Announcer(told.extend)
    station.announce([LEFT, CALL], [hanging])
    assert told == [LEFT]
    station.announce([STOP, ALARM], [hanging])
    assert told == [LEFT, CALL, STOP]
    await station.caught_up()
    assert told == [LEFT, CALL, STOP, ALARM]
