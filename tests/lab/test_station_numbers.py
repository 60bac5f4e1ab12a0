"""Each station is a process, while users give and read the numbers of links."""

import json
import sys

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.core.errors import InputError
from ofdma_emu.core.link import Action
from ofdma_emu.core.net import wire
from ofdma_emu.core.net.slot_codec import LinkCodec, read_welcome
from ofdma_emu.core.stations import Stations
from ofdma_emu.lab.plan import assign_programs
from ofdma_emu.lab.swarm.jobs import write_processes
from ofdma_emu.medium.server.link_sessions import LinkSessions
from ofdma_emu.medium.simulation.recorder import Recorder
from ofdma_emu.medium.simulation.settings import RunSettings

SHARED = Stations(np.array([2, 0, 2]), np.ones(3))  # station 1 has no link


def test_an_option_that_names_a_link_takes_its_station():
    programs = assign_programs(SHARED, "paper", None, {0: "iwf", 2: "iwf"})
    assert {station: policy.name for station, policy in programs.items()} == {0: "paper", 2: "iwf"}
    assert assign_programs(SHARED, "paper", None, link_commands={1: [sys.executable]})[0] == [sys.executable]
    with pytest.raises(InputError, match="links 0 and 2 share a station"):
        assign_programs(SHARED, "paper", None, {0: "iwf", 2: "paper"})


def test_processes_are_recorded_by_link(tmp_path):
    write_processes(tmp_path, SHARED, {"link-1": 10, "link-0": 12}, {"worker": [0]})
    processes = json.loads((tmp_path / "processes.json").read_text())
    assert processes["links"] == [12, 10, 12] and processes["workers"] == {"worker": [0, 2]}


def test_a_session_serves_the_link_of_its_station():
    scenario = lab.make_scenario(gains=np.full((4, 3, 3), 1e-9), rates=[1, 2, 3])
    scenario.problem.stations = Stations(np.array([1, 2, 0]), scenario.problem.caps_w)
    recorder, sent, codecs = Recorder(scenario, RunSettings(), None), {}, {}
    sessions = LinkSessions(recorder, lambda route, data: sent.update({route: data}) or True, print)
    for link, session in zip([2, 0, 1], "abc", strict=True):
        route = session.encode()
        sessions.receive(route, wire.encode("hello", session=session, link=link, policy=session))
        codecs[route] = LinkCodec(read_welcome(wire.decode(sent[route], wire.TO_LINK)), session)
        sessions.receive(route, wire.encode("ready", session=session))
    actions = sessions.open_slot(recorder.engine.observe())
    for route, codec in codecs.items():
        assert codec.read_fixed(sent[route])
        power_w = np.full(4, codec.observation().rate / 1000)
        sessions.receive(route, codec.pack(Action(np.zeros(4), power_w, settled=route == b"a")))
    assert actions.power_w[:, 0].tolist() == [0.001, 0.002, 0.003] and actions.settled == [True, False, False]
    sessions.drop(0, "it left")
    recorder.stop()
    document = recorder.finish(None)
    assert document["lost_links"] == [2] and document["allocations"]["mixed"]["policies"] == ["b", "c", "a"]


def test_only_a_client_that_speaks_stations_is_told_of_them():
    welcomes = []
    for says in ({}, {"extended": True}, {"stations": True}):
        recorder = Recorder(lab.generate_scenario(links=2), RunSettings(), None)
        sessions = LinkSessions(
            recorder, lambda _, data: welcomes.append(wire.decode(data, wire.TO_LINK)), print
        )
        sessions.receive(b"a", wire.encode("hello", session="a", link=1, policy="a", **says))
    plain, extended, station = map(set, welcomes)
    assert plain == {"v", "type", *wire.TO_LINK["welcome"]} and plain < extended
    assert station - extended == {"station", "links", "link_noise_w", "band"}


def test_a_station_s_action_must_have_a_row_for_each_link():
    scenario = lab.make_scenario(gains=np.full((4, 3, 2), 1e-9), rates=[1, 1, 1], station_of=[0, 0, 1])
    recorder, sent = Recorder(scenario, RunSettings(), None), {}
    sessions = LinkSessions(recorder, lambda route, data: sent.update({route: data}) or True, print)
    for link, session in ((1, "a"), (2, "b")):
        hello = wire.encode("hello", session=session, link=link, policy="mine", stations=True)
        sessions.receive(session.encode(), hello)
        sessions.receive(session.encode(), wire.encode("ready", session=session))
    sessions.open_slot(recorder.engine.observe())
    one_row = LinkCodec(recorder.engine.briefing(1), "a")
    one_row.read(wire.decode(sent[b"b"], wire.TO_LINK))
    sessions.receive(b"a", one_row.pack(Action(np.zeros(4), np.zeros(4))))
    assert "for each of 4 subcarriers of each of 2 links" in recorder.engine.lost[0]
