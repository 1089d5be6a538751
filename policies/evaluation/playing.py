"""Running policies through the kernel, on given days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marketsim.arrays import Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.kernel.batch import Batch
from marketsim.policies.protocol import Policy, name_of
from marketsim.prices.days import Days

BATCH_SIZE = 50_000  # a batch of more days than this allows would outgrow the cache


@dataclass(frozen=True, eq=False)
class Bills:
    """For each of N days: the dollars paid, and the MWh bought day-ahead."""

    cost: Floats
    awarded: Floats
    notes: tuple[str, ...] = ()  # what the policy says that a reader should know

    @classmethod
    def joined(cls, parts: Sequence["Bills"]) -> "Bills":
        """The days of all the parts, in order."""
        costs, awards = zip(*((part.cost, part.awarded) for part in parts), strict=True)
        return cls(np.concatenate(costs), np.concatenate(awards))


def batch_days(codec: Codec) -> int:
    """How many days to step together."""
    return max(1, BATCH_SIZE // (codec.window_slots + codec.market.slots))


def play(policy: Policy, codec: Codec, days: Days) -> Bills:
    """The bills of a fitted policy.

    Unless it is `batched`, it meets the days one by one: in a batch, each day's observation holds
    the prices of the day before it.
    """
    size = batch_days(codec) if getattr(policy, "batched", False) else 1
    chunks = (days[start : start + size] for start in range(0, len(days), size))
    return Bills.joined([play_together([(policy, len(chunk))], codec, chunk) for chunk in chunks])


def play_together(turns: Sequence[tuple[Policy, int]], codec: Codec, days: Days) -> Bills:
    """The bills of one batch of days, in which each policy plays the next so many days."""
    batch = Batch(codec.layout, len(days))
    batch.open(days.dates, days.prices)
    ends = np.cumsum([count for _, count in turns]).tolist()
    spans = [(policy, slice(end - n, end)) for (policy, n), end in zip(turns, ends, strict=True)]
    actions, cost = np.empty(batch.action_shape, np.float32), np.zeros(len(days))
    observations = batch.observations.copy()
    while not batch.over:
        for policy, rows in spans:
            act_into(actions[rows], policy, observations[rows])
        try:
            observations = batch.step(actions)
        except InputError as error:
            raise InputError(f'Policy "{name_of(turns[0][0])}": {error}') from None
        cost += batch.costs
    return Bills(cost, batch.awards.sum(axis=1))


def act_into(actions: Vectors, policy: Policy, observations: Vectors) -> None:
    """Fill `actions` (B, A) with the policy's answers to a batch of observations."""
    if getattr(policy, "batched", False):
        actions[:] = _shaped(policy, observations, actions.shape)
    else:
        for row, observation in enumerate(observations):
            actions[row] = _shaped(policy, observation, actions.shape[1:])


def _shaped(policy: Policy, known: Vectors, shape: tuple[int, ...]) -> Vectors:
    action = np.asarray(policy.act(known))
    if action.shape != shape:
        raise InputError(
            f'Policy "{name_of(policy)}" gave an action of shape {action.shape}, not {shape}. '
            "Build it with scenario.codec.encode_action."
        )
    return action
