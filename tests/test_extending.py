import numpy as np
import pytest
from helpers import assert_same_tables, run, small, throughput

import leosim


def test_a_users_mapping_gets_its_options():
    @leosim.register_mapping("mine")
    def mine(context):
        t = context.position
        return context.radius * (2 * (context.scheme.options["N"] * t % 1) - 1), context.radius * (
            2 * t - 1
        )

    assert_same_tables(
        run(rainbow={"mapping": "mine", "options": {"N": 5}}), run(rainbow={"lines": 5})
    )


def test_a_users_allocator_can_build_its_own_grant():
    @leosim.register_allocator("mine")
    def mine(slot):
        return leosim.allocate(slot.snr_per_watt, slot.power_w, slot.order)

    rates = throughput(rainbow={}, mine={"allocator": "mine"})
    assert rates["mine"] == rates["rainbow"]


def test_a_users_source():
    @leosim.register_traffic("mine")
    def mine(context):
        return lambda start_s, stop_s: leosim.Arrivals([start_s + 0.01, start_s], [1, 0], [7, 9])

    packets = run({"traffic.kind": "mine", "output.packets": True}).packets
    assert packets[["user", "bytes"]].to_numpy().tolist() == [[0, 9], [1, 7]]


@pytest.mark.parametrize(
    ("grant", "cause"),
    [
        (leosim.Grant(np.zeros(64, int), np.ones(64)), "over the budget"),
        (leosim.Grant(np.zeros(64, int), np.full(64, np.nan)), "not a number"),
        (leosim.Grant(np.full(64, 8), np.zeros(64)), "owner outside"),
        (leosim.Grant(np.zeros(3, int), np.zeros(3)), "shaped"),
        (None, "no Grant"),
    ],
)
def test_an_illegal_grant_is_refused(grant, cause):
    leosim.register_allocator("bad")(lambda slot: grant)
    with pytest.raises(leosim.LeosimError, match=f"allocator 'bad' gave .*{cause}"):
        throughput(rainbow={"allocator": "bad"})


@pytest.mark.parametrize(
    "dwells", [[], [3], [leosim.Dwell([99])], [leosim.Dwell([0, 1])], [leosim.Dwell([0], 0)]]
)
def test_an_illegal_dwell_is_refused(dwells):
    leosim.register_plan("bad")(lambda context: dwells)
    with pytest.raises(leosim.LeosimError, match="plan 'bad' gave"):
        run(hopping={"plan": "bad"})


def test_illegal_arrivals_are_refused():
    leosim.register_traffic("bad")(lambda context: lambda start_s, stop_s: ([start_s], [8], [1]))
    with pytest.raises(leosim.LeosimError, match="users from 0 to 7"):
        run({"traffic.kind": "bad"})


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(leosim.LeosimError, match="built-in"):
        leosim.register_plan("demand")(lambda context: [])


def test_a_mapping_of_ones_own_may_be_called_served():
    def ring(context):
        angle = 2 * np.pi * context.position
        return context.radius * np.cos(angle), context.radius * np.sin(angle)

    built_in = run(rainbow={"mapping": "served"})
    for name in ("ring", "served"):
        leosim.register_mapping(name)(ring)
    own = run(rainbow={"mapping": "served"})
    assert_same_tables(own, run(rainbow={"mapping": "ring"}))
    assert not own.summary.equals(built_in.summary)


@pytest.mark.parametrize(
    ("users", "cause"), [([0.0, 1.0], "whole numbers"), ([0, 1, 2], "of one length")]
)
def test_malformed_arrivals_are_refused(users, cause):
    leosim.register_traffic("odd")(
        lambda _: lambda start_s, _: leosim.Arrivals(np.full(2, start_s), users, [100, 100])
    )
    with pytest.raises(leosim.LeosimError, match=cause):
        run({"traffic.kind": "odd"})


def test_options_keep_their_case_and_take_numpys_numbers():
    results = run({"schemes.rainbow.Options.Gains.Kp": np.int64(3)})
    assert results.settings["schemes"]["rainbow"]["options"] == {"Gains": {"Kp": 3}}


@pytest.mark.parametrize("value", [np.arange(2), [None], {1: 2}, print])
def test_an_option_that_cannot_be_saved_is_named(value):
    with pytest.raises(leosim.LeosimError, match=r"schemes\.a\.options\.x holds"):
        run(a={"options": {"x": value}})


def test_a_plan_may_return_one_dwell_but_not_nothing():
    leosim.register_plan("bare")(lambda context: leosim.Dwell([context.targets[0]]))
    leosim.register_plan("listed")(lambda context: [leosim.Dwell([context.targets[0]])])
    leosim.register_plan("forgetful")(lambda context: None)
    assert_same_tables(run(hopping={"plan": "bare"}), run(hopping={"plan": "listed"}))
    with pytest.raises(leosim.LeosimError, match="'forgetful' gave None"):
        run(hopping={"plan": "forgetful"})


def test_exporting_a_plan_that_reads_the_queues_draws_a_warning(tmp_path, recwarn):
    leosim.register_plan("fixed")(lambda c: [leosim.Dwell([one]) for one in c.targets])
    leosim.register_plan("live")(lambda c: leosim.Dwell([c.targets[c.oldest_s.argmax()]]))
    leosim.export_plan(small(hopping={"plan": "fixed"}), tmp_path / "fixed.txt")
    assert not recwarn
    with pytest.warns(leosim.LeosimWarning, match=r"reads context\.oldest_s"):
        leosim.export_plan(small(hopping={"plan": "live"}), tmp_path / "live.txt")


def test_a_dwell_has_the_width_that_the_array_can_make():
    leosim.register_plan("widest")(lambda _: leosim.Dwell([leosim.Aim(0, 0, (50, 2))]))
    (dwell,) = run({"output.schedule": True}, hopping={"plan": "widest"}).dwells.itertuples()
    assert 4 < dwell.width_u < 8 / 1.5
    assert dwell.width_v == 2
