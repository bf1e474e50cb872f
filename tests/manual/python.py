"""The Python API, from its signatures and docstrings."""

import inspect
from importlib import import_module

from railemu.tools import testing
from railemu.tools.conformance.active import RbcBench
from railemu.tools.conformance.active.rbc.train import Train

from .keys import cell

PUBLIC_MODULES = (
    *(f"codecs.{name}" for name in ("errors", "etcs", "euroradio", "rcdps", "trdp", "constructs")),
    *(f"tools.{name}" for name in ("capacity", "conformance.active", "layers", "testing")),
)
_OF_BENCH = "train standing_train running_train signaller"
_OF_TRAIN = (
    "connect reconnect open_session start_of_mission obtain_authority pass_next_group trip leave_trip "
    "request_shunting end_of_mission terminate message send ask expect expect_no wait messages"
)


def _arguments(function):
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in given]))


def _calls(owner, names, prefix=""):
    yield from ("", "| Call | Meaning |", "|---|---|")
    for name in names:
        member = getattr(owner, name)
        call = prefix + name + ("" if isinstance(member, property) else _arguments(member))
        yield f"| `{'await ' * inspect.iscoroutinefunction(member)}{call}` | {cell(inspect.getdoc(member))} |"


def lab_api():
    classes = [getattr(testing, name) for name in testing.__all__]
    for owner in sorted(classes, key=lambda each: each is not testing.Lab):
        made_by_user = owner in (testing.Lab, testing.Console)
        yield from ("", f"### `{owner.__name__}`", "")
        if made_by_user:
            yield from (f"`{owner.__name__}{_arguments(owner)}` is a context manager.", "")
        bases = [base for base in owner.__mro__[1:] if base in classes]
        yield inspect.getdoc(owner) + "".join(f" It is a kind of `{base.__name__}`." for base in bases)
        own = [base for base in owner.__mro__ if base not in bases and base.__module__.startswith("railemu.")]
        names = [
            name
            for base in own
            for name, member in vars(base).items()
            if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
        ]
        if names:
            yield from _calls(owner, names)


def own_cases():
    yield from _calls(RbcBench, _OF_BENCH.split(), "bench.")
    yield from _calls(Train, _OF_TRAIN.split(), "train.")


def public_names():
    yield from ("", "| Module | Names |", "|---|---|")
    for name in PUBLIC_MODULES:
        names = ", ".join(f"`{each}`" for each in import_module(f"railemu.{name}").__all__)
        yield f"| `railemu.{name}` | {names} |"


def method(module):
    """What a module's docstring says after its first line."""
    return "", inspect.getdoc(import_module(f"railemu.{module}")).partition("\n\n")[2]
