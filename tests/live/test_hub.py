import asyncio
import json

from bci_server.core.events import Alarm, Choice, Command, Help, Prediction, Ride
from bci_server.live.hub import MOVE_KEEPS_FOR, QUEUE_LIMIT, Hub

PREDICTION = Prediction(model="m", label="left", probabilities={"left": 1.0})
ALARM = Alarm(id="main-1", state="raised", onset=1.0, confidence=0.9)


def command(name):
    return Command(command=name, confidence=1.0, reason="intent")


async def drained(hub, subscription):
    hub.close()
    events = []
    while message := await subscription.next():
        events.append(json.loads(message))
    return events


async def test_a_move_that_waited_in_the_queue_is_not_sent():
    hub = Hub()
    subscription = hub.subscribe()
    hub.on_events([command("left"), command("stop")])
    await asyncio.sleep(2 * MOVE_KEEPS_FOR)
    assert [event["command"] for event in await drained(hub, subscription)] == ["stop"]


async def test_a_full_queue_sheds_predictions_and_keeps_the_rest():
    hub = Hub()
    subscription = hub.subscribe()
    rider = [
        Ride(state="parked", drive="scan", detail=""),
        Choice(choice="kitchen"),
        Help(id="main-help-1", state="raised"),
    ]
    hub.on_events([ALARM, *rider, *[PREDICTION] * 3 * QUEUE_LIMIT, ALARM])
    events = await drained(hub, subscription)
    assert len(events) <= QUEUE_LIMIT
    kept = [event["type"] for event in events if event["type"] != "prediction"]
    assert kept == ["alarm", "ride", "choice", "help", "alarm"]
    assert not subscription.overflowed.is_set()


async def test_a_queue_full_of_alarms_overflows():
    hub = Hub()
    subscription = hub.subscribe()
    hub.on_events([ALARM] * (QUEUE_LIMIT + 1))
    assert subscription.overflowed.is_set()
