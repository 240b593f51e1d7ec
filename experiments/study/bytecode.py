"""What a function does, for the fingerprint of one that a notebook or a script defines.

This reads bytecode because a function from the prompt or from ``exec`` has no source, and its raw
``co_code`` changes with the layout and with the cell that holds the imports.
"""

import bisect
import dis
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import CodeType

# These depend on the layout, or on whether a module was imported in the same cell.
_WITHOUT_MEANING = frozenset({"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "NOT_TAKEN"})
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR", "LOAD_FAST_BORROW": "LOAD_FAST"}
_JOINED = re.compile("(?:LOAD|STORE)_FAST(?:_BORROW)?")  # Python 3.13 joins two on one line.
_LOADS = frozenset({"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST"})
_STORES = frozenset({"STORE_GLOBAL", "STORE_DEREF"})
_ADDITIONS = frozenset({"append", "extend", "add"})
_CACHE_NAME = re.compile("cache|memo(?!ry)", re.IGNORECASE)


@dataclass(frozen=True)
class Step:
    """An instruction. ``effect`` is the change in the height of the stack."""

    operation: str
    argument: object
    effect: int = 0


def steps(code: CodeType) -> list[Step]:
    """The instructions, with jumps counted in instructions, and then the exception handlers."""
    bytecode = dis.Bytecode(code)
    kept = [one for one in bytecode if one.opname not in _WITHOUT_MEANING]
    offsets = [one.offset for one in kept for _ in _parts(one)]
    found = []
    for one in kept:
        effect = dis.stack_effect(one.opcode, one.arg, jump=False)
        if one.opcode in dis.hasjrel or one.opcode in dis.hasjabs:
            found.append(Step(one.opname, bisect.bisect_left(offsets, one.argval), effect))
        elif one.opcode in dis.hasconst and one.arg is not None:
            found.append(Step(one.opname, code.co_consts[one.arg], effect))
        elif len(parts := _parts(one)) == 2:
            for operation, name in zip(parts, one.argval, strict=True):
                found.append(Step(operation, name, 1 if operation == "LOAD_FAST" else -1))
        else:
            found.append(Step(parts[0], one.argval, effect))
        if one.opname == "STORE_NAME" and one.argval in ("__firstlineno__", "__module__"):
            found[-2] = Step("LOAD_CONST", None, 1)  # Where an inner class stands.
    for entry in getattr(bytecode, "exception_entries", []):
        places = [bisect.bisect_left(offsets, at) for at in (entry.start, entry.end, entry.target)]
        found.append(Step("HANDLER", tuple(places)))
    return found


def _parts(instruction: dis.Instruction) -> list[str]:
    joined = _JOINED.findall(instruction.opname)
    return [_SYNONYMS.get(name, name) for name in (joined or [instruction.opname])]


def _bodies(code: CodeType) -> Iterator[list[Step]]:
    """The steps of a function, and of those defined in it."""
    yield steps(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _bodies(constant)


def global_names(code: CodeType) -> set[str]:
    reads = ("LOAD_GLOBAL", "LOAD_NAME")
    return {str(s.argument) for body in _bodies(code) for s in body if s.operation in reads}


def imported_modules(code: CodeType, package: str) -> set[str]:
    """The top-level modules that a function imports when it runs. ``package`` is its own."""
    return {
        (package if body[place - 2].argument else str(step.argument)).partition(".")[0]
        for body in _bodies(code)
        for place, step in enumerate(body)
        if step.operation == "IMPORT_NAME"  # Two steps earlier stands the number of leading dots.
    }


def without_cached(name: str, value: object, users: Iterable[CodeType]) -> object:
    """A variable or an attribute, less what ``users`` put into it if it is a dict named as a cache.

    The name alone says too little: ``cache_options`` may well hold settings.
    """
    if not (isinstance(value, dict) and _is_named_as_cache(name)):
        return value
    filled = set()
    for body in (body for code in users for body in _bodies(code)):
        for place, step in enumerate(body):
            if step.operation in (*_LOADS, "LOAD_ATTR") and step.argument == name:
                use = _use(body, place)
                if use == "store fixed":
                    filled.add(body[place + 1].argument)
                elif use == "setdefault" and _is_constant(body[place + 2]):
                    filled.add(body[place + 2].argument)
                elif use in ("store", "setdefault"):
                    return {}
    return {key: item for key, item in value.items() if key not in filled}


def _is_named_as_cache(name: str) -> bool:
    return _CACHE_NAME.search(name) is not None


def scratch_names(code: CodeType, variables: Mapping[str, object]) -> set[str]:
    """The variables that a function keeps as a cache or a log, and that so hold no setting.

    In doubt a variable is a setting, since a change that is missed would pool different rows.
    """
    uses: dict[str, set[str]] = defaultdict(set)
    for body in _bodies(code):
        for place, step in enumerate(body):
            if step.operation in _LOADS:
                uses[str(step.argument)].add(_use(body, place))
            elif step.operation in _STORES:
                uses[str(step.argument)].add("assign")
    return {name for name, value in variables.items() if _is_scratch(name, value, uses[name])}


def _is_scratch(name: str, value: object, uses: set[str]) -> bool:
    is_log = isinstance(value, list | set) and bool(uses) and uses <= _ADDITIONS
    is_count = uses == {"count", "assign"}
    is_memo = isinstance(value, dict) and {"store", "look up"} <= uses <= {
        "store",
        "look up",
        "read",
    }
    is_made_once = name.startswith("_") and {"assign", "test for None"} <= uses
    # Of a dict only the entries that are written are left out, by ``without_cached``.
    stores = () if isinstance(value, dict) else ("store", "store fixed", "setdefault")
    is_written = bool(uses & {"assign", *_ADDITIONS, *stores})
    is_cache = is_memo or is_made_once or (is_written and _is_named_as_cache(name))
    return is_log or is_count or is_cache


def _use(body: list[Step], place: int) -> str:
    """What is done with the variable that is loaded at ``place``. Keys are computed or fixed."""
    following = body[place + 1]
    if following.operation == "LOAD_ATTR":
        is_computed_get = following.argument == "get" and not _is_constant(body[place + 2])
        return "look up" if is_computed_get else str(following.argument)
    if following.operation == "CONTAINS_OP":
        return "look up"
    if following.operation.endswith("_NONE"):
        return "test for None"
    height = 1
    for end in range(place + 1, len(body)):
        height += body[end].effect
        if height > 1:
            continue
        step, is_fixed = body[end], end == place + 2 and _is_constant(following)
        if step.operation == "STORE_SUBSCR" and height == -1:
            return "store fixed" if is_fixed else "store"
        if step == _IN_PLACE_ADD and body[end + 1].argument == body[place].argument:
            return "count"
        is_subscript = step.operation == "BINARY_SUBSCR" or step == _SUBSCRIPT
        return "read" if is_subscript and height == 1 and not is_fixed else "other"
    return "other"


def _is_constant(step: Step) -> bool:
    return step.operation in ("LOAD_CONST", "LOAD_SMALL_INT")


def _operator_in(statement: str) -> Step:
    """Operators are numbered differently in each version of Python."""
    return next(s for s in steps(compile(statement, "", "exec")) if "BINARY" in s.operation)


_IN_PLACE_ADD, _SUBSCRIPT = _operator_in("a += b"), _operator_in("a[b]")
