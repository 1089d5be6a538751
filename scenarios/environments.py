"""What `gym.make` and `gym.make_vec` build: the environments, for a scenario or its name."""

from gymnasium.vector import AutoresetMode

from marketsim.envs.single import TwoSettlementEnv
from marketsim.envs.vector import TwoSettlementVectorEnv
from marketsim.scenarios.files import DEFAULT, Source, load
from marketsim.scenarios.scenario import Scenario


class ScenarioEnv(TwoSettlementEnv):
    """`TwoSettlementEnv` on a scenario's load, market and prices."""

    def __init__(
        self, scenario: Source | Scenario = DEFAULT, render_mode: str | None = None
    ) -> None:
        self.scenario = load(scenario)
        self.currency = self.scenario.currency
        super().__init__(
            self.scenario.codec, self.scenario.source, render_mode, self.scenario.make_supply()
        )


class ScenarioVectorEnv(TwoSettlementVectorEnv):
    """`TwoSettlementVectorEnv` on a scenario's load, market and prices."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source | Scenario = DEFAULT,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.scenario = load(scenario)
        self.currency = self.scenario.currency
        codec, source = self.scenario.codec, self.scenario.source
        options = render_mode, autoreset_mode, max_episode_steps, self.scenario.make_supply()
        super().__init__(codec, source, num_envs, *options)
