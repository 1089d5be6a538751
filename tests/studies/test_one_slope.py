import pytest

SHORT = ("--to", "2024-04-14")


@pytest.mark.parametrize(
    "command",
    [
        ("compare", *SHORT, "--policy", "even-spread"),
        ("bid", "--policy", "even-spread"),
        ("calibrate",),
    ],
    ids=lambda command: command[0],
)
def test_a_day_ahead_slope_alone_is_warned_of(cli, prices_csv, command):
    def shown(*slopes):
        run = cli(*command, "--prices", prices_csv, *slopes)
        assert run.status == 0
        return " ".join((run.out + run.err).split())

    assert "without moving a price, because --slope-rt is 0" in shown("--slope-da", 0.003)
    assert "without moving" not in shown("--slope-da", 0.003, "--slope-rt", 0.006)
