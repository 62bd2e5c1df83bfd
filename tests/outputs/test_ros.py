import asyncio
import json
import queue
import signal
import threading
from contextlib import asynccontextmanager
from functools import partial

import pytest
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from bci_server.client import connect
from bci_server.core.errors import BciError
from bci_server.core.events import Choice, Command, Help, Ride
from bci_server.outputs.ros import RosBridge
from bci_server.outputs.ros_messages import Topic, Velocity, velocities
from tests.support.processes import Program, Server, refusal, wait_until
from tests.support.sockets import SlowLink, command, free_port, frozen, repeating, scripted

ZERO = (0, 0)
TWIST = Topic("/cmd_vel", "Twist", "base_link")


class Robot:
    """Holds what it is sent to the rosbridge v2 protocol and to the fields of geometry_msgs."""

    def __init__(self, ros=2):
        self.velocities, self.operations, self.faults = [], [], []
        self.stalled, self.has_services, self.hang_ups = False, True, 0
        self.calls, self.choices = 0, []
        self._packages = {"geometry_msgs"} | ({"geometry_msgs/msg"} if ros == 2 else set())

    def __call__(self, connection):
        """As rosbridge does: pings are answered at once, and all else waits in a queue that is
        dropped when the client goes."""
        waiting, gone = queue.SimpleQueue(), threading.Event()
        thread = threading.Thread(target=self._work, args=(connection, waiting, gone))
        thread.start()
        try:
            for text in connection:
                waiting.put(text)
        finally:
            self.hang_ups += 1
            gone.set()
            waiting.put(None)
            thread.join()

    def _work(self, connection, waiting, gone):
        topics = {}
        for text in iter(waiting.get, None):
            while self.stalled and not gone.wait(0.01):
                pass
            if gone.is_set():
                return
            try:
                self._take(json.loads(text), topics, connection)
            except (AssertionError, KeyError) as fault:
                self.faults.append((text, fault))
            except ConnectionClosed:
                return

    def _take(self, message, topics, connection):
        if message["op"] == "call_service":
            self.calls += 1
            # Without rosapi the call fails, and that is an answer too.
            answer = {"op": "service_response", "service": message["service"], "result": False}
            if self.has_services:
                connection.send(json.dumps(answer | {"id": message["id"], "values": "no rosapi"}))
            return
        operation, topic = message.pop("op"), message.pop("topic")
        self.operations.append((operation, topic))
        if message.get("type") == "std_msgs/String":
            topics[topic] = message.pop("type")
        elif topics.get(topic) == "std_msgs/String":
            self.choices.append(message.pop("msg"))
        elif operation == "advertise":
            package, _, topics[topic] = message.pop("type").rpartition("/")
            assert package in self._packages and topics[topic] in ("Twist", "TwistStamped")
        elif operation == "unadvertise":
            del topics[topic]
        else:
            assert operation == "publish"
            self._publish(message.pop("msg"), topics[topic])
        assert not message

    def _publish(self, twist, kind):
        if kind == "TwistStamped":
            assert twist.keys() == {"header", "twist"}
            assert twist["header"] == {"frame_id": "base_link"}
            twist = twist["twist"]
        forward, turn = twist["linear"]["x"], twist["angular"]["z"]
        assert type(forward) is type(turn) is float
        assert twist == {
            "linear": {"x": forward, "y": 0, "z": 0},
            "angular": {"x": 0, "y": 0, "z": turn},
        }
        self.velocities.append((forward, turn))

    def gets(self, velocity, times=3):
        """Waits until this many new messages in a row have this velocity."""
        seen = len(self.velocities)
        wait_until(
            lambda: self.faults or self.velocities[seen:][-times:] == [velocity] * times, velocity
        )
        assert not self.faults


@asynccontextmanager
async def bridging(url, commands, topic=TWIST):
    bridge = RosBridge(url, topic, velocities(None, 0.2, 0.5), 50)
    task = asyncio.create_task(bridge.run(commands))
    try:
        yield
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


async def always(name):
    while True:
        yield Command(command=name, confidence=1, reason="intent")
        await asyncio.sleep(0.05)


def test_the_robot_follows_the_person_and_stands_whenever_the_server_is_away(
    quick_model, holding_left
):
    robot, port = Robot(), free_port()
    env = {"BCI_READ_TOKEN": "read-token-of-this-test"}
    serve = (
        "serve",
        "--replay",
        holding_left,
        "--model",
        quick_model,
        "--speed",
        3,
        "--port",
        port,
    )
    with scripted(robot) as url:
        options = ("--server", f"ws://127.0.0.1:{port}", "--rosbridge", url, "--turn", 0.7)
        with Program("bridge", "ros", *options, "--type", "TwistStamped", env=env) as bridge:
            robot.gets(ZERO)
            with Server(*serve, env=env) as server:
                robot.gets((0, 0.7))
                with frozen(server.process):
                    robot.gets(ZERO, times=10)
                robot.gets((0, 0.7))
                bridge.process.send_signal(signal.SIGINT)
                assert bridge.process.wait(15) == 0
                assert robot.velocities[-1] == ZERO
                assert robot.operations[-1] == ("unadvertise", "/cmd_vel")
    assert "Traceback" not in "".join(bridge.stderr)


def test_being_terminated_twice_still_ends_on_zero():
    robot = Robot(ros=1)
    with scripted(robot) as url, scripted(repeating(lambda: command("feet"))) as server:
        options = ("--server", server, "--rosbridge", url, "--topic", "/chair/cmd_vel")
        with Program("bridge", "ros", *options, "--map", "feet=backward", "--speed", 1) as bridge:
            robot.gets((-1, 0))
            bridge.process.terminate()
            robot.gets(ZERO, times=1)
            bridge.process.terminate()
            bridge.process.wait(15)
    assert robot.velocities[-1] == ZERO
    assert robot.operations[-1] == ("unadvertise", "/chair/cmd_vel")


def test_a_refusal_by_the_server_ends_the_bridge_with_one_sentence():
    def handler(connection):
        connection.close(1008, "There is no such station.")

    robot = Robot()
    with scripted(robot) as url, scripted(handler) as server:
        with Program("bridge", "ros", "--server", server, "--rosbridge", url) as bridge:
            assert bridge.process.wait(60) == 2
        assert "no such station" in bridge.stderr[-1]
        assert "ws://" in refusal("bridge", "ros", "--server", server, "--rosbridge", "127.0.0.1")
    assert set(robot.velocities) <= {ZERO}


async def test_the_default_map():
    robot, sent = Robot(), ["stop"]
    expected = {"left": (0, 0.5), "feet": ZERO, "right": (0, -0.5), "stop": ZERO, "fists": (0.2, 0)}
    topic = Topic("/cmd_vel", "geometry_msgs/msg/TwistStamped", "base_link")
    with scripted(robot) as url, scripted(repeating(lambda: command(sent[-1]))) as server:
        async with connect(server) as bci, bridging(url, bci.commands(), topic):
            for name, velocity in (expected | {"jump": ZERO}).items():
                sent.append(name)
                await asyncio.to_thread(robot.gets, velocity)


async def test_it_waits_for_rosbridge_and_advertises_again_after_a_restart():
    port = free_port()
    async with bridging(f"ws://127.0.0.1:{port}", always("fists")):
        await asyncio.sleep(0.05)

        def run_a_robot():
            with scripted(robot := Robot(), port):
                robot.gets((0.2, 0))

        for _ in range(2):
            await asyncio.to_thread(run_a_robot)


async def test_a_standing_robot_is_hardly_probed_and_moves_only_after_a_fresh_answer():
    robot, wish = Robot(), ["stop"]
    with scripted(robot) as url, scripted(repeating(lambda: command(wish[0]))) as server:
        async with connect(server) as bci, bridging(url, bci.commands()):
            await asyncio.to_thread(robot.gets, ZERO, 40)
            assert robot.calls == 1
            robot.has_services, wish[0] = False, "fists"
            await asyncio.to_thread(wait_until, lambda: robot.calls > 1)
            await asyncio.to_thread(robot.gets, ZERO, 5)
            assert set(robot.velocities) == {ZERO}


def test_a_choice_is_published_once_and_other_events_move_nothing():
    robot, waiting = Robot(), []
    with (
        scripted(robot) as url,
        scripted(
            repeating(lambda: waiting.pop().to_json() if waiting else command("stop"))
        ) as ours,
        Program("bridge", "ros", "--server", ours, "--rosbridge", url, "--choice-topic", "/go"),
    ):
        robot.gets(ZERO, times=10)
        ride = Ride(station="main", state="moving", drive="scan", detail="", offer="forward")
        waiting += [
            Choice(station="main", choice="kitchen"),
            Help(station="main", id="1", state="raised"),
            ride,
        ]
        wait_until(lambda: robot.choices)
        robot.gets(ZERO, times=5)
    assert (robot.choices, set(robot.velocities)) == ([{"data": "kitchen"}], {ZERO})


async def test_a_rosbridge_that_lags_is_sent_zero():
    robot = Robot()
    with scripted(robot) as url, SlowLink(url) as link:
        async with bridging(link.url, always("fists")):
            await asyncio.to_thread(robot.gets, (0.2, 0))
            link.delay = 0.6
            await asyncio.to_thread(robot.gets, ZERO)
            link.delay = 0
            await asyncio.to_thread(robot.gets, (0.2, 0))


async def test_few_moves_wait_in_a_queue_that_stalls_and_none_outlast_a_long_stall():
    robot, wish = Robot(), ["fists"]

    async def commands():
        while True:
            yield Command(command=wish[0], confidence=1, reason="intent")
            await asyncio.sleep(0.05)

    async def moves_after(stall):
        wish[0] = "fists"
        await asyncio.to_thread(robot.gets, (0.2, 0))
        robot.stalled = True
        await asyncio.sleep(0.05)
        seen = len(robot.velocities)
        await stall()
        wish[0] = "left"
        await asyncio.sleep(0.1)
        robot.stalled = False
        await asyncio.to_thread(robot.gets, (0, 0.5))
        return robot.velocities[seen:].count((0.2, 0))

    with scripted(robot) as url:
        async with bridging(url, commands()):
            # 0.35 s of them at 50 Hz, of the 60 that were wished for.
            assert await moves_after(lambda: asyncio.sleep(1.2)) <= 19
            before = robot.hang_ups
            hung_up = partial(asyncio.to_thread, wait_until, lambda: robot.hang_ups > before)
            assert await moves_after(hung_up) == 0


async def test_a_rosbridge_that_never_answers_gets_only_zero_and_is_named(caplog):
    robot = Robot()
    robot.has_services = False
    with scripted(robot) as url:
        async with bridging(url, always("fists")):
            await asyncio.to_thread(wait_until, lambda: "services_glob" in caplog.text)
    assert set(robot.velocities) == {ZERO}


async def test_a_complaint_of_rosbridge_is_shown_once(caplog):
    enough = asyncio.Event()

    async def handler(connection):
        for _ in range(5):
            await connection.recv()
            await connection.send('{"op": "status", "level": "error", "msg": "wrong type"}')
        await connection.recv()
        enough.set()
        await connection.wait_closed()

    async with serve(handler, "127.0.0.1", 0) as robot:
        async with bridging(f"ws://127.0.0.1:{robot.sockets[0].getsockname()[1]}", always("stop")):
            await enough.wait()
        assert caplog.text.count("wrong type") == 1


def test_a_change_to_the_map_leaves_the_rest():
    mapped = velocities("feet = forward, fists=halt", 1.0, 2.0)
    assert (mapped["feet"], mapped["fists"]) == (Velocity(1, 0), Velocity(0, 0))
    assert mapped["right"] == Velocity(0, -2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: velocities("stop=forward", 1, 1), "standing still"),
        (lambda: velocities("fist=forward", 1, 1), "did you mean 'fists'"),
        (lambda: velocities("feet=back", 1, 1), "did you mean 'backward'"),
        (lambda: velocities("feet", 1, 1), "write pairs"),
        (lambda: velocities(None, float("nan"), 1), "zero or more"),
        (lambda: velocities(None, 1, -1), "zero or more"),
        (lambda: Topic("cmd vel", "Twist", ""), "not a ROS topic"),
        (lambda: Topic("/cmd_vel", "Pose", ""), "Twist or TwistStamped"),
        (lambda: RosBridge("ws://127.0.0.1", TWIST, {}, 1), "5 to 100 Hz"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(BciError, match=words):
        make()
