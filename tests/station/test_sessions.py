"""What a training session keeps, whom it shows that to, and when it resumes."""

import json

import aiohttp
import pytest
from support import PASSWORD, read_csv, until
from training_sessions import Desk, drill, kill_everything, links, on_record, processes

from fccu.training.attempt import Attempt
from fccu_opcua_server.security.accounts import make_account, save_accounts
from fccu_simulator.tags.table import Role

SEED = 987654321
pytestmark = pytest.mark.slow


async def test_going_on_or_going_back_opens_a_new_attempt_and_changes_no_earlier_one(start, desks, tmp_path):
    session = start("train", drill(tmp_path, "drill", controlled=True), "--port", 0, "--out", "out")
    trainee, instructor = desks(session, "Trainee", "Instructor")
    await instructor.step_to(130)
    await instructor.ask("write", tag="Safety.Trip", value=True)
    await instructor.step_to(150)
    assert "error" in (await instructor.post("call", method="RestoreSnapshot", arguments=["no such"]))[1]
    assert (await instructor.ask("score"))["provisional"]
    so_far = (await instructor.get("debrief.html"))[1]
    assert [word in so_far for word in ("Provisional", "can no longer pass", ">Failed<")] == [
        True,
        True,
        False,
    ]
    await instructor.ask("end")
    (first,) = await instructor.attempts(1)
    assert not (await instructor.ask("score"))["provisional"]
    assert (await trainee.get("attempts/1/debrief.html"))[0] == 200

    await instructor.step_to(200)
    assert (await trainee.get("attempts/1/debrief.html"))[0] == 403  # its draw is in play again
    assert (await trainee.ask("course"))["attempts"][0]["reasons"] == []
    processes(session, "serve")[0].kill()
    session.expect("starting again")
    await instructor.reaches("running")
    assert await instructor.ask("call", method="Backtrack", arguments=[125]) == [120]
    await instructor.finish()
    await instructor.attempts(3)
    (progress,) = (await instructor.ask("records"))["trainees"]
    assert progress["standings"] == {
        "drill": {"result": "passed after going back", "score": 100, "attempts": 3}
    }
    await instructor.ask("write", tag="Simulation.Paused", value=True)
    await instructor.ask("call", method="Backtrack", arguments=[60])
    assert (await instructor.attempts(3))[0] == first

    session.popen.terminate()
    assert session.finish() == 0, session.output
    kept = on_record(tmp_path / "out")
    assert [(each.ending, each.verdict, each.note) for each, _, _ in kept] == [
        ("ended early", "failed", ""),
        ("taken back", "failed", "Went on at 2:30, after it had been ended"),
        ("completed", "passed", "Went back to 2:00, on the same draw"),
        ("abandoned", "failed", "Went back to 1:00, on the same draw"),
    ]
    assert [Attempt(recording).run.agreement for _, recording, _ in kept] == 4 * ["exact"]
    assert ["not a fresh attempt" in debrief for _, _, debrief in kept] == [False, True, True, True]
    assert (tmp_path / "out/recording.json").read_text() == kept[-1][1]
    assert not (tmp_path / "out/.fccu-session").exists()


async def test_a_trainee_sees_no_other_record_no_seed_and_no_draw_that_is_still_in_play(
    start, desks, tmp_path
):
    session = start("train", drill(tmp_path, "telltale"), "--seats", 2, "--seed", SEED, "--port", 0)
    one, two, instructor = desks(session, "Seat 1", "Seat 2", "Instructor")
    await one.ask("name", name="Ada")
    assert "another trainee" in (await two.post("name", name=" ada "))[1]
    assert "has a seat already" in (await instructor.post("handover", name="ADA"))[1]
    assert (await one.post("name", name="Bea"))[0] == 403
    await instructor.finish()
    (record,) = await instructor.attempts(1)
    assert (record["seed"], record["fault"]) == (str(SEED), "Secret coke")

    async def all_that_is_served(desk):
        pages = ["", "course", "class", "scores.csv", "attempts.csv", "progress.csv", "records.sqlite"]
        pages += [
            place + name for place in ("", "attempts/1/") for name in ("debrief.html", "recording.json")
        ]
        routes = ("course", "records", "seats", "score", "malfunctions")
        served = [await desk.get(page) for page in pages] + [await desk.post(route) for route in routes]
        return json.dumps([served, await desk.news()])

    secrets = ("Secret coke", str(SEED), "telltale", "CokeFactor")
    assert [word for word in secrets if word not in await all_that_is_served(instructor)] == []
    seen = await all_that_is_served(one)  # the second seat has yet to play the same draw
    assert [word for word in secrets if word in seen] == []
    for route in ("assign", "fault", "pace", "handover", "choose"):
        assert (await one.post(route))[0] == 403, route

    await instructor.ask("assign", exercise="telltale", seat=2)
    await two.reaches("briefing")
    seen = await all_that_is_served(one)
    assert [word for word in secrets[:2] if word in seen] == ["Secret coke"]
    seen = await all_that_is_served(two)
    assert [word for word in (*secrets, "Ada") if word in seen] == []
    assert await two.get("attempts/1/debrief.html") == await two.get("attempts/99/debrief.html")

    await instructor.ask("handover", name="Cem")
    assert (await one.get("attempts/1/debrief.html"))[0] == 404
    link = (await instructor.ask("seats"))["seats"][0]["traineeLink"]
    successor = Desk(one.web, one.link.rsplit("/", 2)[0] + link)
    assert (await successor.ask("course"))["attempts"] == []
    assert (await successor.get("attempts/1/debrief.html"))[0] == 404


async def test_logins_on_a_shared_seat_keep_their_own_records_and_their_links(start, stack, tmp_path):
    accounts = {name: make_account(Role.OPERATOR, PASSWORD, 10) for name in ("a", "b")}
    accounts["teacher"] = make_account(Role.INSTRUCTOR, PASSWORD, 10)
    save_accounts(tmp_path / "users.toml", accounts)
    command = ("train", "--course", drill(tmp_path, "drill"), "--port", 0, "--users", "users.toml")
    session = start(*command)
    address = session.expect(r"Log in at (\S+)/")[1]
    web = await stack.enter_async_context(aiohttp.ClientSession())

    async def log_in(user):
        answer = await web.post(address, data={"user": user, "password": PASSWORD}, allow_redirects=False)
        return Desk(web, address + answer.headers["Location"].removesuffix("class"))

    a, b, teacher = [await log_in(user) for user in accounts]
    await a.ask("choose", position=0)
    await a.reaches("briefing")
    await a.ask("begin")
    assert "another trainee's attempt" in (await b.post("choose", position=0))[1]
    await teacher.finish()
    assert [each["name"] for each in await teacher.attempts(1)] == ["a"]
    for page, refused in (("debrief.html", 403), ("attempts/1/debrief.html", 404)):
        assert [(await desk.get(page))[0] for desk in (a, b)] == [200, refused]
    assert [len((await desk.ask("course"))["attempts"]) for desk in (a, b)] == [1, 0]

    await teacher.ask("assign", exercise="drill")
    await teacher.reaches("briefing")
    await teacher.ask("all", action="run")  # the seat is still a's, but b is the first to operate it
    for desk in (b, a):
        await desk.ask("write", tag="Inputs.FeedFlow", value=39.9)
    await teacher.finish()
    assert [(each["name"], each["result"], each["interventions"]) for each in await teacher.attempts(2)] == [
        ("a", "passed", []),
        ("b", "passed with intervention", ["Other trainees operated the plant: a."]),
    ]

    kill_everything(session)
    save_accounts(tmp_path / "users.toml", accounts | {"b": make_account(Role.OPERATOR, "another one", 10)})
    start(*command).expect("Log in at")
    assert [(await desk.get("course"))[0] for desk in (a, b)] == [200, 404]
    await teacher.reaches("ended")
    assert len(await teacher.attempts(2)) == 2


async def test_a_killed_session_is_resumed_by_its_own_command_alone_and_loses_no_attempt(
    start, desks, fccu, tmp_path
):
    drill(tmp_path, "drill", controlled=True)
    command = ("train", "drill.toml", "--port", 0)
    session = start(*command)
    (instructor,) = desks(session, "Instructor")
    (folder,) = (tmp_path / "results").iterdir()
    await instructor.step_to(40)
    await until(lambda: any("CokeFactor" in log.read_text() for log in folder.rglob("events.json")))
    assert "another `fccu train` is using it" in fccu(*command, "--out", folder, "--overwrite")[1]

    session.kill()  # the command alone, so its station is still stopping when the next one starts
    drill(tmp_path, "drill", "Edited meanwhile", duration="5 min")
    session = start(*command)
    assert links(session, "Instructor") == [instructor.link]
    news = await instructor.reaches("running")
    assert (news["values"]["Simulation.Time"], news["plant"]["exercise"]["title"]) == (40, "Drill")
    assert "Disturbances.CokeFactor" in [event["source"] for event in news["events"]]

    kill_everything(session)
    other = (*command, "--seed", 1, "--out", folder)
    assert "with another --seed that can be resumed" in fccu(*other)[1]
    session = start(*other, "--overwrite")
    (successor,) = desks(session, "Instructor")
    assert successor.link != instructor.link
    await successor.finish()
    session.popen.terminate()
    assert session.finish() == 0, session.output
    kept = on_record(folder)
    assert [(each.ending, Attempt(recording).run.end_time) for each, recording, _ in kept] == [
        ("abandoned", 40),
        ("completed", 300),
    ]
    assert [row["Result"] for row in read_csv(folder / "attempts.csv")] == ["failed", "passed"]
    assert "already holds results" in fccu(*other)[1]


async def test_a_plant_whose_checkpoint_is_damaged_says_so_and_a_retry_mends_the_seat(start, desks, tmp_path):
    command = ("train", drill(tmp_path, "drill"), "--port", 0, "--out", "out")
    session = start(*command)
    await desks(session, "Instructor")[0].step_to(20)
    (checkpoint,) = await until(lambda: list((tmp_path / "out").rglob("checkpoint.json")))
    kill_everything(session)
    checkpoint.write_text("{")
    (instructor,) = desks(start(*command), "Instructor")
    assert (await instructor.news())["status"]["problem"] == "it cannot be started"
    await instructor.ask("assign", exercise="drill")
    await instructor.reaches("briefing")
    (lost,) = await instructor.attempts(1)
    assert (lost["ending"], lost["verdict"], lost["score"]) == ("abandoned", "not scored", None)


async def test_an_exercise_that_is_edited_before_it_has_begun_is_set_up_anew(start, desks, tmp_path):
    session = start("train", drill(tmp_path, "drill"), "--port", 0)
    (instructor,) = desks(session, "Instructor")
    assert (await instructor.ask("malfunctions"))["normal"]["Disturbances.AirTemperature"] == 360
    kill_everything(session)
    path = drill(tmp_path, "drill", "Edited", "complex")
    path.write_text(path.read_text().replace("duration", 'start = "partial-burn"\nduration'))
    start("train", path, "--port", 0).expect("Instructor:")
    news = await instructor.reaches("briefing")
    assert news["plant"]["exercise"]["title"] == "Edited"
    normal = (await instructor.ask("malfunctions"))["normal"]
    assert normal["Disturbances.ConradsonCarbon"] == 1.5
    assert normal == {tag: news["values"][tag] for tag in normal}


async def test_a_controller_that_keeps_dying_is_given_up_and_the_exercise_goes_on(start, desks, tmp_path):
    session = start("train", drill(tmp_path, "drill", controlled=True), "--port", 0)
    (instructor,) = desks(session, "Instructor")
    await instructor.step_to(10)
    killed = set()
    for _ in range(3):
        (controller,) = await until(lambda: set(processes(session, "control")) - killed)
        killed.add(controller)
        controller.kill()
    session.expect("goes on without one")
    await instructor.finish()
    assert processes(session, "control") == []
    (record,) = await instructor.attempts(1)
    assert record["interventions"] == ["The controller kept stopping, and was given up at 0:10."]
