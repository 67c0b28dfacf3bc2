import base64
import json
import zlib
from fractions import Fraction
from pathlib import Path
from random import Random

import numpy as np
import pytest

from tests.core.adaptive.driver import Run, noise, pulses, terms
from vnfscale.core.retention.adaptive import Adaptive
from vnfscale.core.retention.adaptive.record import MOST_BYTES

FROZEN = Path(__file__).parents[2] / "frozen"


@pytest.fixture(scope="module")
def record():
    return Run(Adaptive, terms(5)).play(noise(200)).retention.record()


def with_fields(record, **fields):
    return json.dumps(json.loads(record) | fields)


def numbers_of(record):
    return np.frombuffer(zlib.decompress(base64.b64decode(json.loads(record)["numbers"])), "<f4").copy()


def with_numbers(record, numbers):
    return with_fields(
        record, numbers=base64.b64encode(zlib.compress(numbers.astype("<f4").tobytes())).decode()
    )


def decisions(record, terms):
    return Run(Adaptive, terms).restart(record).play(noise(30, seed=3)).held


@pytest.mark.parametrize("startup", [0, 1])
def test_after_a_restart_it_decides_as_if_there_had_been_none(startup):
    unbroken, restored, blank = (Run(Adaptive, terms(5, startup)).play(noise(300)) for _ in range(3))
    restored.restart(restored.retention.record())
    blank.restart(None)
    for run in (unbroken, restored, blank):
        run.play(noise(60, seed=2))
    assert restored.held == unbroken.held
    assert blank.held != unbroken.held


def test_without_a_record_it_lets_inherited_idle_instances_go_as_ski_rental_would():
    run = Run(Adaptive, terms(10)).play(pulses(3, 60)).restart(None).play([2] * 12)
    assert run.held[-13] == 30
    assert run.held[-12] > 20
    assert run.held[-1] == 2


@pytest.mark.parametrize(
    ("delta", "startup", "slot"), [(5, 1, 300), (240, 4, 15), (10**7, 0, Fraction(1, 10))]
)
def test_what_is_kept_does_not_grow_with_age_or_delta(delta, startup, slot):
    run = Run(Adaptive, terms(delta, startup, slot=slot))
    young, old = (run.play(noise(slots)).retention.record() for slots in (10, 1000))
    # Even if nothing could be compressed.
    assert numbers_of(young).nbytes == numbers_of(old).nbytes < MOST_BYTES * 3 / 4 - 500


def test_steady_traffic_leaves_the_record_as_it_is():
    run = Run(Adaptive, terms(5)).play([9] * 20)
    assert run.retention.record() is None
    settled = run.play([3] * 30).retention.record()
    assert run.play([3] * 30).retention.record() == settled
    assert run.restart(settled).play([3] * 30).retention.record() == settled
    assert run.play([4]).retention.record() != settled


DAMAGE = {
    "empty": lambda record: "",
    "cut": lambda record: record[:-40],
    "no object": lambda record: "[1]",
    "nested": lambda record: "[" * 30_000,
    "too long": lambda record: record + " " * MOST_BYTES,
    "newer": lambda record: with_fields(record, version=2),
    "no text": lambda record: with_fields(record, numbers=7),
    "no base64": lambda record: with_fields(record, numbers="ü"),
    "flipped": lambda record: record[:900] + ("B" if record[900] == "A" else "A") + record[901:],
    "too few": lambda record: with_numbers(record, numbers_of(record)[:-1]),
    "too many": lambda record: with_numbers(record, np.zeros(10**6)),
    "not a number": lambda record: with_numbers(record, numbers_of(record) * np.nan),
    "negative": lambda record: with_numbers(record, -numbers_of(record)),
    "huge": lambda record: with_numbers(record, numbers_of(record) * 1e20),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_record_is_ignored(record, damage):
    assert decisions(DAMAGE[damage](record), terms(5)) == decisions(None, terms(5))


@pytest.mark.parametrize("other", [terms(6), terms(5, 1), terms(5, 0, Fraction(1, 10)), terms(5, slot=299)])
def test_a_record_for_other_terms_is_ignored(record, other):
    assert decisions(record, terms(5)) != decisions(None, terms(5))
    assert decisions(record, other) == decisions(None, other)


@pytest.mark.filterwarnings("error")
def test_a_well_formed_record_of_nonsense_still_serves_the_need(record):
    random, needs = Random(1), noise(30, seed=3)
    for _ in range(60):
        numbers = numbers_of(record)
        for _ in range(5):
            numbers[random.randrange(len(numbers))] = random.choice([0, -5, 1e-30, 9e14, -9e14, 9e14])
        held = decisions(with_numbers(record, numbers), terms(5))
        assert all(need <= count <= max(needs) for need, count in zip(needs, held, strict=True))


@pytest.mark.parametrize(("name", "startup"), [("learned-v1", 0), ("learned-v1-startup", 1)])
def test_the_frozen_records_still_open(name, startup):
    """Both were learned from `pulses(3, 100)`: 30 instances are worth keeping through the gaps."""
    record = (FROZEN / f"{name}.json").read_text()
    run = Run(Adaptive, terms(5, startup)).restart(record)
    assert run.retention.record() == record
    run.slot = 399
    run.held = [0] * 400
    assert min(run.play(pulses(3, 3)).held[400:]) >= 30
