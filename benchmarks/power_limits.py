"""`scheduled` against `design-2` under `max_power`: the table of docs/results/power-limits.md."""

import results

from marketsim.studies import compare

PAIR = ["scheduled", "design-2"]
FITS = {"in-sample": "in-sample", "walk-forward": "out of sample"}
POWERS = (5, 2, 1)  # MW


def main() -> None:
    files = results.in_order(results.parser(__doc__).parse_args().files)
    rows = [["Prices", "MW", *(f"`{name}`, {fit}" for fit in FITS.values() for name in PAIR)]]
    for file in files:
        free = results.on_history(file, "single-load", part=True)
        for power in POWERS:
            limited = free.replace(load=free.load.limited_to(power))
            costs = (
                cost for fit in FITS for cost in compare(limited, PAIR, fit=fit).summary["cost"]
            )
            label = results.months(free) if power == POWERS[0] else ""
            rows.append([label, str(power), *(f"{cost:.2f}" for cost in costs)])
    results.publish("power-limits.md", "costs", rows, results.are_published(files))


if __name__ == "__main__":
    main()
