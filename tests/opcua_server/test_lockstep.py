import asyncio
import math

from asyncua import ua
from support import until

from fccu_simulator.protocol import MAX_SPEED

AIR = ["Inputs.AirFlow"]
NOTHING = ua.Variant([], ua.VariantType.Double)


async def attach(tags, name="mine", period=10.0, inputs=AIR, reads=AIR, lease=60.0):
    return await tags.status("Control.Attach", name, period, inputs, reads, lease)


async def next_sample(tags, moves=NOTHING):
    while not (sample := await tags.call("Control.Exchange", moves))[1]:
        moves = NOTHING
    return sample


async def test_the_plant_does_not_pass_a_sample_until_it_is_answered(serve, join):
    server = await serve(speed=MAX_SPEED)
    controller, watcher = await join(server), await join(server)
    assert await attach(controller) == "Good"
    await watcher.write("Simulation.Paused", False)
    assert (await next_sample(controller))[:3] == [0.0, [25.378], True]
    for n in range(1, 4):
        assert await watcher.read("Simulation.Time") == 10 * (n - 1)
        assert (await next_sample(controller, [25.0 + n]))[:3] == [10.0 * n, [25.0 + n], False]


async def test_an_owned_input_takes_writes_only_in_manual(serve, join):
    server = await serve(speed=MAX_SPEED, paused=False, needs_controller="to start")
    controller, operator = await join(server), await join(server)
    await attach(controller, inputs=["Inputs.CatalystFlow"], reads=["Inputs.CatalystFlow"])
    await next_sample(controller)
    for view in ("CatalystFlow", "CatalystValve"):
        assert await operator.read(f"Control.{view}.Owner") == "mine"
        assert await operator.write(f"Inputs.{view}", 50.0) == "BadInvalidState"
    await operator.write("Control.CatalystValve.Manual", True)
    assert await operator.write("Inputs.CatalystValve", 50.0) == "Good"
    assert (await next_sample(controller, [300.0]))[1] == [245.0]


async def test_an_attachment_that_cannot_work_is_refused(serve, join):
    server = await serve()
    first, second = await join(server), await join(server)
    assert await first.status("Control.Exchange", NOTHING) == "BadInvalidState"
    assert await attach(first, period=2.5) == "BadOutOfRange"
    assert await attach(first, period=math.nan) == "BadOutOfRange"
    assert await attach(first, lease=1e6) == "BadOutOfRange"
    assert await attach(first, name="") == "BadInvalidArgument"
    assert await attach(first, inputs=["Setpoints.RiserTemperature"]) == "BadInvalidArgument"
    assert await attach(first, inputs=["Inputs.CatalystFlow", "Inputs.CatalystValve"]) == "BadInvalidArgument"
    assert await attach(first, reads=["Measurements.Riser"]) == "BadNodeIdUnknown"
    assert await attach(first) == "Good"
    assert await attach(second, name="other") == "BadInvalidState"
    await first.call("Control.Detach")
    assert await attach(second, name="other") == "Good"


async def test_bad_moves_are_refused_and_the_sample_stays_open(serve, join):
    tags = await join(await serve(speed=MAX_SPEED, paused=False, needs_controller="to start"))
    await attach(tags)
    await next_sample(tags)
    assert await tags.status("Control.Exchange", [math.nan]) == "BadOutOfRange"
    assert await tags.status("Control.Exchange", [1.0, 2.0]) == "BadInvalidArgument"
    assert (await next_sample(tags))[:2] == [0.0, [25.378]]
    assert (await next_sample(tags, [26.0]))[:2] == [10.0, [26.0]]


async def test_a_lapsed_lease_frees_the_inputs_says_why_and_the_plant_goes_on(serve, join):
    server = await serve(speed=100)
    controller, watcher, events = await join(server), await join(server), []

    class Handler:
        def event_notification(self, event):
            events.append(event.Message.Text)

    await (await watcher.client.create_subscription(20, Handler())).subscribe_events()
    await attach(controller, lease=1.0)
    await watcher.write("Simulation.Paused", False)
    await next_sample(controller)
    await next_sample(controller, [26.0])

    async def fetching_is_refused():  # it stays in touch but never answers, which must not hold the clock
        return await controller.status("Control.Exchange", NOTHING) == "BadInvalidState"

    await until(fetching_is_refused)
    await watcher.reaches("Simulation.Time", lambda now: now > 10)
    assert (await watcher.read("Control.AirFlow.Owner"), await watcher.read("Inputs.AirFlow")) == ("", 26.0)
    await until(lambda: any("lease lapsed" in message for message in events))


async def test_moves_for_a_sample_from_before_a_reset_are_dropped(serve, join):
    tags = await join(await serve(speed=MAX_SPEED, paused=False, needs_controller="to start"))
    await attach(tags)
    await next_sample(tags)
    await next_sample(tags, [26.0])
    await tags.call("Simulation.Reset")
    assert await next_sample(tags, [27.0]) == [0.0, [25.378], True, ""]


async def test_stepping_a_paused_plant_gives_the_controller_its_samples(serve, join):
    server = await serve()
    controller, instructor = await join(server), await join(server)
    await attach(controller)
    stepping = asyncio.create_task(instructor.call("Simulation.Step", 20.0))
    await next_sample(controller)
    assert (await next_sample(controller, [26.0]))[0] == 10
    assert not stepping.done()
    await controller.call("Control.Exchange", [27.0])
    await stepping
    assert await instructor.read("Measurements.AirFlow") == 27


async def test_in_free_run_the_plant_waits_for_nobody_and_counts_late_answers(serve, join):
    tags = await join(await serve(speed=1000, paused=False, free_run=True))
    await attach(tags)
    sampled, *_ = await next_sample(tags)
    await tags.reaches("Simulation.Time", lambda now: now > sampled + 50)
    assert await tags.read("Simulation.LateAnswers") >= 4
    assert (await next_sample(tags, [26.0]))[1] == [26.0]
