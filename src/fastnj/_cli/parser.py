"""How a command and its flags are declared, and the parser that is made of them."""

import argparse
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

Run = Callable[[argparse.Namespace], int | None]


class Value(NamedTuple):
    """What the word after a flag must be. Either function may refuse it with a ValueError."""

    described: str
    convert: Callable[[str], Any] = str
    is_allowed: Callable[[str], bool] = bool

    def __call__(self, word: str) -> Any:
        """Convert a word, as a type of argparse does."""
        with suppress(ValueError):
            if self.is_allowed(word):
                return self.convert(word)
        raise argparse.ArgumentTypeError(f"expected {self.described}, not {word!r}")


class Flag:
    """A flag or an argument, written as in a help text: "-t --threads N", or "tree TREE".

    A final "..." lets it be repeated. A flag with no value and no choices is a switch, and one
    written as "--[no-]name" can be turned off too. The `keywords` are those of argparse.
    """

    def __init__(self, usage: str, help: str | None, convert: Any = None, **keywords: Any) -> None:
        self.names = usage.removesuffix(" ...").replace("[no-]", "").split()
        self.keywords: dict[str, Any] = {"help": help}
        if convert:
            self.keywords["type"] = convert
        if usage.endswith(" ..."):
            self.keywords["action"] = "append"
        if values := [word for word in self.names[1:] if not word.startswith("-")]:
            self.keywords["metavar"] = " ".join(values)
            del self.names[-len(values) :]
        elif "[no-]" in usage:
            self.keywords["action"] = argparse.BooleanOptionalAction
        elif not keywords.keys() & {"choices", "action"}:
            self.keywords |= {"action": "store_true", "default": None}
        self.keywords |= keywords

    def add_to(self, parser: "argparse._ActionsContainer") -> None:
        """Add the flag."""
        parser.add_argument(*self.names, **self.keywords)


class Group(NamedTuple):
    """Flags under one title in the help or, without a title, flags that exclude each other."""

    title: str | None
    members: Iterable["Flag | Group"]

    def add_to(self, parser: "argparse._ActionsContainer") -> None:
        """Add the flags."""
        title = self.title
        group = parser.add_argument_group(title) if title else parser.add_mutually_exclusive_group()
        for member in self.members:
            member.add_to(group)


def one_of(*flags: Flag) -> Group:
    """Return flags of which at most one may be given."""
    return Group(None, flags)


def or_none(flag: Flag, help: str) -> Group:
    """Return a flag that takes a value, and a switch --no-NAME that sets it to False."""
    name = flag.names[-1].removeprefix("--")
    return one_of(flag, Flag(f"--no-{name}", help, dest=name, action="store_false", default=None))


@dataclass(frozen=True)
class Command:
    """A decorator that makes a function a command. `--help` shows only the `common` flags."""

    name: str
    summary: str
    flags: Iterable[Flag | Group]
    examples: list[str]
    common: str
    remarks: str = ""
    defaults: dict[str, Any] | None = None  # of arguments that have no flag
    hands_on_words: bool = False  # then only a call for help is parsed, and it reads the rest

    def __call__(self, run: Run) -> Run:
        """Note the function, and return it as it is."""
        COMMANDS[self.name] = self, run
        return run


COMMANDS: dict[str, tuple[Command, Run]] = {}  # those whose modules have been imported


class Formatter(argparse.RawDescriptionHelpFormatter):
    """Leaves the optional flags out of the usage line."""

    def __init__(self, prog: str) -> None:
        super().__init__(f"{prog} [options]", max_help_position=28)

    def add_usage(
        self, usage: str | None, actions: Iterable[argparse.Action], groups: Any, prefix: Any = None
    ) -> None:
        """Add a line with only what must be given."""
        needed = [action for action in actions if action.required]
        super().add_usage(usage, needed, [], prefix)


class CommandParser(argparse.ArgumentParser):
    """The parser of one command, with a short help and a long one."""

    def __init__(self, command: Command, **keywords: Any) -> None:
        examples = "".join(f"\n  fastnj {command.name} {line}" for line in command.examples)
        super().__init__(
            description=f"{command.summary}.",
            epilog=f"{command.remarks}examples:{examples}",
            formatter_class=Formatter,
            allow_abbrev=False,
            **keywords,
        )
        self.command = command
        self.common = {*command.common.split(), "--help-all"}
        self.set_defaults(parser=self, **command.defaults or {})
        self.add_argument("--help-all", action=_ShowAllHelp, nargs=0, help="show every option")
        for flag in command.flags:
            flag.add_to(self)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Return the arguments, and the words that are not known."""
        if self.command.hands_on_words and not {"-h", "--help", "--help-all"} & {*args}:
            return argparse.Namespace(**self._defaults), []
        return super().parse_known_args(args, namespace)

    def format_all_help(self) -> str:
        """Return the long help."""
        return super().format_help()

    def has(self, option: tuple[str, str]) -> bool:
        """Say whether the command has this pair of a keyword and its flag."""
        return any(option == (a.dest, flag) for a in self._actions for flag in a.option_strings)

    def format_help(self) -> str:
        """Return the short help."""
        formatter = Formatter(self.prog)
        formatter.add_usage(self.usage, self._actions, [])
        formatter.add_text(self.description)
        formatter.start_section(None)
        shown = [a for a in self._actions if a.required or self.common & {*a.option_strings}]
        formatter.add_arguments(
            sorted(shown, key=lambda a: (bool(a.option_strings), a.dest == "help_all"))
        )
        formatter.end_section()
        formatter.add_text(self.epilog)
        return formatter.format_help()


class _ShowAllHelp(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        print(parser.format_all_help(), end="")
        parser.exit()
