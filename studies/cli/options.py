"""How flags are made: from declared settings, and in groups that commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

from typer import BadParameter, Context, Option

from marketsim.loads.spoken import amount_in
from marketsim.loads.subloads import Limits
from marketsim.market.rules import Market
from marketsim.settings import NONE, Setting, declared

_POWERS = ("MW", "MW/h")


def flag(name: str, metavar: str, text: str) -> Any:
    """An option that takes a value."""
    return Option(name, metavar=metavar, help=text)


def option_of(table: type, key: str) -> Any:
    """The option of a declared setting: its key with hyphens, and `--no-` too for a switch."""
    setting, name = next(each for each in declared(table) if each.key == key), key.replace("_", "-")
    if setting.kind is bool:
        return Option(f"--{name}/--no-{name}", help=setting.about, show_default=False)
    unset = table in (Market, Limits) and setting.default is None
    if unset or setting.unit in _POWERS:
        parser = functools.partial(_number, setting, unset)
        return Option(f"--{name}", metavar=setting.unit, help=setting.about, parser=parser)
    return flag(f"--{name}", setting.unit, setting.about)


def _number(setting: Setting, may_be_none: bool, text: str) -> Any:
    """A power may name its unit. `NONE` stays a word, since None means that no flag was given."""
    power = setting.unit in _POWERS
    if may_be_none and text == NONE:
        return text
    try:
        return amount_in(text, setting.unit) if power else setting.kind(text)
    except ValueError:
        number = "a whole number" if setting.kind is int else "a number"
        others = (
            f" of {setting.unit}, or a power such as 7k{setting.unit[1:]}" * power
            + f', or "{NONE}"' * may_be_none
        )
        raise BadParameter(f"{text!r} is not {number}{others}.") from None


def flags_of(table: type, *keys: str, defaults: bool = False) -> Any:
    """A group with a flag for each of a table's settings, or only for `keys`.

    A flag that is not given is None, so that a scenario's value stands, unless `defaults` is set.
    """
    fields = [
        (
            each.key,
            Annotated[each.kind | None, option_of(table, each.key)],
            dataclasses.field(default=each.default if defaults else None),
        )
        for each in declared(table)
        if each.key in keys or not keys
    ]
    return dataclasses.make_dataclass(f"{table.__name__}Flags", fields, frozen=True)


def grouped(command: Callable[..., Any]) -> Callable[..., Any]:
    """Let a command take groups of flags as arguments. Typer sees the groups' fields instead."""

    @functools.wraps(command)
    def run(**values: Any) -> Any:
        return _call(command, values)

    parameters = _flattened(command)
    run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return run


def given_words(context: Context, names: Collection[str]) -> list[str]:
    """The words that give these parameters of a command again, where they are not the default."""
    words: list[str] = []
    for option in context.command.params:
        if option.name in names and (value := context.params[option.name]) != option.default:
            if isinstance(value, bool):
                words.append((option.opts if value else option.secondary_opts)[0])
            else:
                for each in value if isinstance(value, list | tuple) else [value]:
                    words += [option.opts[0], str(each)]
    return words


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and dataclasses.is_dataclass(annotation)


def _flattened(target: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Each flag once, though several groups may hold it."""
    flat: dict[str, inspect.Parameter] = {}
    for name, parameter in inspect.signature(target).parameters.items():
        if _is_group(parameter.annotation):
            flat |= _flattened(parameter.annotation)
        else:
            flat[name] = parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
    return flat


def _call(target: Callable[..., Any], values: dict[str, Any]) -> Any:
    return target(
        **{
            name: _call(p.annotation, values) if _is_group(p.annotation) else values[name]
            for name, p in inspect.signature(target).parameters.items()
        }
    )
